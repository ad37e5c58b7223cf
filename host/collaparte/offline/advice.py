"""When the playing fits nothing: which part, key or octave would it fit?"""

from functools import cache
from typing import NamedTuple

import numpy as np

from collaparte.api.signals import ANALYSIS_RATE, HOP, TICK, Estimate, Tick
from collaparte.engine.core import Engine
from collaparte.formats.samples import Samples
from collaparte.score.model import Score

_TICKS, _FRAME_TICKS, _FRAME = 800, 10, 2048  # that are kept; from frame to frame; samples in one
_FEWEST_TICKS = 250  # that are worth judging when a file has ended
_SURE, _SURE_TICKS = 0.4, 100  # the confidence, and for how long, that counts as having found the player
_BY_CHANCE = 0.2  # the ratio of sure playing to lost that another tune may reach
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


class Adviser:
    """It keeps the last seconds of playing that the follower could not place. `advice` is for another thread."""

    def __init__(self, engine: Engine) -> None:
        self._setup, self._engine = engine.setup, engine
        self._sound = np.zeros((_TICKS, HOP if engine.setup.channels else 128), np.float32)  # samples, or keys down
        self._keys = np.zeros(128, np.float32)
        self._lost = self._sure = 0
        self._all_lost = self._all_sure = 0
        self._said: str | None = None

    def hear(self, tick: Tick, estimate: Estimate) -> None:
        for event in tick.midi:
            if event.is_note_on or event.is_note_off:
                self._keys[event.data[1]] = event.is_note_on
        if estimate.confidence >= _SURE and not estimate.tentative:
            self._sure, self._all_sure = self._sure + 1, self._all_sure + 1
            if self._sure >= _SURE_TICKS:
                self._lost = 0
        elif estimate.sounding and (len(tick.samples) or not tick.midi):
            self._sound[self._lost % _TICKS] = tick.samples.sum(axis=0) if len(tick.samples) else self._keys
            self._lost, self._sure = self._lost + 1, max(self._sure - 1, 0)
            self._all_lost += 1

    @property
    def found(self) -> bool:
        return self._all_sure >= max(_SURE_TICKS, _BY_CHANCE * self._all_lost)

    def advice(self, *, ended: bool = False) -> str | None:
        """A sentence, if there is something new to say."""
        count, state = min(self._lost, _TICKS), self._engine.state
        if count < (_FEWEST_TICKS if ended else _TICKS):
            return None
        sound = np.roll(self._sound, -self._lost, axis=0) if count == _TICKS else self._sound[:count].copy()
        self._lost = 0
        if state.stopped or not state.listening:
            return None
        pitches = _pitches_of(sound.ravel()) if self._setup.channels else sound[::_FRAME_TICKS]
        text = self._describe(best_fit(pitches, self._setup.score, self._setup.solo))
        is_new, self._said = text != self._said, text
        return text if is_new else None

    def verdict(self) -> str | None:
        """For the end of a file."""
        return None if self.found else self.advice(ended=True) or self._said or f"nothing was heard of {self._solo}."

    @property
    def _solo(self) -> str:
        return _named(self._setup.score, self._setup.solo)

    def _describe(self, fit: Fit | None) -> str:
        text = f"the playing does not fit {self._solo}."
        if fit is None or (fit.parts == self._setup.solo and not fit.semitones):
            return f"{text} Is it this piece?"
        cures, size = [], abs(fit.semitones)
        if fit.parts != self._setup.solo:
            cures.append(f"--solo {','.join(map(str, fit.parts))}")
        text += f" It fits {_named(self._setup.score, fit.parts) if cures else 'it'}"
        if size:
            steps = "an octave" if size == 12 else f"{size} semitone{'s' * (size > 1)}"
            text += f" {steps} {'higher' if fit.semitones > 0 else 'lower'}"
            cures += [f"--transpose {fit.semitones}"] * (size <= 12)
        return text + (f": try {' '.join(cures)}." if cures else ".")


def _named(score: Score, parts: tuple[int, ...]) -> str:
    names = ", ".join(dict.fromkeys(score.parts[number - 1].name for number in parts))
    numbers = f"part{'s' * (len(parts) > 1)} {', '.join(map(str, parts))}"
    return numbers if names.casefold().startswith("part ") else f"{numbers} ({names})"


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


def _pitches_of(samples: Samples) -> Samples:
    frames = np.lib.stride_tricks.sliding_window_view(samples, _FRAME)[:: _FRAME_TICKS * HOP]
    sizes = np.abs(np.fft.rfft(frames * np.hanning(_FRAME)))
    peaks = sizes * ((sizes > np.roll(sizes, 1, axis=1)) & (sizes >= np.roll(sizes, -1, axis=1)))
    salience = peaks @ _semitones()
    return np.asarray(salience**3 / (salience.max(axis=1, keepdims=True) ** 2 + 1e-20), np.float32)


def _roll(score: Score, parts: tuple[int, ...]) -> Samples:
    """(frames, 128), without the rests."""
    roll, frame = np.zeros((_LONGEST, 128), np.float32), _FRAME_TICKS * TICK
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
