"""What the viewer knows of the world, and how it gets there."""
