"""The absent singer's voice."""
