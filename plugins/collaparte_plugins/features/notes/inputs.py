"""What the note network sees of the spectrum around one pitch. Training and performance share this code."""

import numpy as np
from numpy.typing import NDArray

from collaparte import Samples, kernel
from collaparte_plugins.features.axis import BINS, BINS_PER_SEMITONE

# A scene is one tick's view: four planes of BINS values, a few summaries of them, and two constants.
SPECTRUM, SPECTRUM_CHANGE, TRANSIENT, TRANSIENT_CHANGE = (plane * BINS for plane in range(4))
SUMMARY = 4 * BINS
_SUMMARY_BANDS = (0, 110, 200, BINS)
_SUMMARIES = 3 * (len(_SUMMARY_BANDS) - 1)
ZERO, ONE = SUMMARY + _SUMMARIES, SUMMARY + _SUMMARIES + 1
_HEIGHTS = 17  # a ramp of constants, through which a pitch reads its own register
HEIGHT = ONE + 1
SCENE_SIZE = HEIGHT + _HEIGHTS

_LEVEL_DECAY = 10 ** (-2 / 20 / 100)  # 2 dB a second
_QUIETEST = 1e-7


def _offsets(ratios: list[float], spread: tuple[int, ...] = (0,)) -> list[int]:
    return [round(12 * BINS_PER_SEMITONE * np.log2(ratio)) + step for ratio in ratios for step in spread]


# The partials, their flanks, the neighbouring semitones, and the pitches of which this one could be a partial.
FINE = (
    _offsets([1, 2, 3, 4, 5, 6], (-1, 0, 1))
    + _offsets([7, 8], (0, 1))
    + _offsets([1, 2, 3, 4], (-3, 3))
    + _offsets([1], (-6, 6))
    + _offsets([10, 1 / 2, 1 / 3, 1 / 4, 1 / 5, 2 / 3, 3 / 2, 3 / 4, 4 / 3, 5 / 2])
)
COARSE = _offsets([1, 2, 3, 4, 5, 6, 1 / 2, 3 / 2])
PLANES = ((SPECTRUM, FINE), (SPECTRUM_CHANGE, FINE), (TRANSIENT, COARSE), (TRANSIENT_CHANGE, COARSE))
INPUTS = 2 * len(FINE) + 2 * len(COARSE) + _SUMMARIES + 3


def input_places(fundamental: int) -> NDArray[np.uint16]:
    """Where in a scene the inputs lie for the pitch whose fundamental is at this bin."""
    places = [
        plane + fundamental + offset if 0 <= fundamental + offset < BINS else ZERO
        for plane, offsets in PLANES
        for offset in offsets
    ]
    return np.array([*places, *range(SUMMARY, ZERO), *register_places(fundamental), ONE], np.uint16)


def register_places(fundamental: int) -> list[int]:
    register = min(max(fundamental // 16, 0), _HEIGHTS - 1)
    return [HEIGHT + register, HEIGHT + max(_HEIGHTS - 1 - 3 * register, 0)]


class Scene:
    """Compresses the spectra and scales them by the recent peak, so that the input's level does not matter."""

    def __init__(self) -> None:
        self.values = np.zeros(SCENE_SIZE, np.float32)
        self.values[ONE] = 1
        self.values[HEIGHT:] = np.linspace(0, 1, _HEIGHTS)
        self._past = np.zeros((2, 2, BINS), np.float32)
        self.level = _QUIETEST

    def update(self, spectrum: Samples, transient: Samples) -> None:
        self.level = _compose(spectrum, transient, self.level, self._past, self.values)


@kernel
def _compose(spectrum: Samples, transient: Samples, level: float, past: Samples, scene: Samples) -> float:
    level = max(level * _LEVEL_DECAY, _QUIETEST)
    for k in range(BINS):
        level = max(level, spectrum[k], transient[k])
    scale = np.float32(2 * level**-0.25)
    for which, magnitudes in enumerate((spectrum, transient)):
        now, change = scene[2 * which * BINS :], scene[(2 * which + 1) * BINS :]
        last, before_last = past[which, 0], past[which, 1]
        for k in range(BINS):
            root = np.sqrt(np.sqrt(magnitudes[k]))
            now[k] = scale * root
            change[k] = 3 * scale * (root - before_last[k])
            before_last[k] = last[k]
            last[k] = root
    for band in range(len(_SUMMARY_BANDS) - 1):
        low, high = _SUMMARY_BANDS[band], _SUMMARY_BANDS[band + 1]
        for which, plane in enumerate((SPECTRUM, SPECTRUM_CHANGE, TRANSIENT_CHANGE)):
            total = np.float32(0)
            for value in scene[plane + low : plane + high]:
                total += max(value, np.float32(0))
            scene[SUMMARY + 3 * band + which] = total / (high - low)
    return level
