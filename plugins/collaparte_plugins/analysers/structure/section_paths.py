"""Forward filtering and backward sampling over sections, and over the chords inside them (Shibata et al., §3.3.1).

`noise` holds uniform numbers to sample with. When it is empty, the best path is taken instead.
"""

import math

import numpy as np

from collaparte import kernel
from collaparte_plugins.analysers.structure.beat_features import Floats
from collaparte_plugins.analysers.structure.repetition import Integers, length_prior

_FLOOR = -60.0  # of an emission, below the beat's best in its class


@kernel(allocates=True)
def section_likelihoods(emissions: Floats, advance: Floats, longest: int) -> Floats:
    """(starts, classes, lengths): the log of ω, eq. 11. `advance` is each chord's chance of moving on."""
    beats, classes, chords = emissions.shape
    result, forward, moved = np.full((beats, classes, longest), -1e30), np.zeros(chords), np.zeros(chords + 1)
    for z in range(classes):
        tops, scaled = np.empty(beats), np.empty((beats, chords))
        for beat in range(beats):
            tops[beat] = emissions[beat, z].max()
            scaled[beat] = np.exp(np.maximum(emissions[beat, z] - tops[beat], _FLOOR))
        for start in range(beats):
            forward[:], moved[:], moved[0], total = 0, 0, 1, 0.0
            for length in range(1, min(longest, beats - start + 1)):
                heard, mass, reach = scaled[start + length - 1], 0.0, min(length, chords)
                for k in range(reach):
                    forward[k] = (forward[k] + moved[k]) * heard[k]
                    mass += forward[k]
                moved[0] = 0
                for k in range(reach):
                    share = forward[k] / mass + 1e-200
                    moved[k + 1], forward[k] = share * advance[z, k], share * (1 - advance[z, k])
                total += math.log(mass) + tops[start + length - 1]
                result[start, z, length] = total
    return result


@kernel(allocates=True)
def section_path(
    likelihoods: Floats, odds: Floats, opening: Floats, turns: Floats, durations: Floats, noise: Floats
) -> tuple[Integers, Integers]:
    """Eq. 12 to 15, in logs. A section's own length is the one that is weighed."""
    beats, classes, longest = likelihoods.shape
    entering, ending = np.empty((beats + 1, classes)), np.empty((beats + 1, classes))
    by_length, entering[0] = np.full((beats + 1, classes, longest), -1e30), opening
    for stop in range(1, beats + 1):
        for z in range(classes):
            for length in range(1, min(longest, stop + 1)):
                start = stop - length
                prior = length_prior(durations[z], start, length, beats) + odds[start]
                by_length[stop, z, length] = entering[start, z] + prior + likelihoods[start, z, length]
            ending[stop, z] = _total(by_length[stop, z], len(noise) > 0)
        for z in range(classes):
            entering[stop, z] = _total(ending[stop] + turns[:, z], len(noise) > 0)
    bounds, labels, onward = [beats], [0], np.zeros(classes)
    while bounds[-1]:
        z, length = divmod(_choose((by_length[bounds[-1]] + onward.reshape(-1, 1)).ravel(), noise, bounds[-1]), longest)
        onward = turns[:, z].copy()
        bounds.append(bounds[-1] - length)
        labels.append(z)
    return np.array(bounds[::-1]), np.array(labels[:0:-1])


@kernel(allocates=True)
def chord_path(emissions: Floats, advance: Floats, bounds: Integers, classes: Integers, noise: Floats) -> Integers:
    """Eq. 16 to 19."""
    beats, _, chords = emissions.shape
    forward, path, ways = np.full((beats, chords), -1e30), np.zeros(beats, np.int64), np.empty(2)
    for section, z in enumerate(classes):
        start, stop = bounds[section], bounds[section + 1]
        stay, move, forward[start, 0] = np.log(1 - advance[z] + 1e-30), np.log(advance[z] + 1e-30), 0
        for beat in range(start + 1, stop):
            for k in range(min(chords, beat - start + 1)):
                ways[0], ways[1] = (
                    forward[beat - 1, k] + stay[k],
                    forward[beat - 1, k - 1] + move[k - 1] if k else -1e30,
                )
                forward[beat, k] = _total(ways, len(noise) > 0) + emissions[beat, z, k]
        k = path[stop - 1] = _choose(forward[stop - 1], noise, stop - 1)
        for beat in range(stop - 2, start - 1, -1):
            ways[0], ways[1] = forward[beat, k] + stay[k], forward[beat, k - 1] + move[k - 1] if k else -1e30
            k = path[beat] = k - _choose(ways, noise, beat)
    return path


@kernel(inner=True, allocates=True)
def _total(logs: Floats, summing: bool) -> float:
    top, total = logs.max(), 0.0
    for value in logs[: len(logs) * summing]:
        total += math.exp(value - top) if value > top - 30 else 0.0
    return top + math.log(total) if summing else top


@kernel(inner=True, allocates=True)
def _choose(logs: Floats, noise: Floats, draw: int) -> int:
    if not len(noise):
        return int(logs.argmax())
    sums = np.cumsum(np.exp(np.maximum(logs - logs.max(), -700.0)) * (logs > logs.max() - 700))
    return int(np.searchsorted(sums, noise[draw] * sums[-1], side="right"))
