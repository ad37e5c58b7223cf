"""Sharing a keyboard part between two hands, where the file does not."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from collaparte.score.model import TOGETHER, Note, Score

_WAYS = 12  # of sharing out that are kept in mind
_HOMES = 50.0, 70.0  # the pitches around which the left and the right hand play
_REACH, _FINGERS = 12, 5  # semitones; keys
_LETTING_GO = 0.08  # seconds before its end at which a key no longer binds the hand
# Costs: for each semitone of a move, from home, or beyond reach; and for each key.
_MOVE, _FROM_HOME, _STRETCH, _TOO_MANY = 0.15, 0.04, 1.2, 6.0
_UNLIKE, _WHILE_HOLDING = 1.2, 0.8  # for a chord of unlike lengths; for a key struck while others are held
_FORGOTTEN = 2.0  # seconds of rest over which a hand is free to move


class _Key(NamedTuple):
    pitch: int
    start: float  # seconds
    end: float
    place: int  # among the notes


class _Hand(NamedTuple):
    place: float
    held: tuple[_Key, ...] = ()
    struck_at: float = -math.inf


class _Way(NamedTuple):
    cost: float
    hands: tuple[_Hand, _Hand]
    left: tuple[_Key, ...] = ()  # of its last chord
    before: "_Way | None" = None


def left_hand(score: Score, notes: Sequence[Note]) -> set[int]:
    """Places in `notes`. Each chord is cut where the hands move least and stay within their reach."""
    ways = [_Way(0.0, (_Hand(_HOMES[0]), _Hand(_HOMES[1])))]
    for chord in _chords(score, notes):
        sequels = sorted((sequel for way in ways for sequel in _sequels(way, chord)), key=lambda way: way.cost)
        distinct: dict[tuple[float, float], _Way] = {}
        for way in sequels:
            distinct.setdefault((way.hands[0].place, way.hands[1].place), way)
        ways = list(distinct.values())[:_WAYS]
    left: set[int] = set()
    best: _Way | None = ways[0]
    while best:
        left.update(key.place for key in best.left)
        best = best.before
    return left


def _chords(score: Score, notes: Sequence[Note]) -> list[list[_Key]]:
    chords: list[list[_Key]] = []
    for index, note in enumerate(notes):
        key = _Key(note.pitch, score.seconds_at(note.beat), score.seconds_at(note.end), index)
        if not chords or key.start - chords[-1][0].start >= TOGETHER:
            chords.append([])
        chords[-1].append(key)
    return [sorted(chord) for chord in chords]


def _sequels(way: _Way, chord: list[_Key]) -> Iterator[_Way]:
    for cut in range(len(chord) + 1):
        left, left_cost = _strike(way.hands[0], chord[:cut], _HOMES[0])
        right, right_cost = _strike(way.hands[1], chord[cut:], _HOMES[1])
        crossing = _MOVE * max(left.place - right.place, 0)
        yield _Way(way.cost + left_cost + right_cost + crossing, (left, right), tuple(chord[:cut]), way)


def _strike(hand: _Hand, keys: list[_Key], home: float) -> tuple[_Hand, float]:
    if not keys:
        return hand, 0.0
    now, place = keys[0].start, (keys[0].pitch + keys[-1].pitch) / 2
    held = [key for key in hand.held if key.end > now + _LETTING_GO]
    pitches, ends = [key.pitch for key in (*held, *keys)], [key.end for key in keys]
    cost = _MOVE * abs(place - hand.place) * (0.3 + 0.7 * math.exp((hand.struck_at - now) / _FORGOTTEN))
    cost += _FROM_HOME * abs(place - home) + _STRETCH * min(max(max(pitches) - min(pitches) - _REACH, 0), _REACH)
    cost += _TOO_MANY * max(len(pitches) - _FINGERS, 0)
    cost += _UNLIKE * (max(ends) - min(ends) > _LETTING_GO) + _WHILE_HOLDING * bool(held)
    return _Hand(place, (*held, *keys)[-2 * _FINGERS :], now), cost
