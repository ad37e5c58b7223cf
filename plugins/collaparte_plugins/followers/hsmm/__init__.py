"""The follower for instruments."""
