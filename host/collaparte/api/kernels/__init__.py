"""Compiling signal processing with numba, and keeping the result."""
