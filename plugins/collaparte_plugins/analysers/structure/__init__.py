"""From a recording to sections."""
