"""Driving a car by hand, from a window or a terminal."""
