"""Vehicle parameters and models."""
