"""Text files of times: sections in the .lab format, and lists of beats."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from collaparte.errors import InputError
from collaparte.formats.files import read_text, replacing
from collaparte.formats.tables import is_comment, number

_NUMBER = r'(^|[\s;,"])[-+]?\d*[.,]?\d+([\s;,"]|$)'


class Section(NamedTuple):
    start: float
    end: float
    label: str


def write_sections(path: Path, sections: Sequence[Section]) -> None:
    with replacing(path) as scratch:
        scratch.write_text("".join(f"{s.start:.3f}\t{s.end:.3f}\t{s.label}\n" for s in sections), "utf-8", newline="")


def read_sections(path: Path) -> list[Section]:
    sections = []
    for line, cells in _rows(path, 3):
        if len(cells) < 3 or not cells[2]:
            raise InputError(f"{path}, line {line}: expected a start, an end and a label")
        sections.append(Section(number(cells[0], path, line), number(cells[1], path, line), cells[2]))
    return sorted(sections)


def read_beats(path: Path) -> list[float]:
    """The first column, in seconds."""
    rows = list(_rows(path, 2))
    if all(len(cells) == 2 and cells[0].isdecimal() and cells[1].isdecimal() for _, cells in rows):
        raise InputError(f"{path}: write the times with a decimal point, since a comma may also separate columns")
    times = [number(cells[0], path, line) for line, cells in rows]
    for (line, _), earlier, time in zip(rows, [-1e-9, *times], times, strict=False):
        if time <= earlier:
            raise InputError(f"{path}, line {line}: the times must rise from 0")
    return times


def _rows(path: Path, columns: int) -> Iterator[tuple[int, list[str]]]:
    """Cells apart by tabs, semicolons, spaces or commas. Headers come first, and hold no number."""
    started = False
    for line, text in enumerate(read_text(path).split("\n"), 1):
        text = text.strip(' \t;,"\xa0')
        if not text or is_comment(text) or not (started or re.search(_NUMBER, text)):
            continue
        started = True
        is_spaced = re.match(r"[^\s,]+(,\d+)?\s", text)
        separator = "\t" if "\t" in text else ";" if ";" in text else r"\s+" if is_spaced else ","
        yield line, [cell.replace("\xa0", " ").strip(' "') for cell in re.split(separator, text, maxsplit=columns - 1)]
    if not started:
        raise InputError(f"{path} holds no times")
