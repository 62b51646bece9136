"""Avoiding other cars and obstacles."""
