"""When each chord was struck on a keyboard, with hindsight. A wrong note misleads a follower."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from collaparte.formats.midi.events import MidiEvent
from collaparte.offline.aligning.hearing import Floats

_TOGETHER = 0.05  # seconds within which keys are one attack
_REACH = 1.5  # seconds from the follower's time
_ANY_KEY, _PER_SECOND = 0.3, 0.15  # the worth of an attack, against 1 more for all the right keys; and of the distance


class _Chain(NamedTuple):
    """The best pairing so far, from its last pair back."""

    worth: float
    chord: int = -1
    attack: int = -1
    before: "_Chain | None" = None


def struck_times(keys: Sequence[MidiEvent], chords: Sequence[set[int]], heard: Floats) -> Floats:
    """Pairs chords with attacks, in order, near the times at which they were `heard`. One without gets NaN."""
    starts: list[float] = []
    attacks: list[set[int]] = []
    for key in keys:
        if not starts or key.time > starts[-1] + _TOGETHER:
            starts.append(key.time)
            attacks.append(set())
        attacks[-1].add(key.data[1])
    chains = [_Chain(0.0)]  # those that may yet win, by their last attack
    for index, (chord, time) in enumerate(zip(chords, heard.tolist(), strict=True)):
        near, longer = range(*np.searchsorted(starts, [time - _REACH, time + _REACH])), []
        for attack in near:
            before = next(chain for chain in reversed(chains) if chain.attack < attack)
            worth = _ANY_KEY + len(chord & attacks[attack]) / len(chord) - _PER_SECOND * abs(starts[attack] - time)
            longer.append(_Chain(before.worth + worth, index, attack, before))
        kept: list[_Chain] = []
        for chain in sorted([*chains, *longer], key=lambda chain: (chain.attack, -chain.worth)):
            if not kept or chain.worth > kept[-1].worth:
                kept = [chain] if chain.attack < near.start else [*kept, chain]
        chains = kept
    times, best = np.full(len(heard), np.nan), chains[-1]
    while best.before:
        times[best.chord], best = starts[best.attack], best.before
    return times
