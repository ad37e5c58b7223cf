"""Scoring a chain against annotations."""
