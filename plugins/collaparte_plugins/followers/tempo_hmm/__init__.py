"""Maezawa's follower of position and tempo."""
