"""How hard each note is struck."""

from typing import NamedTuple

import numpy as np

from collaparte_plugins.conventions import UNMARKED
from collaparte_plugins.performer.texture import Floats, Texture, before

_MIDDLE, _OCTAVE = 55, 12  # the pitch around which an accompaniment lies
_USUAL_LENGTH, _QUICK = 0.3, 0.2  # seconds
_NEIGHBOURS = 4  # onsets on each side
_CLOSING = 1.2  # seconds in which an interlude goes under again


class Voicing(NamedTuple):
    """Velocity for each unit of a feature.

    Fitted by `training/touch.py` to concert pianists' left hands in (n)ASAP (Foscarin et al., Peter et al.).
    """

    always: float = -17.16
    marked: float = -0.63  # each step of the written velocity: people make less of dynamics than the file does
    thick: float = -4.79  # the log of the notes in its chord
    octaves: float = 1.22
    beat: float = 1.53
    repeated: float = -1.2
    quick: float = -1.78  # figuration
    long: float = -1.99  # the log of its length
    longer: float = 1.65  # and against its neighbours'
    slur_begins: float = -1.09
    slur_ends: float = -1.01
    staccato: float = 2.66
    before_a_rest: float = 1.29
    shared: float = -1.68  # with a note of the soloists'


class Leading(NamedTuple):
    """Velocity, set by judgement: a pianist's left hand, from which the rest is learnt, seldom has the tune."""

    bass: float = 1.5  # under other notes
    top: float = 1.5
    descant: float = 2.5  # more, for a top line as high as a tune
    inner: float = -2.5
    bar_line: float = 1.5
    alone: float = 4.0  # while the soloists rest
    tune: float = 7.0  # more, for the top line there
    marked: float = 0.25  # and for each step of the written velocity, since nobody else then carries the dynamics


def features_of(texture: Texture) -> Voicing:
    """With a column in each field."""
    pitches, at = texture.pitches, texture.onset
    keys = at * 128 + pitches
    lengths, gaps = np.log(texture.lengths.clip(0.05, 2.0) / _USUAL_LENGTH), np.diff(texture.times, append=np.inf)
    slurred = texture.most(texture.is_slurred) > 0
    columns = {
        "always": np.ones(len(at)),
        "marked": _marked(texture),
        "thick": np.log(texture.sizes[at].clip(max=4)),
        "octaves": (np.isin(keys + _OCTAVE, keys) | np.isin(keys - _OCTAVE, keys)) & (texture.sizes[at] == 2),
        "beat": texture.weights[at] > 0,
        "repeated": np.isin(keys - 128, keys),
        "quick": gaps[at] < _QUICK,
        "long": lengths,
        "longer": lengths - _around(texture.most(lengths))[at],
        "slur_begins": texture.is_slurred & ~before(slurred)[at],
        "slur_ends": ~slurred[at] & before(slurred)[at],
        "staccato": texture.is_short,
        "before_a_rest": texture.rests[at],
        "shared": texture.is_shared[at],
    }
    return Voicing(**columns)


def leading(texture: Texture, amounts: Leading) -> Floats:
    """The outer voices stand out. It comes forward in introductions and interludes, and is under again by the entry."""
    at, pitches, entries = texture.onset, texture.pitches, np.append(texture.times[~texture.is_alone], np.inf)
    is_bass, is_top = pitches == texture.lowest[at], pitches == texture.highest[at]
    top = amounts.top + amounts.descant * (pitches > _MIDDLE + _OCTAVE)
    voices = np.where(is_bass, amounts.bass * ~is_top, np.where(is_top, top, amounts.inner))
    forward = amounts.alone + amounts.tune * (is_top & (pitches > _MIDDLE)) + amounts.marked * _marked(texture)
    closing = ((entries[entries.searchsorted(texture.times)] - texture.times) / _CLOSING).clip(0, 1)
    return np.asarray(voices + amounts.bar_line * (texture.weights[at] == 3) + closing[at] * forward)


def louder(texture: Texture) -> Floats:
    return np.asarray(np.column_stack(features_of(texture)) @ np.array(Voicing()) + leading(texture, Leading()))


def _marked(texture: Texture) -> Floats:
    return np.array([note.velocity - UNMARKED for note in texture.notes])


def _around(column: Floats) -> Floats:
    window = np.ones(2 * _NEIGHBOURS + 1) / (2 * _NEIGHBOURS + 1)
    return np.convolve(np.pad(column, _NEIGHBOURS, "edge"), window, "valid")
