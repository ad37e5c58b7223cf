"""Keeping a take on disk as it grows."""
