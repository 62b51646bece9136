"""Turning a recording into a table for each topic."""
