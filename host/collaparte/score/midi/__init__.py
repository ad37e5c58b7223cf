"""Standard MIDI files as scores."""
