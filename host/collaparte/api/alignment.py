"""Aligning a whole take: the likeliest ticks at which its notes begin, given all that came before and after."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

Ticks = NDArray[np.int64]
Scores = NDArray[np.float64]


class TakeEvidence(Protocol):
    """Log-likelihoods for a row of segments, such as notes and rests. Minus infinity rules a choice out.

    Ticks may lie outside the take, and `begins` must then rule them out.
    """

    def begins(self, segment: int, ticks: Ticks) -> Scores:
        """That it begins at each of these ticks. The number after the last segment stands for that one's end."""

    def sounds(self, segment: int, ticks: Ticks) -> Scores:
        """That each of these ticks belongs to it. These must be finite."""

    def lasts(self, segment: int, lengths: Ticks) -> Scores:
        """That it lasts for each of these numbers of ticks."""


def align_take(rough: Sequence[int] | Ticks, reach: int, evidence: TakeEvidence) -> Ticks:
    """The tick at which each segment begins, and that at which the last ends, each within `reach` of the `rough` one.

    It is a Viterbi search, so its time grows with the number of segments, and with the square of `reach`.
    """
    offsets, width = np.arange(-reach, reach + 1), 2 * reach + 1
    totals, choices = evidence.begins(0, rough[0] + offsets), []
    for segment in range(len(rough) - 1):
        starts, stops = rough[segment] + offsets, rough[segment + 1] + offsets
        first = min(starts[0], stops[0])
        sums = np.cumsum(np.append(0, evidence.sounds(segment, np.arange(first, max(starts[-1], stops[-1])))))
        lengths = np.arange(stops[-1] - starts[0], stops[0] - starts[-1] - 1, -1)
        by_length = np.where(lengths >= 0, evidence.lasts(segment, lengths.clip(0)), -np.inf)
        paths = sliding_window_view(by_length, width)[::-1] + (totals - sums[starts - first])  # by stop, then start
        choices.append(paths.argmax(axis=1).astype(np.int32))
        totals = paths[np.arange(width), choices[-1]] + sums[stops - first] + evidence.begins(segment + 1, stops)
    places = [int(totals.argmax())]
    for choice in reversed(choices):
        places.append(int(choice[places[-1]]))
    return np.asarray(rough, np.int64) + offsets[places[::-1]]
