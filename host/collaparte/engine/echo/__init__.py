"""Taking our own sound out of the microphone, and measuring the round trip."""
