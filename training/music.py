"""Random music with the textures of real pieces: lines, runs, arpeggios, chords, doublings and repeated notes."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

MAJOR = np.array([0, 2, 4, 5, 7, 9, 11])


class Played(NamedTuple):
    start: float
    end: float
    pitch: int
    velocity: int


class Plan:
    """What the voices of one clip share: a pulse with rubato, a key, harmonies and a pause."""

    def __init__(self, rng: Generator, seconds: float, pulse: float) -> None:
        self.rng = rng
        steps = int(seconds / pulse * 2)
        lengths = pulse * np.exp(np.cumsum(rng.normal(0, 0.02, steps)).clip(-0.4, 0.4) + rng.normal(0, 0.06, steps))
        times = rng.uniform(0.05, 1.2) + np.cumsum(lengths) - lengths[0]
        self.times = times[times < seconds - 0.3]
        self.key = int(rng.integers(12))
        self.roots = np.repeat(rng.integers(7, size=steps), rng.choice([2, 4, 8]))
        self.pause = rng.uniform(0, 3 * seconds) + np.array([0, rng.uniform(0.5, 3)])
        self.swell = np.cumsum(rng.normal(0, 3, steps)).clip(-25, 25)

    def pitch(self, degree: int) -> int:
        return int(self.key + 12 * (degree // 7) + MAJOR[degree % 7])

    def voice(self, low: int, high: int, *, chords: bool, quickest: int = 1) -> Iterator[Played]:
        rng = self.rng
        degree = int(rng.uniform(low, high) * 7 / 12)
        loudness, step = rng.uniform(45, 95), 0
        while step < len(self.times) - 1:
            style = rng.choice(["line", "run", "arpeggio", "repeat", "trill"], p=[0.45, 0.15, 0.22, 0.13, 0.05])
            unit, direction = quickest * rng.choice([1, 1, 2, 2, 4]), rng.choice([-1, 1])
            size = rng.choice([1, 1, 2, 3, 4]) if chords else 1
            octaves, held = chords and rng.random() < 0.15, rng.choice([1.0, 1.0, 1.0, 0.9, 0.7, 0.4])
            for _ in range(rng.integers(3, 12)):
                length = unit * (rng.choice([1, 1, 2, 3, 4]) if style == "line" else 1)
                stop = min(step + length, len(self.times) - 1)
                if self.pitch(degree) >= high - 2 or self.pitch(degree) <= low + 2:
                    direction = -1 if self.pitch(degree) > (low + high) / 2 else 1
                    degree += 3 * direction
                if style == "line":
                    degree += rng.choice([-4, -2, -1, -1, -1, 0, 0, 0, 1, 1, 1, 2, 4])
                elif style == "arpeggio":
                    degree += direction * rng.choice([1, 1, 3])
                    while (degree - self.roots[step]) % 7 not in (0, 2, 4):
                        degree += direction
                elif style != "repeat":
                    degree += direction
                    direction = -direction if style == "trill" else direction
                pitches = {self.pitch(degree) + (rng.random() < 0.06)}
                below = [d for d in range(degree - 1, degree - 9, -1) if (d - self.roots[step]) % 7 in (0, 2, 4)]
                pitches |= {self.pitch(d) for d in below[: size - 1]} | ({max(pitches) - 12} if octaves else set())
                start, end = self.times[step], self.times[stop]
                if stop > step and not self.pause[0] < start < self.pause[1] and rng.random() > 0.04:
                    for pitch in sorted(p for p in pitches if 21 <= p <= 108):
                        velocity = int(np.clip(loudness + self.swell[step] + rng.normal(0, 9), 15, 125))
                        begin = max(start + rng.normal(0, 0.008), 0.0)
                        yield Played(begin, max(start + held * (end - start), begin + 0.04), pitch, velocity)
                step = stop


def without_overlaps(notes: list[Played]) -> list[Played]:
    """One key cannot sound twice at once."""
    kept: list[Played] = []
    following: dict[int, float] = {}
    for note in sorted(notes, reverse=True):
        room = following.get(note.pitch, np.inf)
        if room - note.start > 0.06:
            kept.append(note._replace(end=min(note.end, room - 0.012)))
            following[note.pitch] = note.start
    return kept[::-1]
