"""Live topics for Foxglove and Lichtblick, through the Foxglove SDK."""
