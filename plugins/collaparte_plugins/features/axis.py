"""The frequency axis that spectral features and their readers share."""

import numpy as np

BINS_PER_SEMITONE = 3
LOWEST_PITCH = 21  # A0, at bin 0
BINS = 292  # up to 7.5 kHz
FREQUENCIES = 440 * 2 ** ((LOWEST_PITCH + np.arange(BINS) / BINS_PER_SEMITONE - 69) / 12)
CENTS_PER_BIN = 100 / BINS_PER_SEMITONE
