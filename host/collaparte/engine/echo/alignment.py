"""What changes about the whole echo at once: its level, its delay, and how hard the loudspeaker compresses."""

from typing import NamedTuple

import numpy as np

from collaparte.api.signals import ANALYSIS_RATE
from collaparte.engine.echo.convolver import spectra_of
from collaparte.formats.samples import Samples

SPAN = 3200  # samples that are compared
_WINDOW = np.hanning(SPAN).astype(np.float32)
BAND = slice(20, 900)  # 100 Hz to 4.5 kHz
# Of each bin's phase, for a sample of delay.
_TURN = (-2j * np.pi * np.arange(SPAN // 2 + 1)[BAND] / SPAN).astype(np.complex64)
_FURTHEST_SLIP = round(0.05 * ANALYSIS_RATE)
_FINER = 2  # steps to a sample in the search for a slip, between which its peak is a parabola
_CONVINCING = 0.12  # nats for each bin, by which a slip or a new volume must explain the microphone better
_LEVELS = (0.3, 10.0)  # the most by which one step changes the gain
_GENTLE_GAIN, _GENTLE_DELAY = 0.75, 0.1  # a ratio, and samples
_WITNESSES = 0.15  # independent ones for each bin: windows overlap in time and frequency
# Standard deviations of the gain, the delay in samples, its drift in samples a step, and the cubic term.
_OPENING = np.array([0.02, 0.05, 0.1, 1.0])
_WANDER = np.array([0.001, 0.003, 0.0003, 0.002])  # the same, for each step
_MOST_CUBIC = 30.0


class Correction(NamedTuple):
    gain: float = 1.0
    delay: float = 0.0  # samples

    @property
    def is_gentle(self) -> bool:
        """Such a change is better left to the tracker, since it may only be the loudspeaker compressing."""
        return _GENTLE_GAIN < self.gain < 1 / _GENTLE_GAIN and abs(self.delay) < _GENTLE_DELAY


def spectrum_of(samples: Samples) -> np.ndarray:
    return spectra_of(samples[-SPAN:] * _WINDOW)[BAND]


def smoothed(powers: np.ndarray) -> np.ndarray:
    return np.convolve(powers, np.array([0.25, 0.5, 0.25], np.float32), "same")


def lateness(heard: np.ndarray, echo: np.ndarray) -> float:
    """The samples by which the microphone most likely lags the echo that was expected."""
    phases, reach = np.zeros(BAND.stop, np.complex64), _FURTHEST_SLIP * _FINER
    phases[BAND] = heard * echo.conj() / (np.abs(heard) ** 2 + np.abs(echo) ** 2 + 1e-20)
    correlation = np.roll(np.fft.irfft(phases, SPAN * _FINER), reach)
    peak = 1 + int(correlation[1 : 2 * reach].argmax())
    before, top, after = correlation[peak - 1 : peak + 2].tolist()
    between = (after - before) / max(2 * (2 * top - before - after), abs(2 * (after - before)), 1e-20)
    return (peak + between - reach) / _FINER


def find_slip(heard: np.ndarray, echo: np.ndarray, late: float) -> Correction | None:
    """A sudden change, as when a wireless loudspeaker drops a packet or the volume is turned.

    The soloist fills few bins, so a guess is judged by the logarithm of what it leaves in each.
    """
    left, best, most = smoothed(np.abs(heard - echo) ** 2) + 1e-20, None, _CONVINCING
    for delay in (0.0, late):
        moved = echo * np.exp(_TURN * delay) if delay else echo
        agreement, power = (heard * moved.conj()).real, np.abs(moved) ** 2
        gain, weights = 1.0, 1 / (np.abs(heard) ** 2 + power + 1e-20)
        for _ in range(3):  # reweighted least squares
            gain = float(weights @ agreement / (weights @ power + 1e-20))
            gain = min(max(gain, _LEVELS[0]), _LEVELS[1])
            weights = 1 / (smoothed(np.abs(heard - gain * moved) ** 2) + 1e-20)
        if (better := float(np.log(left * weights).mean())) > most and _LEVELS[0] < gain < _LEVELS[1]:
            best, most = Correction(gain, delay), better
    return best


class Tracker:
    """A Kalman filter of the slow changes. Two devices' clocks never quite agree, so the delay has a drift."""

    def __init__(self) -> None:
        self.cubic = 0.0  # the loudspeaker gives x + cubic × x³
        self._drift = 0.0
        self._covariance = np.diag(_OPENING**2)

    def doubt(self) -> None:
        self._covariance[:2, :2] += np.diag(_OPENING[:2] ** 2)

    def step(self, left: np.ndarray, echo: np.ndarray, cubed: np.ndarray, unsure: np.ndarray) -> Correction:
        """From the spectra of what was left, of the echo, and of the echo of x³. `unsure` is its own variance."""
        slopes = np.array([echo, _TURN * echo, np.zeros_like(echo), cubed])
        weighted = slopes.conj() * (_WITNESSES / (smoothed(np.abs(left) ** 2) + unsure + 1e-20))
        covariance = np.linalg.inv(np.linalg.inv(self._covariance) + (weighted @ slopes.T).real)
        gain, delay, drift, cubic = (covariance @ (weighted @ left).real).tolist()
        self._drift += drift
        self.cubic = min(max(self.cubic + cubic, -_MOST_CUBIC), _MOST_CUBIC)
        onward = np.eye(4)
        onward[1, 2] = 1
        self._covariance = onward @ covariance @ onward.T + np.diag(_WANDER**2)
        return Correction(1 + gain, delay + self._drift)
