"""Telling when a stored kernel is out of date. numba would look at its own file alone."""

import re
import sys
import zlib
from functools import cache
from pathlib import Path

_IMPORT = re.compile(rb"^from (collaparte_plugins[\w.]*) import", re.MULTILINE)


@cache
def source_stamp(module: str) -> int:
    """It changes with the module's source, and with that of every built-in module that it draws on."""
    source = Path(sys.modules[module].__file__ or "").read_bytes()
    drawn_on = [source_stamp(name.decode()) for name in _IMPORT.findall(source)]
    return zlib.crc32(source + repr(drawn_on).encode())
