"""Remote control, and what remote clients are told."""
