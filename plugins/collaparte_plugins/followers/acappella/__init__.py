"""The follower for singers."""
