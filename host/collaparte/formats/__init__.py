"""Audio, MIDI and text files, read with clear errors and written whole."""
