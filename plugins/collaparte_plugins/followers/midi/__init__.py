"""The follower for keyboards."""
