import itertools

import numpy as np
import pytest

from collaparte import align_take


class Tables:
    def __init__(self, rng, segments):
        self._begins, self._sounds, self._lasts = rng.normal(size=(3, segments + 1, 100))

    def begins(self, segment, ticks):
        return np.where(ticks >= 0, self._begins[segment, ticks], -np.inf)

    def sounds(self, segment, ticks):
        return self._sounds[segment, ticks]

    def lasts(self, segment, lengths):
        return self._lasts[segment, lengths]

    def total(self, bounds):
        spans = enumerate(itertools.pairwise(bounds))
        within = sum(self._sounds[k, a:b].sum() + self._lasts[k, b - a] for k, (a, b) in spans)
        return within + sum(self._begins[k, tick] for k, tick in enumerate(bounds))


@pytest.mark.parametrize("seed", range(8))
def test_it_finds_the_best_of_all_ways(seed):
    rng = np.random.default_rng(seed)
    rough, tables = np.cumsum(rng.integers(0, 7, 4)), Tables(rng, 3)
    ways = itertools.product(*(range(max(tick - 3, 0), tick + 4) for tick in rough))
    best = max((way for way in ways if list(way) == sorted(way)), key=tables.total)
    assert tuple(align_take(rough, 3, tables)) == best
