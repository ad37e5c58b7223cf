"""Learning a player from their takes."""
