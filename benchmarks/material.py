"""Generated music of any length for the benchmarks."""

import numpy as np

from collaparte import Bar, MidiEvent, Note, Part, Score, TempoChange
from collaparte.score.model import in_order

STEP = 0.5  # beats from one chord to the next
_SCALE = np.array([0, 2, 4, 5, 7, 9, 11])


def long_score(chords: int, parts: int = 2, *, thickness: int = 3) -> Score:
    """Random walks in C major. The first part has chords of up to `thickness` notes."""
    rng, notes = np.random.default_rng(0), []
    for part in range(1, parts + 1):
        degrees = np.abs(np.cumsum(rng.choice([-2, -1, 1, 2], chords)) % 24 - 12) + 37 - 14 * (part - 1) // (parts - 1)
        for place, degree in enumerate(degrees.tolist()):
            for below in range(rng.integers(1, thickness + 1) if part == 1 else 1):
                octave, step = divmod(degree - 2 * below, 7)
                notes.append(Note(part, STEP * place, STEP, 12 * octave + int(_SCALE[step])))
    return Score(
        title="Benchmark",
        parts=tuple(Part(part, f"Part {part}", 0, part) for part in range(1, parts + 1)),
        notes=in_order(notes),
        bars=tuple(Bar(4.0 * bar, 4.0, str(bar + 1), bar) for bar in range(int(chords * STEP / 4) + 1)),
        tempos=(TempoChange(0.0, 120.0 if thickness > 1 else 60.0),),
    )


def as_midi(score: Score) -> list[MidiEvent]:
    """With a channel for each part, so that the file reads back as the same score."""
    return [
        MidiEvent(score.seconds_at(beat), (status | note.part, note.pitch, 64))
        for note in score.notes
        for beat, status in ((note.beat, 0x90), (note.end - 0.01, 0x80))
    ]
