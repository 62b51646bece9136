"""What cars can sense."""
