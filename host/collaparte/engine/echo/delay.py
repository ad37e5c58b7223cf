"""Finding the round trip in the music itself."""

import numpy as np

from collaparte.api.signals import ANALYSIS_RATE
from collaparte.engine.echo.convolver import spectra_of
from collaparte.formats.samples import Samples

LONGEST = round(0.45 * ANALYSIS_RATE)  # samples
HEARD = 3200  # samples of the microphone that one look takes in
PLAYED = 12_000  # of our own sound: enough for the longest delay
_MEMORY = 0.95  # from one look to the next
_FAINTEST = 3e-3  # of our loudest partial: weaker ones are lost in the room's noise
_CLEAR = 9.0  # standard deviations of the correlation by which its peak must stand out
_AGREEING = 5  # looks that must find the same lag
_SAME = 2  # samples
_WINDOW = np.hanning(HEARD).astype(np.float32)
_EDGES = np.minimum(np.minimum(np.arange(PLAYED), np.arange(PLAYED)[::-1]) / 400, 1).astype(np.float32)


class DelayFinder:
    """Cross-correlation of phases alone (GCC-PHAT), so that our many weak partials outvote the soloist's few."""

    def __init__(self) -> None:
        self._phases = np.zeros(PLAYED // 2 + 1, np.complex64)
        self._lag = self._agreeing = 0

    def forget(self) -> None:
        self._phases.fill(0)
        self._agreeing = 0

    def look(self, played: Samples, heard: Samples) -> int | None:
        """The delay in samples, once it is plain. Both signals end now."""
        ours, theirs = spectra_of(played[-PLAYED:] * _EDGES), spectra_of(heard[-HEARD:] * _WINDOW, PLAYED)
        strengths = np.abs(ours)
        self._phases *= _MEMORY
        self._phases += ours * theirs.conj() / ((strengths + _FAINTEST * strengths.max()) * np.abs(theirs) + 1e-20)
        correlation = np.abs(np.fft.irfft(self._phases)[PLAYED - HEARD :: -1][:LONGEST])
        lag = int(correlation.argmax())
        clear = correlation[lag] > _CLEAR * np.sqrt(np.mean(correlation**2))
        self._agreeing = self._agreeing + 1 if clear and abs(lag - self._lag) <= _SAME else 0
        self._lag = lag
        return lag if self._agreeing >= _AGREEING else None
