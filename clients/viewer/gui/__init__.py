"""The window: opening it, its loop, and its keys."""
