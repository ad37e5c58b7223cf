"""What a take shows: each note's time and pitch, and a report of them."""
