"""Fitting a vehicle's parameters to logs of a real car."""
