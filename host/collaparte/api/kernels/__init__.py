"""Compiling with numba: in the way that it compiles fastest, and on the first run with every core."""
