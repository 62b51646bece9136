"""A vehicle's figures, from theory and from driving it, and their plots."""
