"""The note network."""
