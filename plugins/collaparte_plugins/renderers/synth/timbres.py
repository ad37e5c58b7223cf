"""The synthesiser's instruments, as recipes for decaying or sustained partials."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

PARTIALS = 24
_RANKS = np.arange(1.0, PARTIALS + 1)
Row = NDArray[np.float64]


@dataclass(frozen=True)
class Timbre:
    slope: float  # partial k has the height k ** -slope
    brightness: float  # hertz above which partials fade, at a medium velocity
    attack: float  # seconds
    release: float
    ring: float = np.inf  # seconds for which middle C's fundamental lasts; infinite if the player sustains it
    evens: float = 1.0  # the height of even partials
    vibrato: float = 0.0  # semitones
    gain: float = 1.0

    def partials(self, hertz: float, velocity: int) -> tuple[Row, Row, Row]:
        """Frequencies, heights and decay rates."""
        ranks, shares, slowness, detuning = (_RANKS, 1.0, 1.0, 1.0) if self.ring == np.inf else _STRINGS
        stiffness = 0.0 if self.ring == np.inf else 2.5e-4 * max(hertz / 260, 0.4) ** 1.3
        frequencies = hertz * ranks * np.sqrt((1 + stiffness * ranks**2) / (1 + stiffness)) * detuning
        heights = shares * ranks**-self.slope * np.where(ranks % 2, 1.0, self.evens)
        heights *= frequencies / np.hypot(frequencies, 90)
        heights /= np.hypot(1, (frequencies / (self.brightness * (0.35 + velocity / 100))) ** 2)
        heights *= self.gain * (velocity / 127) ** 1.7 / np.linalg.norm(heights)
        return frequencies, heights, ((frequencies + 120) / 380) ** 0.85 / (self.ring * slowness)


# A struck note has a prompt sound of 16 partials, and a slower, slightly mistuned aftersound of 8 that beats with it.
_AFTER = np.arange(PARTIALS) >= 16
_STRINGS = _RANKS - 16 * _AFTER, np.where(_AFTER, 0.35, 1.0), np.where(_AFTER, 4.0, 1.0), np.where(_AFTER, 1.0007, 1.0)

PIANO = Timbre(slope=0.95, brightness=1700, attack=0.002, release=0.07, ring=0.75)
PLUCKED = Timbre(slope=1.0, brightness=2800, attack=0.001, release=0.08, ring=0.45)
ORGAN = Timbre(slope=1.2, brightness=2500, attack=0.015, release=0.04, gain=0.45)
STRINGS = Timbre(slope=1.05, brightness=2600, attack=0.035, release=0.06, vibrato=0.13, gain=0.6)
VOICE = Timbre(slope=1.3, brightness=1000, attack=0.035, release=0.06, vibrato=0.16, gain=0.6)
BRASS = Timbre(slope=0.7, brightness=1300, attack=0.025, release=0.04, vibrato=0.03, gain=0.55)
REED = Timbre(slope=0.8, brightness=1900, attack=0.02, release=0.04, evens=0.6, vibrato=0.08, gain=0.55)
CLARINET = Timbre(slope=1.0, brightness=1900, attack=0.02, release=0.04, evens=0.12, gain=0.6)
FLUTE = Timbre(slope=1.9, brightness=3000, attack=0.025, release=0.04, vibrato=0.12, gain=0.7)
DRUM = Timbre(slope=0.5, brightness=5000, attack=0.001, release=0.05, ring=0.04)

_BY_LAST_PROGRAM = {
    5: PIANO, 15: PLUCKED, 23: ORGAN, 39: PLUCKED, 44: STRINGS, 47: PLUCKED, 51: STRINGS, 55: VOICE, 63: BRASS,
    70: REED, 71: CLARINET, 79: FLUTE, 103: ORGAN, 127: PLUCKED,
}  # fmt: skip


def timbre_of(program: int) -> Timbre:
    """The nearest instrument to a General MIDI program."""
    return next(timbre for last, timbre in _BY_LAST_PROGRAM.items() if program <= last)
