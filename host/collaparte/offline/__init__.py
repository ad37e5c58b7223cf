"""Runs over files."""
