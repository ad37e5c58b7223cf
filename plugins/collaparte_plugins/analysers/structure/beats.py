"""Beat tracking by dynamic programming, after Ellis."""

import numpy as np
from numpy.typing import NDArray

from collaparte import Samples, kernel

_PERIODS = np.arange(36, 112, 0.25)  # ticks: 54 to 167 beats a minute
_USUAL, _SPREAD = 62, 0.55  # the prior over periods: its centre in ticks, and its width in octaves
_TIGHTNESS = 400.0
_LEAST_PULSE = 0.06  # the autocorrelation below which there is no steady beat


def track_beats(strength: Samples) -> NDArray[np.int64] | None:
    """The ticks of the beats, from an onset strength for each tick. None if the music has no steady beat."""
    if len(strength) < 9 * _PERIODS[-1] or not strength.any():
        return None
    smooth = np.convolve(strength, np.hanning(7), "same")
    smooth -= np.convolve(smooth, np.hanning(151) / 75, "same")
    smooth /= smooth.std()
    size = 1 << (len(smooth) + 1000).bit_length()
    likeness = np.fft.irfft(np.abs(np.fft.rfft(smooth, size)) ** 2)[:1000] / len(smooth)

    def at(multiple: float) -> NDArray[np.float64]:
        return np.interp(multiple * _PERIODS, np.arange(len(likeness)), likeness)

    # A true beat has halves below it and bars above it.
    pulse = (at(1) + at(2) + np.maximum(at(4), at(3)) + 0.5 * at(8) + 0.5 * np.maximum(at(1 / 2), at(1 / 3))) / 4
    if pulse.max() < _LEAST_PULSE + 2 / np.sqrt(len(smooth)):
        return None
    # The pulse picks the period, and our habits of counting mostly pick its octave.
    usualness = np.exp(-0.5 * (np.log2(_PERIODS / _USUAL) / _SPREAD) ** 2)
    octaves = np.log2(_PERIODS / _PERIODS[(pulse * usualness**0.15).argmax()])
    period = _PERIODS[(pulse * usualness * (np.abs(octaves - octaves.round()) < 0.02)).argmax()]
    return _best_beats(smooth, period)


@kernel(allocates=True)
def _best_beats(strength: NDArray[np.float64], period: float) -> NDArray[np.int64]:
    gaps = np.arange(int(period / 2), int(2 * period))
    costs = _TIGHTNESS * np.log(gaps / period) ** 2
    totals, previous = strength.copy(), np.full(len(strength), -1)
    for tick in range(len(strength)):
        best = 0.0 if tick < period else -1e30
        for gap, cost in zip(gaps, costs):  # noqa: B905
            if gap <= tick and totals[tick - gap] - cost > best:
                best, previous[tick] = totals[tick - gap] - cost, tick - gap
        totals[tick] += best
    beats = [len(totals) - int(period) + totals[-int(period) :].argmax()]
    while previous[beats[-1]] >= 0:
        beats.append(previous[beats[-1]])
    return np.array(beats[::-1])
