"""Finding the player anywhere in the score, after a jump or a start in the middle.

This is a coarse HMM over all chords that steps once for each attack, not for each tick. Its jump has one shared
probability (Yamamoto et al., eq. 6), so a step is linear in the number of chords.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from collaparte import Samples, kernel, prepared
from collaparte_plugins.features.axis import PAD, WIDTH
from collaparte_plugins.followers.chords import Chords
from collaparte_plugins.loops import scale, total_of

CANDIDATES = 4
_LEVELS = 64  # likelihoods are looked up, not computed, for each chord
_SHORTEST, _LEVELS_PER_NAT = 0.02, 10
_NEARBY = 3
_UNSETTLED = 8  # attacks after a pause
_PAUSE = 0.8  # seconds


class Search(NamedTuple):
    sharpness: float = 7.0  # nats for a perfect match of pitches
    jump: float = 1e-4  # the chance of a jump between two attacks
    jump_after_pause: float = 0.3
    extra: float = 0.1  # an attack that is not in the score
    missed: float = 0.1  # a chord that was not heard
    opening: float = 3.0  # the weight of starting where we wait, against `jump_after_pause` for anywhere else
    offer: float = 1e-3  # the most weight that a follower gives a place when it is found
    offer_odds: float = 1e-5  # that weight, for each unit of the place's odds
    offer_odds_after_pause: float = 1e-2
    timing: float = 0.4  # the spread of the log of the time between attacks


class _Map(NamedTuple):
    """Chords with the same pitches share one kind, which is matched once."""

    kinds: NDArray[np.uint32]
    bounds: NDArray[np.uint32]
    pitches: NDArray[np.uint8]
    one_back: NDArray[np.uint8]  # the written time since the last chord, and the last but one, as levels
    two_back: NDArray[np.uint8]
    landing: Samples


class _Attack(NamedTuple):
    begun: Samples
    gap: float
    jump: float  # the chance that it comes after one
    here: int  # the follower's chord and shift, and the belief to give them
    shift: int
    trust: float


class Locator:
    def __init__(self, chords: Chords, shifts: tuple[int, ...], search: Search) -> None:
        table, pitches = chords.table, (chords.members["pitch"] + PAD).astype(np.uint8).tobytes()
        known: dict[bytes, int] = {}
        spans = zip(table["first"].tolist(), table["fresh"].tolist(), strict=True)
        kinds = np.array([known.setdefault(pitches[first:fresh], len(known)) for first, fresh in spans], np.uint32)
        one_back = np.roll(table["seconds"], 1)
        bounds = np.cumsum([0, *map(len, known)]).astype(np.uint32)
        members = np.frombuffer(bytearray(b"".join(known)), np.uint8)
        levels = _level(one_back), _level(one_back + np.roll(one_back, 1))
        self._map = prepared(_Map(kinds, bounds, members, *levels, np.ascontiguousarray(table["landing"])))
        self._search, self._sounds_like = prepared(search), chords.sounds_like
        self._shifts = shifts
        self._beliefs = np.zeros((len(shifts), len(table) + 2), np.float32)
        self._scratch = np.zeros((6, max(len(table), WIDTH)), np.float32)
        self._found = np.zeros((CANDIDATES, 3))
        self.reset(0)
        silence = np.zeros(WIDTH, np.float32)
        self.step(silence, 1.0, paused=True, here=0, shift=0, key=0, trust=0.0, settled=False)

    def reset(self, opening: int) -> None:
        self._beliefs.fill(0)
        self._since_pause = 0
        self._beliefs[0, opening + 1] = 10 * self._search.opening  # 10: the first gap fits no written one

    def step(
        self, begun: Samples, gap: float, *, paused: bool, here: int, shift: int, key: int, trust: float, settled: bool
    ) -> list[tuple[int, int, float]]:
        """Hear an attack, `gap` written seconds after the last, while the follower is at chord `here`.

        Returns the likeliest other places as (chord, shift, the weight to give it). Shifts around `key` are searched,
        or once `settled` only the present one.
        """
        rows = np.array([(0, shift)] if settled else [(row, key + s) for row, s in enumerate(self._shifts)])
        jump = self._search.jump_after_pause if paused else self._search.jump
        attack = _Attack(begun, gap, jump, here, shift, trust)
        _step(self._beliefs, rows, attack, self._map, self._search, self._scratch)
        _best_places(self._beliefs, rows, here, shift, self._found)
        self._since_pause = 0 if paused else self._since_pause + 1
        # Where two places sound alike, going on beats going back.
        places = [
            place
            for place in self._found.tolist()
            if place[2] and not (place[1] == shift and self._sounds_like(int(place[0]), here))
        ]
        rate = self._search.offer_odds_after_pause if self._since_pause < _UNSETTLED else self._search.offer_odds
        rate = min([rate, *(self._search.offer / odds for *_, odds in places)])  # one rate keeps the places in order
        return [(int(chord), int(moved), rate * odds) for chord, moved, odds in places]


def is_pause(gap: float, chords: Chords, here: int) -> bool:
    """Whether `gap` written seconds between attacks are so far beyond the score's that a jump is likely."""
    return gap > _PAUSE and gap > _PAUSE + 1.5 * float(chords.table["seconds"][max(here - 1, 0) : here + 1].max())


def _level(seconds: NDArray[np.float64]) -> NDArray[np.uint8]:
    return np.asarray((np.log(seconds / _SHORTEST) * _LEVELS_PER_NAT).round().clip(0, _LEVELS - 1), np.uint8)


@kernel
def _step(
    beliefs: Samples, rows: NDArray[np.int64], attack: _Attack, chords: _Map, search: Search, scratch: Samples
) -> None:
    """`beliefs[row, i + 2]` is the chance that the attack was chord i."""
    begun, gap, jump, here, shift, trust = attack
    count, likelihoods, arrivals, prior = len(chords.kinds), scratch[0], scratch[1], scratch[2]
    heard, by_match, by_time = scratch[3], scratch[4], scratch[5]
    strength, length = (_LEVELS - 1) / math.sqrt(total_of(begun) + 0.1), math.log(max(gap, _SHORTEST) / _SHORTEST)
    for pitch in range(len(begun)):
        heard[pitch] = math.sqrt(begun[pitch]) * strength
    for level in range(_LEVELS):
        lateness = (length - level / _LEVELS_PER_NAT) / search.timing
        by_match[level] = math.exp(search.sharpness * (level / (_LEVELS - 1) - 1))
        by_time[level] = 0.1 + 0.9 * math.exp(-0.5 * lateness * lateness)
    # People jump to places nearby, and back more often than forward.
    for i in range(count):
        distance = np.float32(i - here)
        prior[i] = chords.landing[i] / ((np.float32(50) + abs(distance)) * np.float32(4 if distance > 0 else 1))
    scale(prior[:count], np.float32(jump / total_of(prior[:count])))

    total, extra, missed = 0.0, np.float32(search.extra), np.float32(search.missed)
    for k in range(len(rows)):
        belief, moved = beliefs[rows[k, 0]], rows[k, 1]
        if moved == shift:
            belief[here + 2] += trust
        for kind in range(len(chords.bounds) - 1):
            first, stop, match = chords.bounds[kind], chords.bounds[kind + 1], np.float32(0)
            for member in range(first, stop):
                match += heard[np.uint8(chords.pitches[member] + moved)]
            likelihoods[kind] = by_match[np.uint8(match / np.sqrt(np.float32(stop - first)))]
        unexplained, share = extra * by_match[_LEVELS // 2], np.float32(1 if moved == shift else 0.05)
        before_last, last, same = belief[:-2], belief[1:-1], belief[2:]
        for i in range(count):
            moving = last[i] * by_time[chords.one_back[i]] + missed * before_last[i] * by_time[chords.two_back[i]]
            arrivals[i] = (moving + share * prior[i]) * likelihoods[chords.kinds[i]] + unexplained * same[i]
        for i in range(count):
            same[i] = arrivals[i]
            total += arrivals[i]
        belief[1] = 0  # "before the first chord" lasts for one attack
    for k in range(len(rows)):
        scale(beliefs[rows[k, 0]], np.float32(1 / total))


@kernel
def _best_places(beliefs: Samples, rows: NDArray[np.int64], here: int, shift: int, found: NDArray[np.float64]) -> None:
    """Fill `found` with the heaviest places, as rows of a chord, a shift and the odds against `here`."""
    for place in range(len(found)):
        found[place, 2] = 0
    at_home, least, lightest = 1e-12, np.float32(0.01), 0
    for k in range(len(rows)):
        row, moved = beliefs[rows[k, 0], 2:], rows[k, 1]
        for i in range(len(row)):
            if moved == shift and abs(i - here) <= _NEARBY:
                at_home += row[i]
            elif row[i] > least:
                found[lightest, 0], found[lightest, 1], found[lightest, 2] = i, moved, row[i]
                for place in range(len(found)):
                    lightest = place if found[place, 2] < found[lightest, 2] else lightest
                least = max(least, np.float32(found[lightest, 2]))
    for place in range(len(found)):
        found[place, 2] /= at_home
