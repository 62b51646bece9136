"""Compiling, caching and naming for the numba kernels."""
