"""A player's tempo curve, from the onsets heard in a few takes (Maezawa, eq. A.4 and A.5).

The quantity learnt is each gap's stretch: the log of its played length over its written one.
"""

import itertools
import warnings
from collections.abc import Collection, Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from collaparte.api.signals import Estimate
from collaparte.score.model import TOGETHER, Score, TempoChange, tempo_changes

Floats = NDArray[np.float64]
_SURE = 0.2  # the least confidence at which an onset is believed
_PACE_REACH = 12.0  # written seconds on each side over which a take's own pace is found
_SCORE_SPREAD = 0.16  # of the stretches that players choose: the prior of eq. A.5
_USUAL_SCATTER, _SCATTER_DOUBT = 0.08, 2.0  # the prior of the takes' scatter in eq. A.4, and its weight in takes
_JITTER = 0.015  # seconds, of a gap as it is heard
_LONGEST_PAUSE = 1.2  # a stretch beyond this, which no other take shares, was an interruption
_ROGUE = 2.5  # how many times further from the others a take must lie to be left out


def learn_tempos(score: Score, solo: Collection[int], takes: Iterable[Sequence[Estimate]]) -> tuple[TempoChange, ...]:
    """Only the estimates with an onset or a jump matter. Where the takes disagree or are silent, the score holds."""
    beats = _onset_beats(score, solo)
    places = np.array([score.seconds_at(beat) for beat in beats])
    written = np.diff(places)
    passes = [row for take in takes for row in _stretches(beats, written, take) if np.isfinite(row).sum() >= 3]
    if not passes:
        return ()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # gaps that no take reached
        stretches = _without_rogue(np.array(passes))
        shape, pace = _separate_paces(stretches, places[:-1])
        free = np.array([any(a < f.end <= b for f in score.fermatas) for a, b in itertools.pairwise(beats)])
        stretch = _posterior(shape, written * np.exp(pace), free)
    tempos = 60 * np.diff(beats) / (written * np.exp(pace + stretch))
    inner = [
        (change.beat, change.tempo / np.exp(pace))
        for change in score.tempos
        if not beats[0] <= change.beat <= beats[-1]
    ]
    ends = [(beat, score.tempo_at(beat) / np.exp(pace)) for beat in (0.0, beats[-1])]
    return tempo_changes((float(b), float(t)) for b, t in [*inner, *ends, *zip(beats, tempos, strict=False)])


def _onset_beats(score: Score, solo: Collection[int]) -> Floats:
    beats: list[float] = []
    for note in score.notes_of(solo):
        if not beats or score.seconds_at(note.beat) - score.seconds_at(beats[-1]) >= TOGETHER:
            beats.append(note.beat)
    return np.array(beats)


def _stretches(beats: Floats, written: Floats, take: Sequence[Estimate]) -> list[Floats]:
    """A row for each run between jumps, with NaN for the gaps that it did not cross."""
    runs = [np.full(len(beats), np.nan)]
    for estimate in take:
        if estimate.jumped:
            runs.append(np.full(len(beats), np.nan))
        if estimate.onset and estimate.confidence >= _SURE:
            index = int(beats.searchsorted(estimate.onset.beat - 1e-6))
            if index < len(beats) and beats[index] - estimate.onset.beat < 1e-6:
                runs[-1][index] = estimate.onset.time
    return [np.log(np.maximum(np.diff(times), 0.01) / written) for times in runs]


def _without_rogue(stretches: Floats) -> Floats:
    """Of three takes or more, leave out one whose rubato has nothing to do with the others'."""
    if len(stretches) < 3:
        return stretches
    shapes = stretches - np.nanmedian(stretches, axis=1, keepdims=True)
    distances = np.nanmean(np.abs(shapes[:, None] - shapes), axis=2)
    np.fill_diagonal(distances, np.nan)
    nearest = np.nanmin(distances, axis=1)
    return stretches[~(nearest > _ROGUE * np.nanmedian(nearest))]


def _separate_paces(stretches: Floats, places: Floats) -> tuple[Floats, float]:
    """A take may be slower than the others, or become so, and still have the same shape."""
    paces = np.nanmedian(stretches, axis=1, keepdims=True)
    shapes = stretches - paces
    departures = np.clip(shapes - np.nanmedian(shapes, axis=0), -0.3, 0.3)
    low, high = places.searchsorted(places - _PACE_REACH), places.searchsorted(places + _PACE_REACH)
    sums, counts = (np.pad(np.nancumsum(x, axis=1), ((0, 0), (1, 0))) for x in (departures, np.isfinite(departures)))
    drift = (sums[:, high] - sums[:, low]) / (counts[:, high] - counts[:, low] + 4)
    return shapes - drift, float(np.median(np.repeat(paces, np.isfinite(stretches).sum(axis=1))))


def _posterior(shapes: Floats, lengths: Floats, free: NDArray[np.bool_]) -> Floats:
    """The takes' mean, shrunk toward the score by how much they scatter. Each side is weighted by its own precision."""
    prior = np.where(free, 0.4, 0.0)
    heard = np.isfinite(shapes).sum(axis=0)
    shared = (np.abs(shapes) > _LONGEST_PAUSE / 2).sum(axis=0) > 1
    shapes = np.where((np.abs(shapes) > _LONGEST_PAUSE) & ~shared & ~free, np.nan, shapes)
    middle = np.nanmedian(np.vstack([shapes, np.where(heard % 2, np.nan, prior)]), axis=0)
    usual = np.hypot(_USUAL_SCATTER + 0.2 * np.abs(middle), _JITTER / lengths)
    shapes = np.clip(shapes, middle - 2 * usual, middle + 2 * usual)
    count, mean = np.isfinite(shapes).sum(axis=0), np.nan_to_num(np.nanmean(shapes, axis=0))
    scatter = (_SCATTER_DOUBT * usual**2 + np.nansum((shapes - mean) ** 2, axis=0)) / (_SCATTER_DOUBT + count)
    spread = (_SCORE_SPREAD + 0.5 * np.abs(mean) * (count > 1) + 0.4 * free) ** 2
    return np.asarray((mean * count / scatter + prior / spread) / (count / scatter + 1 / spread))
