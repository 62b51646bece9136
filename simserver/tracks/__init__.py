"""Tracks: built in, generated, or read from files."""
