"""The second hearing: the likeliest times of a pass's onsets, given all of it.

Each onset may move some way from where the follower put it. The search weighs the signs of an attack there, the
pitches up to the next onset, and the rhythm.
"""

from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from collaparte.api.alignment import Ticks, align_take
from collaparte.api.signals import TICK
from collaparte.offline.aligning.ear import Ear, Onset, within_octave
from collaparte.offline.aligning.hearing import Floats, Pass
from collaparte.score.model import TOGETHER, Note, Score


class Weights(NamedTuple):
    """In nats."""

    attack: float = 1.2  # of the log of the network's chance
    syllable: float = 1.0
    sounding: float = 0.15  # for each tick
    pitch: float = 0.2
    intonation: float = 0.7  # semitones
    rubato: float = 0.15  # the spread of the log of a length
    moving: float = 0.8  # of the log of the distance from the follower's time
    reach: int = 120  # ticks


_WEIGHTS = Weights()


def chords_of(score: Score, notes: list[Note]) -> tuple[list[list[Note]], list[Onset]]:
    """The notes that begin together, and what the ear is told of each group."""
    chords: list[list[Note]] = []
    for beat, group in groupby(notes, key=lambda note: note.beat):
        if not chords or score.seconds_at(beat) - score.seconds_at(chords[-1][0].beat) >= TOGETHER:
            chords.append([])
        chords[-1] += group
    onsets, held_until = [], 0.0
    for chord in chords:
        main, beat = [note for note in chord if not note.grace] or chord, chord[0].beat
        is_alone = len(main) == 1 and held_until - beat < max(main[0].duration, 1e-3) / 4
        onsets.append(Onset(beat, score.seconds_at(beat), tuple(sorted(note.pitch for note in main)), is_alone))
        held_until = max(held_until, *(note.end for note in chord))
    return chords, onsets


def onset_times(ear: Ear, onsets: Sequence[Onset], heard: Pass) -> Floats:
    """Seconds, for each of the pass's onsets. It leaves the ear in the pass's octave."""
    ear.find_octave(onsets, heard)
    evidence = _Evidence(ear, onsets, heard)
    return align_take(evidence.rough, _WEIGHTS.reach, evidence)[:-1].astype(float) * TICK


class _Evidence:
    def __init__(self, ear: Ear, onsets: Sequence[Onset], heard: Pass) -> None:
        self._ear, self._onsets, self._keys = ear, onsets, heard.keys
        self.rough = [round(time / TICK) for time in heard.times]
        self.rough.append(self.rough[-1] + _WEIGHTS.reach)
        written = np.diff([onset.seconds for onset in onsets])
        paces = np.diff(heard.times) / written
        self._lengths = written * np.array([np.median(paces[max(k - 6, 0) : k + 7]) for k in range(len(paces))]) / TICK

    def begins(self, segment: int, ticks: Ticks) -> Floats:
        ear, distances = self._ear, np.abs(ticks - self.rough[segment])
        if segment == len(self._onsets):
            return np.where(distances, -np.inf, 0.0)
        scores = _WEIGHTS.syllable * np.minimum(ear.signs[ticks.clip(0, len(ear) - 1)], 6)
        if not ear.is_sung:
            chances = [ear.attack(pitch, self._keys[segment], ticks) for pitch in self._onsets[segment].pitches]
            scores = _WEIGHTS.attack * np.log(np.mean(chances, axis=0) + 0.03) + scores / 4
        return np.where((ticks >= 0) & (ticks < len(ear)), scores - _WEIGHTS.moving * np.log1p(distances), -np.inf)

    def sounds(self, segment: int, ticks: Ticks) -> Floats:
        ear, onset, key, scores = self._ear, self._onsets[segment], self._keys[segment], np.zeros(len(ticks))
        if onset.is_alone:
            off = within_octave(ear.pitches[ticks.clip(0, len(ear) - 1)] - key - onset.pitches[0]) / _WEIGHTS.intonation
            scores += _WEIGHTS.pitch * np.nan_to_num(np.exp(-(off**2) / 2)) * (1 if ear.is_sung else 0.5)
        if not ear.is_sung:
            scores += _WEIGHTS.sounding * np.mean([ear.sounding(pitch, key, ticks) for pitch in onset.pitches], axis=0)
        return scores

    def lasts(self, segment: int, lengths: Ticks) -> Floats:
        if segment == len(self._lengths):
            return np.zeros(len(lengths))
        surprise = np.log((lengths + 3) / (self._lengths[segment] + 3)) / _WEIGHTS.rubato
        return -2 * np.log1p(surprise**2 / 3)  # Student's t
