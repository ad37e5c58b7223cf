"""What the built-in plugins must agree on."""

TOGETHER = 0.03  # seconds within which notes are one onset
FERMATA_STRETCH = 1.6  # until a rehearsal says otherwise
DRUM_CHANNEL = 9  # General MIDI's, from 0
