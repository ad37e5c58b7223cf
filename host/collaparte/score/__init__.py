"""The score model and its readers."""
