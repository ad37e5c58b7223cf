"""A first reading of the form, from what repeats and where things change. The HSMM starts from it."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from collaparte import kernel
from collaparte_plugins.analysers.structure.beat_features import Floats

Integers = NDArray[np.int64]
_FURTHEST = 800  # beats between a passage and its repetition
_EDGE = 8  # beats on each side that a boundary is judged by
_BARS = np.kron(np.hanning(9), [1, 0, 0, 0])[:-3]  # a comb over the same beat of nearby bars


class Reading(NamedTuple):
    """Weights are in nats."""

    timbre: float = 0.5  # its share in the likeness of two beats
    alike: float = 0.4  # the likeness at which a beat counts as repeated
    repeat: float = 2.0  # for each repeated beat
    contrast: float = 2.0  # for each standard deviation of a boundary's change of timbre
    edges: float = 2.0  # the same, for repetitions that begin or end there
    downbeat: float = 0.5
    same: float = 0.6  # the likeness at which two sections are one class


def standardised(values: Floats) -> Floats:
    return (values - values.mean(axis=0)) / (values.std(axis=0) + 1e-9)


def directions(chroma: Floats | None, mfcc: Floats | None, reading: Reading) -> Floats:
    """Unit rows whose products are the likeness of two beats."""
    parts = [] if chroma is None else [(chroma - chroma.mean(axis=0), 1 - reading.timbre)]
    parts += [] if mfcc is None else [(standardised(mfcc), reading.timbre)]
    return _unit(np.hstack([_unit(rows) * share**0.5 for rows, share in parts]))


def likeness_by_lag(rows: Floats) -> NDArray[np.float32]:
    """(lags, beats): each beat against the one that many later or earlier; -1 where there is none."""
    reach = min(_FURTHEST, len(rows) - 1)
    table = np.full((2 * reach + 1, len(rows)), -1, np.float32)
    for lag in range(1, reach + 1):
        table[reach + lag, :-lag] = table[reach - lag, lag:] = np.einsum("ij,ij->i", rows[:-lag], rows[lag:])
    return table


def boundary_odds(table: NDArray[np.float32], chroma: Floats | None, mfcc: Floats | None, reading: Reading) -> Floats:
    """For each beat, how much it looks like the start of a section."""
    before, after = (np.maximum(side - reading.alike, 0).T for side in _sides(table.T, _EDGE))
    edges = ((after - before) ** 2).sum(axis=0) / ((after**2 + before**2).sum(axis=0) + 0.05)
    odds = reading.edges * _peaked(edges)
    if mfcc is not None:
        contrast = sum(np.linalg.norm(np.subtract(*_sides(standardised(mfcc), n)), axis=1) for n in (_EDGE, 2 * _EDGE))
        odds += reading.contrast * _peaked(np.asarray(contrast))
    if chroma is not None:
        change = np.linalg.norm(np.subtract(*_sides(chroma, 2)), axis=1)
        odds += reading.downbeat * standardised(
            np.convolve(standardised(change), _BARS)[len(_BARS) // 2 :][: len(odds)]
        )
    # What marks a passage's start marks the start of its repetitions too.
    weights = np.maximum(after - 0.15, 0) ** 2
    places = (np.arange(len(odds)) + np.arange(len(table))[:, None] - len(table) // 2).clip(0, len(odds) - 1)
    return (0.1 * odds + (weights * odds[places]).sum(axis=0)) / (0.1 + weights.sum(axis=0))


def first_reading(
    rows: Floats, table: NDArray[np.float32], odds: Floats, lengths: Floats, classes: int, reading: Reading
) -> tuple[Integers, Integers]:
    """The sections' bounds, and their classes. `lengths` holds the log prior of each length in beats."""
    bounds = _cut(table, odds, lengths, reading.alike, reading.repeat)
    spans = [rows[start:stop] for start, stop in pairwise(bounds)]
    likeness = np.array([[_section_likeness(one, other) for other in spans] for one in spans])
    labels, sizes = np.arange(len(spans)), np.ones(len(spans))
    np.fill_diagonal(likeness, -np.inf)
    while likeness.max() > reading.same or np.count_nonzero(sizes) > classes:
        kept, merged = np.unravel_index(likeness.argmax(), likeness.shape)
        likeness[kept] = likeness[:, kept] = np.average(likeness[[kept, merged]], 0, sizes[[kept, merged]])
        likeness[merged] = likeness[:, merged] = -np.inf
        labels[labels == merged], sizes[kept], sizes[merged] = kept, sizes[kept] + sizes[merged], 0
    return bounds, np.unique(labels, return_inverse=True)[1]


def _section_likeness(one: Floats, other: Floats) -> float:
    shared = min(len(one), len(other))
    return float((one[:shared] * other[:shared]).sum() / np.sqrt(shared * max(len(one), len(other))))


def _unit(rows: Floats) -> Floats:
    return rows / (np.linalg.norm(rows, axis=1, keepdims=True) + 1e-9)


def _sides(rows: NDArray[np.floating], reach: int) -> tuple[Floats, Floats]:
    """The means of the `reach` rows before each row, and of as many from it on."""
    sums = np.cumsum(np.pad(rows, ((reach + 1, reach), (0, 0)), "symmetric"), axis=0)
    means = (sums[reach:] - sums[:-reach]) / reach
    return means[: len(rows)], means[reach : reach + len(rows)]


def _peaked(curve: Floats) -> Floats:
    """Standardised, and with its peaks sharpened."""
    return standardised(curve + 2 * (curve - np.convolve(np.pad(curve, 3, "edge"), np.ones(7) / 7, "valid")))


@kernel(allocates=True)
def _cut(table: NDArray[np.float32], odds: Floats, lengths: Floats, alike: float, repeat: float) -> Integers:
    """A section earns what its best single repetition does, so sections end where repetitions break off."""
    lags, beats = table.shape
    totals, chosen = np.full(beats + 1, -1e30), np.zeros(beats + 1, np.int64)
    gains, totals[0] = np.ascontiguousarray(table.T) - np.float32(alike), 0
    for start in range(beats):
        sums = np.zeros(lags, np.float32)
        for length in range(1, min(len(lengths), beats - start + 1)):
            best, row = np.float32(0), gains[start + length - 1]
            sums[max(lags // 2 - length + 1, 0) : lags // 2 + length] = -1e9  # it cannot repeat within itself
            for lag in range(lags):
                sums[lag] += row[lag]
                best = sums[lag] if sums[lag] > best else best
            total = totals[start] + odds[start] + length_prior(lengths, start, length, beats) + repeat * best
            if total > totals[start + length]:
                totals[start + length], chosen[start + length] = total, start
    bounds = [beats]
    while bounds[-1]:
        bounds.append(chosen[bounds[-1]])
    return np.array(bounds[::-1])


@kernel(inner=True, allocates=True, exact=True)
def length_prior(lengths: Floats, start: int, length: int, beats: int) -> float:
    """A recording begins and ends where it likes, so its first and last sections may be a little longer or shorter."""
    if start and start + length < beats:
        return float(lengths[length])
    return float(lengths[max(length - 4, 1) : length + 3].max()) - 1
