"""The note network: from a scene to the chances of each pitch's stages."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from collaparte import Samples, direct, kernel, prepared
from collaparte_plugins.features.axis import BINS, BINS_PER_SEMITONE
from collaparte_plugins.features.notes.inputs import ONE, PLANES, SUMMARY, ZERO, Scene, register_places
from collaparte_plugins.features.notes.layers import ROW, UNITS, apply_layer, tiled
from collaparte_plugins.features.tuning import MOST_BINS_OFF
from collaparte_plugins.loops import aligned

WEIGHTS = Path(__file__).with_name("notes.npz")
PITCHES = 88
LAGS = (0, 1, 2, 4, 7, 11, 18)  # the ticks of the past that the network looks at
# A note's stages. STAGE_ENDS are the ages in seconds at which the four stages of an attack end.
STAGE_ENDS = (0.028, 0.048, 0.078, 0.128)
FIRST_STAGE_START = 0.008
HELD, SILENT = 4, 5
STAGES = 6

_SUREST = 25.0  # the largest logit

# The sheet. Each plane of the scene, and each of the two registers, is dealt into a strip for each third of a semitone,
# so that one input of neighbouring pitches lies side by side. The summaries and the layers' units are plain rows.
_STRIP, _BELOW = 176, 32  # semitones in a strip, and how many of them lie below A0
_STRIPS = BINS_PER_SEMITONE * _STRIP
_REGISTERS = len(PLANES) * _STRIPS
_SUMMARIES = _REGISTERS + 2 * _STRIPS
_ONES = _SUMMARIES + (ZERO - SUMMARY) * ROW
_HISTORY = LAGS[-1] + 1  # ticks


class _Layers(NamedTuple):
    """Each layer's weights, and the rows of the sheet that it reads and writes, on one turn of the ring."""

    weights: tuple[Samples, ...]
    later_inputs: tuple[NDArray[np.int64], ...]  # the first layer's depend on the tuning
    outs: tuple[int, ...]


class Network:
    """Four layers, for `count` neighbouring pitches. The third reads the second's past, which is kept in a ring."""

    def __init__(self, count: int, weights_file: Path = WEIGHTS) -> None:
        with np.load(weights_file) as stored:
            matrices = [stored[name] for name in ("partials", "summary", "time", "stages")]
        widths = [matrix.shape[1] for matrix in matrices]
        for matrix, one in zip(matrices[:3], (-1, -1, widths[1] - 1), strict=True):
            matrix[one, -1] = 1  # each layer's last unit is the constant 1, which carries the next layer's bias
        weights = [tiled(matrix) for matrix in matrices]
        sizes = np.array([len(tiles) * UNITS * ROW for tiles in weights])
        first, ring, third, logits, end = _ONES + ROW + np.cumsum([0, *sizes * (1, _HISTORY, 1, 1)])
        turns = ring + sizes[1] * np.arange(_HISTORY)

        def rows(start: int, layer: int) -> NDArray[np.int64]:
            return start + ROW * np.arange(widths[layer], dtype=np.int64)

        self._sheet, self._ring, self._count = _new_sheet(end), slice(ring, third), count
        self._layers = []
        for turn in range(_HISTORY):
            past = np.concatenate([rows(turns[turn - lag], 1) for lag in LAGS])
            outs = int(first), int(turns[turn]), int(third), int(logits)
            self._layers.append(prepared(_Layers(tuple(weights), (rows(first, 0), past, rows(third, 2)), outs)))
        chances = np.zeros((count, STAGES), np.float32)
        self._run = direct(_run, Scene().values, self._sheet, _input_rows(0), self._layers[0], count, chances)
        self.begin_at(0)

    def begin_at(self, lowest: int) -> None:
        """Forget the past, and listen from this key up."""
        offsets = range(-MOST_BINS_OFF, MOST_BINS_OFF + 1)
        self._inputs = [_input_rows(BINS_PER_SEMITONE * lowest + offset) for offset in offsets]
        self._sheet[self._ring], self._turn = 0, 0

    def hear(self, scene: Samples, bins_off: int, chances: Samples) -> None:
        self._turn = (self._turn + 1) % _HISTORY
        first = self._inputs[bins_off + MOST_BINS_OFF]
        self._run(scene, self._sheet, first, self._layers[self._turn], self._count, chances)


def _place(strips: int, k: int) -> int:
    """Where bin `k` lies in the strips that begin there."""
    return strips + k % BINS_PER_SEMITONE * _STRIP + k // BINS_PER_SEMITONE + _BELOW


def _new_sheet(size: int) -> Samples:
    sheet, constants = aligned(np.zeros(size, np.float32)), Scene().values
    sheet[_ONES : _ONES + ROW] = constants[ONE]
    for k in range(-MOST_BINS_OFF, BINS_PER_SEMITONE * ROW + MOST_BINS_OFF):
        sheet[[_place(_REGISTERS, k), _place(_REGISTERS + _STRIPS, k)]] = constants[register_places(k)]
    return sheet


def _input_rows(fundamental: int) -> NDArray[np.int64]:
    """In the order of `input_places`."""
    planes = [_place(i * _STRIPS, fundamental + step) for i, (_, steps) in enumerate(PLANES) for step in steps]
    registers = _place(_REGISTERS, fundamental), _place(_REGISTERS + _STRIPS, fundamental)
    return np.array([*planes, *range(_SUMMARIES, _ONES, ROW), *registers, _ONES], np.int64)


@kernel
def _run(
    scene: Samples, sheet: Samples, first: NDArray[np.int64], layers: _Layers, count: int, chances: Samples
) -> None:
    weights, inputs, outs = layers.weights, (first, *layers.later_inputs), layers.outs
    for strip in range(_REGISTERS // _STRIP):
        plane, third = divmod(strip, BINS_PER_SEMITONE)
        source, target = scene[plane * BINS + third : (plane + 1) * BINS], sheet[strip * _STRIP + _BELOW :]
        for key in range((len(source) + BINS_PER_SEMITONE - 1) // BINS_PER_SEMITONE):
            target[key] = source[BINS_PER_SEMITONE * key]
    for summary in range(ZERO - SUMMARY):
        row, value = sheet[_SUMMARIES + summary * ROW :], scene[SUMMARY + summary]
        for key in range(ROW):
            row[key] = value
    for layer in range(len(weights)):
        apply_layer(
            sheet, inputs[layer], weights[layer], outs[layer], count, 0 if layer + 1 < len(weights) else -_SUREST
        )
    _softmax(sheet[outs[-1] :], chances)


@kernel(inner=True)
def _softmax(logits: Samples, chances: Samples) -> None:
    """The logits are a row for each stage, relative to silence."""
    for k in range(SILENT * ROW):
        logits[k] = _exponential(min(logits[k], np.float32(_SUREST)))
    for pitch in range(len(chances)):
        total = np.float32(1)
        for stage in range(SILENT):
            total += logits[stage * ROW + pitch]
        chances[pitch, SILENT] = share = np.float32(1) / total
        for stage in range(SILENT):
            chances[pitch, stage] = logits[stage * ROW + pitch] * share


@kernel(inner=True)
def _exponential(x: np.float32) -> np.float32:
    """Padé's approximation of the 256th root. It is within 0.01% up to ±_SUREST, and unlike `exp` is vectorised."""
    x *= np.float32(1 / 256)
    even, odd = np.float32(12) + x * x, np.float32(6) * x
    return ((even + odd) / (even - odd)) ** 256
