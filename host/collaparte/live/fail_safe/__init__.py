"""The sequencer process, which plays on if the engine dies."""
