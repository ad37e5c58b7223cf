"""The rehearsal console: a web page, served by a process of its own that is one more OSC client."""
