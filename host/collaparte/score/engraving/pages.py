"""A piece as the page needs it: lines of music as SVG, and where each bar lies in time.

Each printed bar is a `g.measure` with the id `bar-N`. Its anchors pair an offset in beats with the id of a note there.
Each row of `notes` is a part, a printed bar, an offset, a written pitch and an id.
"""

import json
import math
import secrets
import subprocess
import sys
from bisect import bisect_left
from contextlib import suppress
from itertools import groupby
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

from collaparte.errors import InputError
from collaparte.formats.midi.files import is_midi_file
from collaparte.score.model import Bar, Note, Score

_WIDTH_STEP, _NARROWEST, _WIDEST = 100, 400, 2400  # pixels
_BAR_WIDTH, _KEY_HEIGHT, _HEAD = 240, 4.5, 26  # of the piano roll
_PATIENCE = 120  # seconds for the engraving


class Piece:
    def __init__(self, score: Score, solo: tuple[int, ...]) -> None:
        self.score, self._solo, self.identity = score, solo, secrets.token_hex(4)
        self._drawn: dict[int, dict[str, Any]] = {}

    def describe(self, width: int) -> dict[str, Any]:
        score, width = self.score, min(max(width // _WIDTH_STEP * _WIDTH_STEP, _NARROWEST), _WIDEST)
        if width not in self._drawn:
            self._drawn[width] = self._engraved(width) or self._piano_roll(width)
        return self._drawn[width] | {
            "identity": self.identity,
            "title": score.title,
            "solo": list(dict.fromkeys(score.parts[number - 1].name for number in self._solo)),
            "bars": [(bar.beat, bar.length, bar.label, bar.printed, score.tempo_at(bar.beat)) for bar in score.bars],
            "end": score.end,
            "introduction": score.notes[0].beat < score.notes_of(self._solo)[0].beat,
        }

    def _engraved(self, width: int) -> dict[str, Any] | None:
        """In a process of its own, since an engraver may crash on an odd file. Then the piano roll has to do."""
        with suppress(InputError, subprocess.SubprocessError, ValueError):
            if (source := self.score.source) and not is_midi_file(source):
                command = [sys.executable, "-P", "-m", "collaparte.score.engraving.notation", str(source), str(width)]
                # On Windows, a child that inherits a pipe which another thread is reading never starts.
                done = subprocess.run(
                    command, stdin=subprocess.DEVNULL, capture_output=True, check=True, timeout=_PATIENCE
                )
                return json.loads(done.stdout)
        return None

    def _piano_roll(self, width: int) -> dict[str, Any]:
        score, per_line = self.score, max(width // _BAR_WIDTH, 2)
        bars = sorted({bar.printed: bar for bar in reversed(score.bars)}.values(), key=lambda bar: bar.printed)
        pitches = range(min(n.pitch for n in score.notes) - 1, max(n.pitch for n in score.notes) + 2)
        marks = {score.bar_at(mark.beat).printed: mark.label for mark in score.marks}
        lines, height, span = [], _HEAD + _KEY_HEIGHT * len(pitches), width / per_line
        named: list[tuple[int, int, float, int, str]] = []
        for _, group in groupby(enumerate(bars), lambda item: item[0] // per_line):
            line = Element("svg", xmlns="http://www.w3.org/2000/svg", viewBox=f"0 0 {width} {height + 10}")
            for place, bar in group:
                measure = SubElement(line, "g", {"class": "measure roll", "id": f"bar-{bar.printed}"})
                left = place % per_line * span
                _rectangle(SubElement(measure, "g", {"class": "staff"}), "bed", left, _HEAD, span, height - _HEAD)
                name = f"{bar.label}   {marks.get(bar.printed, '')}"
                SubElement(measure, "text", x=f"{left + 4:.0f}", y=str(_HEAD - 7)).text = name
                for note in self._notes_in(bar):
                    start, end = (min(max((beat - bar.beat) / bar.length, 0), 1) for beat in (note.beat, note.end))
                    kind, top = "solo" if note.part in self._solo else "other", pitches[-1] - note.pitch
                    size = max((end - start) * span - 1, 2), _KEY_HEIGHT
                    _rectangle(measure, kind, left + start * span, _HEAD + _KEY_HEIGHT * top, *size)
                    measure[-1].set("id", name := f"note-{len(named)}")
                    named.append((note.part, bar.printed, note.beat - bar.beat, note.pitch, name))
            lines.append(tostring(line, "unicode"))
        return {"lines": lines, "anchors": {}, "notes": named}

    def _notes_in(self, bar: Bar) -> list[Note]:
        notes = self.score.notes
        first, stop = (bisect_left(notes, b, key=lambda n: n.beat) for b in (bar.beat - 32, bar.beat + bar.length))
        return [note for note in notes[first:stop] if max(note.end, math.nextafter(note.beat, math.inf)) > bar.beat]


def _rectangle(parent: Element, kind: str, *box: float) -> None:
    sizes = {name: f"{value:.1f}" for name, value in zip(("x", "y", "width", "height"), box, strict=True)}
    SubElement(parent, "rect", {"class": kind, **sizes})
