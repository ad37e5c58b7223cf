"""What a plugin sees: base classes, signals, options, hooks and the sequencer."""
