"""How long to wait for a soloist's note, from how well it can be foreseen.

Waiting makes us late by our reaction. Going on makes us early by however much they linger. So a note is planned for a
little after it is due, and played sooner only if the soloist is heard sooner. The best delay depends on the doubt.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from collaparte import kernel

_DOUBTS = 0.005, 0.5  # seconds: the least and the most that count
_MISSES = np.sinh(np.linspace(-4, 5, 181))  # in units of the doubt
_DELAYS = np.concatenate([[0], np.geomspace(0.004, 1.2, 48)])  # seconds


class Foresight(NamedTuple):
    """In seconds, unless said."""

    reaction: float = 0.02  # what waiting costs beyond the latency
    tight: float = 0.045  # the asynchrony at which playing stops sounding together
    loose: float = 0.125  # and that at which it sounds like a mistake
    mistake: float = 3.5  # the weight of that, against being not quite together
    apart: float = 0.5  # the weight of each second of asynchrony
    lingering: float = 1.1  # how much further than early a player is apt to be late, as a ratio
    tails: float = 3.0  # the degrees of freedom of the misses
    least: float = 0.15  # the doubt after a very short note, until this player is known
    per_second: float = 0.15  # and its growth with the note's length
    brief: float = 0.8  # the length beyond which a note is apt to be held
    holding: float = 2.0  # the power of its length by which the doubt then grows
    recency: float = 0.32  # the weight of each new miss in the passing doubt
    passing: float = 0.6  # the weight of that, against the whole performance's
    figure: float = 2.0  # the hearings after which a figure's own misses count for half


class Waiting:
    def __init__(self, figures: list[int], foresight: Foresight) -> None:
        """`figures` has the same number for the onsets that begin the same melodic figure."""
        self._foresight, self._figures = foresight, figures
        scaled = np.where(_MISSES > 0, _MISSES / foresight.lingering, _MISSES)
        self._chances = (1 + scaled**2 / foresight.tails) ** (-(foresight.tails + 1) / 2) * np.gradient(_MISSES)
        self.reset()
        self.delay(0.0, 0.0, 0.0)  # loads the kernel

    def reset(self) -> None:
        # Misses are kept as ratios to what the note's length suggests.
        self._usual, self._recent, self._heard = 1.0, 1.0, 2.0
        self._by_figure = np.zeros((max(self._figures, default=0) + 1, 2))  # their sum, and their count

    def learn(self, onset: int, gap: float, miss: float) -> None:
        """The note at `onset` was expected to last for `gap` seconds, and that was wrong by `miss`."""
        ratio = min(abs(miss) / self._plain_doubt(gap), 4 * self._usual + 1)
        self._heard = min(self._heard + 1, 30)
        self._usual += (ratio - self._usual) / self._heard
        self._recent += self._foresight.recency * (ratio - self._recent)
        self._by_figure[self._figures[onset]] += ratio, 1

    def doubt(self, onset: int, gap: float) -> float:
        """The typical miss in foreseeing the end of that note."""
        foresight, (total, count) = self._foresight, self._by_figure[self._figures[onset]].tolist()
        ratio = self._usual + foresight.passing * (self._recent - self._usual)
        return self._plain_doubt(gap) * (total + foresight.figure * ratio) / (count + foresight.figure)

    def delay(self, doubt: float, gap: float, latency: float) -> float:
        """A long note may end a phrase, which the misses so far do not foretell."""
        foresight = self._foresight
        doubt = min(max(doubt * max(gap / foresight.brief, 1.0) ** foresight.holding, _DOUBTS[0]), _DOUBTS[1])
        weights = foresight.tight, foresight.loose, foresight.mistake, foresight.apart
        return _cheapest_delay(doubt * _MISSES, self._chances, float(latency + foresight.reaction), weights)

    def _plain_doubt(self, gap: float) -> float:
        return self._foresight.least + self._foresight.per_second * gap


@kernel
def _cheapest_delay(
    misses: NDArray[np.float64], chances: NDArray[np.float64], reaction: float, weights: tuple[float, ...]
) -> float:
    tight, loose, mistake, apart = weights
    best, least = 0.0, 1e30
    for delay in _DELAYS:
        cost = 0.0
        for i in range(len(misses)):
            off = abs(min(delay - misses[i], reaction))
            cost += chances[i] * (apart * off - 1 / (1 + (off / tight) ** 4) - mistake / (1 + (off / loose) ** 4))
        if cost < least:
            best, least = delay, cost
    return best
