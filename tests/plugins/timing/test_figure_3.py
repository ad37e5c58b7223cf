"""Maezawa's Figure 3: β = 0.9, a soloist whose tempo steps at 4 s, and an accompaniment that wants a sine wave."""

from itertools import pairwise

import numpy as np
import pytest

from collaparte_plugins.timing.coupled.coupling import Motion, couple

STEP = 0.1
TIMES = np.arange(0, 12, STEP)
HUMAN = np.where(TIMES < 4, 1.0, 1.4)
PLACES = np.cumsum(HUMAN) * STEP
WANTED = 1 + 0.2 * np.sin(TIMES * np.pi / 2)
GAMMAS = (0, 0.1, 0.3, 0.5, 1.0)


def simulate(gamma):
    own, path = Motion(0.0, 1.0), []
    for place, speed, wanted in zip(PLACES, HUMAN, WANTED, strict=True):
        moved = Motion(own.place + STEP * own.speed, own.speed)
        path.append(own := couple(moved, Motion(place, speed), wanted, beta=0.9, gamma=gamma))
    return np.array(path).T


def test_uncoupled_it_plays_its_own_sine_wave():
    _, speeds = simulate(0)
    assert speeds[40:].mean() == pytest.approx(1, abs=0.01)
    assert np.ptp(speeds[40:]) == pytest.approx(0.4 * 0.1 / abs(1 - 0.9 * np.exp(0.5j * np.pi * STEP)), rel=0.05)


def test_fully_coupled_it_is_the_soloist():
    assert simulate(1) == pytest.approx(np.array([PLACES, HUMAN]))


def test_between_them_it_moves_smoothly_from_one_to_the_other_and_holds_the_soloist_back():
    runs = [simulate(gamma) for gamma in GAMMAS]
    lags, means = [PLACES[-1] - places[-1] for places, _ in runs], [speeds[80:].mean() for _, speeds in runs]
    ripples = [np.ptp(speeds[80:]) for _, speeds in runs]
    assert all(a > b for series in (lags, ripples, means[::-1]) for a, b in pairwise(series))
    settled = [(g * 1.4 + (1 - g) * 0.1) / (1 - 0.9 * (1 - g)) for g in GAMMAS]
    assert means == pytest.approx(settled, abs=0.01)
