"""MIDI ports, and the sequencer process that plays on if the engine dies."""
