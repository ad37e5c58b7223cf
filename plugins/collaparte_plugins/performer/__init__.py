"""How the accompaniment is played: touch, pedal and swells."""
