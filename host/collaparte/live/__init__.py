"""Performing in real time: devices, the sequencer process and remote control."""
