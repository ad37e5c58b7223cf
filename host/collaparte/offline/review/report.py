"""A review as one page that needs nothing else: the marked score, the tempo, and the take's own sound."""

import base64
import hashlib
import io
import json
from collections import defaultdict
from html import escape
from pathlib import Path
from string import Template
from typing import Any

import numpy as np
import soundfile

from collaparte.formats.audio import read_audio
from collaparte.formats.files import replacing
from collaparte.offline.performance import Performance
from collaparte.offline.review.result import Review
from collaparte.offline.review.verdicts import FAULTS
from collaparte.offline.simulation import sound_of_midi
from collaparte.score.engraving.pages import Piece

_FOLDER = Path(__file__).parent
_WIDTH, _RATE = 1100, 32_000  # pixels; hertz
_TEMPO_BEATS = 3.0  # over which each point of the tempo is taken
_NAMES = ("C", "C♯", "D", "E♭", "E", "F", "F♯", "G", "A♭", "A", "B♭", "B")


def write_report(path: Path, review: Review, performance: Performance) -> None:
    drawn = Piece(review.score, review.solo).describe(_WIDTH)
    cents = [note.cents for note in review.notes if note.cents is not None]
    facts = {
        "lines": drawn["lines"],
        "marks": _marks(review, drawn["notes"]),
        "bars": _bars(review),
        "tempo": _tempo(review),
        "worst": [bar.printed for bar in review.worst_bars],
        "tuning": round(float(np.median(cents))) if cents else None,
        "judged": sum(note.verdict not in ("unsure", "not reached") for note in review.notes),
        "written": len(review.notes),
    }
    script = (_FOLDER / "report.js").read_text(encoding="utf-8")
    page = Template((_FOLDER / "report.html").read_text(encoding="utf-8")).substitute(
        title=escape(review.score.title),
        subtitle=escape(f"{', '.join(drawn['solo'])} · {performance.path.stem}"),
        facts=json.dumps(facts).replace("<", "\\u003c"),
        sound=base64.b64encode(_mp3(performance)).decode(),
        script=script,
        digest=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
    with replacing(path) as scratch:
        scratch.write_text(page, encoding="utf-8", newline="")


def _marks(review: Review, drawn: list[list[Any]]) -> list[dict[str, Any]]:
    """A transposing part is printed at other pitches, so a note is found by its place and by its rank in the chord."""
    heads, chords, score = defaultdict(list), defaultdict(list), review.score
    for part, printed, offset, _, name in sorted(drawn, key=lambda row: row[3]):
        heads[part, printed, round(offset, 3)].append(name)
    for note in score.notes:
        chords[score.parts[note.part - 1].instrument, note.beat].append(note)
    marks = []
    for row in (row for row in review.notes if row.verdict in FAULTS):
        note, bar = row.note, score.bar_at(row.note.beat)
        names = heads[note.part, bar.printed, round(note.beat - bar.beat, 3)]
        mates = [
            n for n in chords[score.parts[note.part - 1].instrument, note.beat] if n.part == note.part and not n.grace
        ]
        above = sum(mate.pitch > note.pitch for mate in mates)
        detail = f"by {abs(row.lateness or 0) * 1000:.0f} ms" * (row.verdict in ("rushed", "late"))
        text = f"Bar {bar.label}, {_NAMES[note.pitch % 12]}: {row.verdict} {detail}".strip()
        head = names[max(len(names) - 1 - above, 0)] if names else None
        marks.append({"id": head, "verdict": row.verdict, "text": text, "bar": bar.printed})
    return marks


def _bars(review: Review) -> list[dict[str, Any]]:
    """The stretch of the take in which each was played."""
    timed = {note.note.beat: note.time for note in review.notes if note.time is not None}
    beats, score, bars = sorted(timed), review.score, []
    for bar in score.bars if len(beats) > 1 else ():
        if beats[0] < bar.beat + bar.length and bar.beat <= beats[-1]:
            start, end = (_time_at(beat, beats, timed) for beat in (bar.beat, bar.beat + bar.length))
            end = end if 0 < end - start < 60 else start + 60 * bar.length / score.tempo_at(bar.beat)
            bars.append(
                {"printed": bar.printed, "label": bar.label, "beat": bar.beat, "start": max(start, 0), "end": end}
            )
    return bars


def _time_at(beat: float, beats: list[float], timed: dict[float, float]) -> float:
    index = min(max(int(np.searchsorted(beats, beat, "right")), 1), len(beats) - 1)
    before, after = beats[index - 1 : index + 1]
    return timed[before] + (timed[after] - timed[before]) * (beat - before) / (after - before)


def _tempo(review: Review) -> list[tuple[float, float, float]]:
    """Rows of the beat, the played tempo and the written one."""
    rows = np.array(sorted({n.note.beat: n.time for n in review.notes if n.time is not None}.items())).reshape(-1, 2)
    points = []
    for beat in rows[:, 0]:
        first, stop = rows[:, 0].searchsorted([beat - _TEMPO_BEATS, beat + _TEMPO_BEATS])
        beats, seconds = rows[min(stop, len(rows) - 1)] - rows[first]
        if seconds > 0:
            points.append((float(beat), round(60 * beats / seconds, 1), review.score.tempo_at(beat)))
    return points


def _mp3(performance: Performance) -> bytes:
    sound = read_audio(performance.path, _RATE) if performance.channels else sound_of_midi(performance.path, _RATE)
    mono, file = np.nan_to_num(sound).mean(axis=1), io.BytesIO()
    with soundfile.SoundFile(file, "w", _RATE, 1, format="MP3", bitrate_mode="CONSTANT", compression_level=0.8) as mp3:
        for second in np.split(0.8 * mono / (np.abs(mono).max() + 1e-9), range(_RATE, len(mono), _RATE)):
            mp3.write(second)
    return file.getvalue()
