"""The frequency axis that spectral features and their readers share."""

import numpy as np
from numpy.typing import ArrayLike, NDArray


def hertz(pitch: ArrayLike) -> NDArray[np.float64]:
    """Of MIDI pitches, at A = 440 Hz."""
    return np.asarray(440 * 2 ** ((np.asarray(pitch) - 69) / 12))


BINS_PER_SEMITONE = 3
LOWEST_PITCH = 21  # A0, at bin 0
BINS = 292  # up to 7.5 kHz
FREQUENCIES = hertz(LOWEST_PITCH + np.arange(BINS) / BINS_PER_SEMITONE)
CENTS_PER_BIN = 100 / BINS_PER_SEMITONE
PAD = 36  # evidence is indexed by MIDI pitch plus this, so that a shifted pitch needs no bounds check
ANY_PITCH = 128 + 2 * PAD  # stands for a note without one. Evidence of any attack lies all around it.
WIDTH = ANY_PITCH + 2 * PAD
