"""What changes about the whole echo at once: its level, its delay, and how hard the loudspeaker compresses."""

from typing import NamedTuple

import numpy as np

from collaparte.api.signals import ANALYSIS_RATE
from collaparte.formats.samples import Samples

SPAN = 3200  # samples that are compared
_WINDOW = np.hanning(SPAN).astype(np.float32)
BAND = slice(20, 900)  # 100 Hz to 4.5 kHz
_TURN = -2j * np.pi * np.arange(SPAN // 2 + 1)[BAND] / SPAN  # of each bin's phase, for a sample of delay
_FURTHEST_SLIP = round(0.05 * ANALYSIS_RATE)
_FINER = 8  # steps to a sample in the search for a slip
_CONVINCING = 0.12  # nats for each bin, by which a slip or a new volume must explain the microphone better
_LEVELS = (0.3, 10.0)  # the most by which one step changes the gain
_WITNESSES = 0.15  # independent ones for each bin: windows overlap in time and frequency
# Standard deviations of the gain, the delay in samples, its drift in samples a step, and the cubic term.
_OPENING = np.array([0.02, 0.05, 0.1, 1.0])
_WANDER = np.array([0.001, 0.003, 0.0003, 0.002])  # the same, for each step
_MOST_CUBIC = 30.0


class Correction(NamedTuple):
    gain: float = 1.0
    delay: float = 0.0  # samples


def spectrum_of(samples: Samples) -> np.ndarray:
    return np.fft.rfft(samples[-SPAN:] * _WINDOW)[BAND]


def smoothed(powers: np.ndarray) -> np.ndarray:
    return np.convolve(powers, np.array([0.25, 0.5, 0.25], np.float32), "same")


def find_slip(heard: np.ndarray, echo: np.ndarray) -> Correction | None:
    """A sudden change, as when a wireless loudspeaker drops a packet or the volume is turned.

    The soloist fills few bins, so a guess is judged by the logarithm of what it leaves in each.
    """
    cross, left = heard * echo.conj(), smoothed(np.abs(heard - echo) ** 2) + 1e-20
    phases = np.zeros(BAND.stop, np.complex64)
    phases[BAND] = cross / (np.abs(heard) ** 2 + np.abs(echo) ** 2 + 1e-20)
    reach = _FURTHEST_SLIP * _FINER
    slip = (int(np.roll(np.fft.irfft(phases, SPAN * _FINER), reach)[: 2 * reach].argmax()) - reach) / _FINER
    best, most = None, _CONVINCING
    for delay in (0.0, slip):
        moved = echo * np.exp(_TURN * delay)
        weights = 1 / (np.abs(heard) ** 2 + np.abs(moved) ** 2 + 1e-20)
        gain = 1.0
        for _ in range(3):  # reweighted least squares
            gain = float((weights * (heard * moved.conj()).real).sum() / ((weights * np.abs(moved) ** 2).sum() + 1e-20))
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
