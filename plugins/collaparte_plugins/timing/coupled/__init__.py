"""Coupled timing."""
