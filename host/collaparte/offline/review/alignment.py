"""The second hearing: the likeliest times of a pass's onsets, given all of it.

Each onset may move some way from where the follower put it. A Viterbi search weighs the signs of an attack there, the
pitches up to the next onset, and the rhythm.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from collaparte.api.signals import TICK
from collaparte.offline.review.hearing import Floats, Hearing, Pass

LOWEST_PITCH, HELD, SILENT = 21, 4, 5  # of the feature `notes`
PITCH, CLARITY, LEVEL = range(3)  # of `f0`
PITCH_LAG, _SIGN_LAG = 2, 4  # ticks by which `f0` and `syllable` lag the sound
_STAGE_LAGS = ((0, 2), (1, 4), (2, 6), (3, 10))  # each stage of an attack, and the tick on which it shows best
_SIGN_WEIGHTS = np.array([4.0, 3.0, 2.0, 1.0])  # of `syllable`
_CLEAR, _AUDIBLE = 0.7, 30.0  # the periodicity of a pitch; decibels under the loud notes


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


class Onset(NamedTuple):
    beat: float
    seconds: float  # at the written tempo
    pitches: tuple[int, ...]
    is_alone: bool  # one note, with no other sounding


class Ear:
    """A take's features, as evidence about given notes."""

    def __init__(self, hearing: Hearing, transpose: int) -> None:
        self.is_sung, self._transpose, self._notes = hearing.is_sung, transpose, hearing.features["notes"]
        channel = int(np.percentile(hearing.features["f0"][:, :, LEVEL], 90, axis=0).argmax())
        f0 = np.roll(hearing.features["f0"][:, channel], -PITCH_LAG, axis=0)
        self.levels = f0[:, LEVEL] - np.percentile(f0[:, LEVEL], 90)
        self.pitches = np.where((f0[:, CLARITY] > _CLEAR) & (self.levels > -_AUDIBLE), f0[:, PITCH] - transpose, np.nan)
        self.signs = np.roll(hearing.features["syllable"][:, channel] @ _SIGN_WEIGHTS, -_SIGN_LAG)
        self.octave = 0

    def __len__(self) -> int:
        return len(self.pitches)

    def chances(self, pitch: int, key: float, ticks: np.ndarray) -> Floats:
        row = min(max(pitch + self._transpose + self.octave + round(key) - LOWEST_PITCH, 0), 87)
        return self._notes[ticks.clip(0, len(self) - 1), row].astype(float)

    def attack(self, pitch: int, key: float, ticks: np.ndarray) -> Floats:
        return np.mean([self.chances(pitch, key, ticks + lag - 3)[:, stage] for stage, lag in _STAGE_LAGS], axis=0)

    def sounding(self, pitch: int, key: float, ticks: np.ndarray) -> Floats:
        return 1 - self.chances(pitch, key, ticks + PITCH_LAG)[:, SILENT]

    def find_octave(self, onsets: Sequence[Onset], heard: Pass) -> None:
        def fit(octave: int) -> float:
            self.octave = octave
            rows = zip(onsets, heard.keys, heard.times, strict=True)
            return sum(self.sounding(o.pitches[-1], key, round(t / TICK) + np.arange(10)).mean() for o, key, t in rows)

        self.octave = max((0, -12, 12), key=fit)


def within_octave(semitones: Floats) -> Floats:
    return (semitones + 6) % 12 - 6


def align(ear: Ear, onsets: Sequence[Onset], heard: Pass, weights: Weights) -> Floats:
    """Seconds, for each of the pass's onsets."""
    offsets = np.arange(-weights.reach, weights.reach + 1)
    candidates = [round(time / TICK) + offsets for time in heard.times]
    lengths, totals, choices = _expected_lengths(onsets, heard.times), np.zeros(len(offsets)), []
    for k, (onset, ticks, key) in enumerate(zip(onsets, candidates, heard.keys, strict=True)):
        totals = totals + _attack_scores(ear, onset, key, ticks, weights) - weights.moving * np.log1p(np.abs(offsets))
        totals[(ticks < 0) | (ticks >= len(ear))] = -np.inf
        following = candidates[k + 1] if k + 1 < len(onsets) else ticks[-1:]
        span = np.arange(ticks[0], max(following[-1], ticks[-1]) + 1)
        sums = np.concatenate([[0], np.cumsum(_sustain_scores(ear, onset, key, span, weights))])
        gaps = following - ticks[:, None]
        paths = totals[:, None] + sums[following - span[0]] - sums[ticks - span[0], None]
        if k + 1 < len(onsets):
            surprise = np.log((np.maximum(gaps, 0) + 3) / (lengths[k] / TICK + 3)) / weights.rubato
            paths = np.where(gaps >= 0, paths - 2 * np.log1p(surprise**2 / 3), -np.inf)  # Student's t
        choices.append(paths.argmax(axis=0))
        totals = paths.max(axis=0)
    place, times = 0, []
    for ticks, choice in zip(reversed(candidates), reversed(choices), strict=True):
        times.append(ticks[place := choice[place]] * TICK)
    return np.array(times[::-1])


def _expected_lengths(onsets: Sequence[Onset], times: Floats) -> Floats:
    written = np.diff([onset.seconds for onset in onsets])
    paces = np.diff(times) / written
    return written * np.array([np.median(paces[max(k - 6, 0) : k + 7]) for k in range(len(paces))])


def _attack_scores(ear: Ear, onset: Onset, key: float, ticks: np.ndarray, weights: Weights) -> Floats:
    signs = weights.syllable * np.minimum(ear.signs[ticks.clip(0, len(ear) - 1)], 6)
    if ear.is_sung:
        return signs
    chances = np.mean([ear.attack(pitch, key, ticks) for pitch in onset.pitches], axis=0)
    return weights.attack * np.log(chances + 0.03) + signs / 4


def _sustain_scores(ear: Ear, onset: Onset, key: float, ticks: np.ndarray, weights: Weights) -> Floats:
    scores = np.zeros(len(ticks))
    if onset.is_alone:
        off = within_octave(ear.pitches[ticks.clip(0, len(ear) - 1)] - key - onset.pitches[0]) / weights.intonation
        scores += weights.pitch * np.nan_to_num(np.exp(-(off**2) / 2)) * (1 if ear.is_sung else 0.5)
    if not ear.is_sung:
        scores += weights.sounding * np.mean([ear.sounding(pitch, key, ticks) for pitch in onset.pitches], axis=0)
    return scores
