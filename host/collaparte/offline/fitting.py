"""Which part of a score, in which key and octave, some playing fits best."""

from functools import cache
from typing import NamedTuple

import numpy as np

from collaparte.api.signals import ANALYSIS_RATE, HOP, TICK
from collaparte.formats.samples import Samples
from collaparte.score.model import Score

FRAME_TICKS, _FRAME = 10, 2048  # from frame to frame; samples in one
_LONGEST = 3000  # frames of the score that are searched
_AUDIBLE = 0.1  # of the loudest frame
_FITS = 0.72  # the mean cosine along the best path
_OWN_KEY, _OWN_PART = 0.04, 0.02  # by which another key or part must fit better
_FEWEST_CLASSES = 3  # tuning fits any long note
_PARTIALS = ((0, 1.0), (12, 0.6), (19, 0.4), (24, 0.3))  # semitones above a note, and how much each speaks for it
_SHORTEST_NOTE = 0.1  # seconds


class Fit(NamedTuple):
    score: float
    parts: tuple[int, ...]
    semitones: int


def best_fit(pitches: Samples, score: Score, solo: tuple[int, ...]) -> Fit | None:
    """`pitches` is (frames, 128): how strongly each sounds."""
    loudness = np.linalg.norm(pitches, axis=1)
    pitches = pitches[loudness > _AUDIBLE * loudness.max(initial=0)]
    if len(np.unique(pitches.argmax(axis=1) % 12)) < _FEWEST_CLASSES:
        return None
    heard = _classes(pitches)
    players = [tuple(p.number for p in score.parts if p.instrument == part.instrument) for part in score.parts]
    best, most = None, _FITS
    for parts in dict.fromkeys([solo, *((part.number,) for part in score.parts), *players]):
        roll = _roll(score, parts)
        if not len(roll):
            continue
        written = _classes(roll)
        for key in range(-6, 6):
            fit, path = _warp(np.roll(heard, -key, axis=1) @ written.T)
            if (merit := fit - _OWN_KEY * bool(key) - _OWN_PART * (parts != solo)) > most:
                shifts = [key + 12 * octave for octave in (0, -1, 1, -2, 2)]
                shift = max(shifts, key=lambda s: float((np.roll(pitches, -s, axis=1) * roll[path]).sum()))
                best, most = Fit(fit, parts, shift), merit
    return best


@cache
def _semitones() -> Samples:
    """From a frame's bins to the pitches whose partials they may be."""
    places = 69 + 12 * np.log2(np.maximum(np.fft.rfftfreq(_FRAME, 1 / ANALYSIS_RATE), 1) / 440)
    near = (height * (np.abs(places[:, None] - np.arange(128) - step) < 0.5) for step, height in _PARTIALS)
    return np.asarray(sum(near), np.float32)


def pitches_of(samples: Samples) -> Samples:
    frames = np.lib.stride_tricks.sliding_window_view(samples, _FRAME)[:: FRAME_TICKS * HOP]
    sizes = np.abs(np.fft.rfft(frames * np.hanning(_FRAME)))
    peaks = sizes * ((sizes > np.roll(sizes, 1, axis=1)) & (sizes >= np.roll(sizes, -1, axis=1)))
    salience = peaks @ _semitones()
    return np.asarray(salience**3 / (salience.max(axis=1, keepdims=True) ** 2 + 1e-20), np.float32)


def _roll(score: Score, parts: tuple[int, ...]) -> Samples:
    """(frames, 128), without the rests."""
    roll, frame = np.zeros((_LONGEST, 128), np.float32), FRAME_TICKS * TICK
    for note in score.notes_of(parts):
        start = score.seconds_at(note.beat)
        end = max(score.seconds_at(note.end), start + _SHORTEST_NOTE)
        roll[round(start / frame) : round(end / frame), note.pitch] = 1
    return roll[roll.any(axis=1)]


def _classes(pitches: Samples) -> Samples:
    classes = np.pad(pitches, ((0, 0), (0, 4))).reshape(len(pitches), -1, 12).sum(axis=1)
    return np.asarray(classes / np.linalg.norm(classes, axis=1, keepdims=True), np.float32)


def _warp(likeness: Samples) -> tuple[float, list[int]]:
    """The best path from anywhere in the score, at half to twice its tempo: its mean, and its frames."""
    moved, stayed = likeness[0], np.full(likeness.shape[1], -np.inf, np.float32)
    rows = []
    for row in likeness[1:]:
        rows.append(np.maximum(moved, stayed))
        padded = np.pad(rows[-1], (2, 0), constant_values=-np.inf)
        moved, stayed = row + np.maximum(padded[:-2], padded[1:-1]), row + moved
    path = [int(np.maximum(moved, stayed).argmax())]
    for totals in reversed(rows):
        path.append((first := max(path[-1] - 2, 0)) + int(totals[first : path[-1] + 1].argmax()))
    return float(np.maximum(moved, stayed).max()) / len(likeness), path[::-1]
