"""Keeping native libraries' chatter off the terminal."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress


@contextmanager
def quiet_libraries() -> Iterator[None]:
    """ALSA, JACK and pyo print pages of complaints straight to the file descriptors while they look for devices."""
    os.environ.setdefault("JACK_NO_START_SERVER", "1")
    _flush()
    saved = os.dup(1), os.dup(2)
    null = os.open(os.devnull, os.O_WRONLY)
    try:
        os.dup2(null, 1)
        os.dup2(null, 2)
        yield
    finally:
        _flush()
        for number, copy in enumerate(saved, 1):
            os.dup2(copy, number)
            os.close(copy)
        os.close(null)


def _flush() -> None:
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError, ValueError):  # Windows refuses to write a console's stream to anything else
            stream.flush()
