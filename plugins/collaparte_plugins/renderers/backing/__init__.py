"""Backing tracks."""
