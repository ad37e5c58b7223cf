"""MIDI's messages and files."""
