"""Text that a Windows program saved in a code page, which the file does not name."""

import locale
import re
from contextlib import suppress
from pathlib import Path

_LATIN, _OTHERS = ("cp1252", "cp1250"), ("cp1251", "cp1253", "cp932", "cp936", "cp949")
_WHOLE_WORD = re.compile(rb"[\x80-\xff]{4}")  # Latin scripts have only an accent here and there
_COMMENT = re.compile(rb"""(?m)^([^"'#\n]*(?:(?:"[^"\n]*"|'[^'\n]*')[^"'#\n]*)*)(?<!\S)#.*$""")
_MOST_BYTES = 1_000_000


def legacy_text(data: bytes, folder: Path, *, only_numbers: bool) -> str | None:
    """None if the code page matters, and neither the letters, a file's name nor this computer settles it."""
    if only_numbers or (len(data) < _MOST_BYTES and _COMMENT.sub(rb"\1", data).isascii()):
        return data.decode(_LATIN[0], "replace")
    readings = _readings(data, _OTHERS if _WHOLE_WORD.search(data) else _LATIN)
    if len(readings) == 1 and not _WHOLE_WORD.search(data):
        return readings.pop()
    with suppress(OSError):
        names = [path.name for path in folder.iterdir() if not path.name.isascii()]
        if len(naming := [text for text in _readings(data, _LATIN + _OTHERS) if any(n in text for n in names)]) == 1:
            return naming[0]
    return next(iter(_readings(data, (locale.getencoding(),))), None)


def _readings(data: bytes, pages: tuple[str, ...]) -> set[str]:
    readings = set()
    for page in pages:
        with suppress(UnicodeDecodeError, LookupError):
            readings.add(data.decode(page))
    return readings
