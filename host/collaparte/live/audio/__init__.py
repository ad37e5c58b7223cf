"""Where the blocks of a live run come from."""
