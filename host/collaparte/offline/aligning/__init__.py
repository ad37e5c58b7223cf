"""Where each note of a whole take was played. Reviews and rehearsals share this."""
