"""Which notes are sounding, and how long ago each began."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from collaparte import FeatureExtractor, Samples, Setup, Tick, kernel
from collaparte_plugins.features.axis import BINS_PER_SEMITONE, CENTS_PER_BIN, LOWEST_PITCH
from collaparte_plugins.features.notes.inputs import INPUTS, Scene, input_places
from collaparte_plugins.features.tuning import MOST_BINS_OFF, Tuner

WEIGHTS = Path(__file__).with_name("notes.npz")
PITCHES = 88
LAGS = (0, 1, 2, 4, 7, 11, 18)  # the ticks of the past that the network looks at
# A note's stages. STAGE_ENDS are the ages in seconds at which the four stages of an attack end.
STAGE_ENDS = (0.028, 0.048, 0.078, 0.128)
FIRST_STAGE_START = 0.008
HELD, SILENT = 4, 5
STAGES = 6

_HISTORY = 32
_GROUP = 16  # pitches to a matrix product. BLAS keeps products this small on the calling thread.
_MOST_PITCHES = 96  # whole groups
_MARGIN = 14  # semitones beyond the score's range, for other tunings and octaves


class Notes(FeatureExtractor):
    """For each of the 88 pitches, the chance that it has just begun, is held, or is silent; and the tuning.

    One small causal network, shared by all pitches, reads the spectrum at each pitch's partials. `notes` is
    (88, STAGES), from A0 up. Pitches over an octave outside the soloists' range are left silent.
    `tuning` is one number: the cents by which those pitches stand above equal temperament at A = 440 Hz.
    """

    name = "notes"
    needs = ("spectrum", "transient")
    provides = ("notes", "tuning")

    def __init__(self, setup: Setup, options: None) -> None:
        super().__init__(setup, options)
        with np.load(WEIGHTS) as stored:
            self._weights = [stored[name] for name in ("partials", "summary", "time", "stages")]
        pitches = [note.pitch - LOWEST_PITCH for note in setup.score.notes_of(setup.solo)]
        self._lowest = min(pitches) - _MARGIN
        self._count = count = min(-(-(max(pitches) + _MARGIN + 1 - self._lowest) // _GROUP) * _GROUP, _MOST_PITCHES)
        bins = range(-MOST_BINS_OFF, BINS_PER_SEMITONE * _MOST_PITCHES + MOST_BINS_OFF)
        places = np.array([input_places(k) for k in bins])
        self._all_places = [places[offset::BINS_PER_SEMITONE].ravel() for offset in range(2 * MOST_BINS_OFF + 1)]

        def layer(width: int) -> Samples:
            return np.zeros((count // _GROUP, _GROUP, width), np.float32)

        self._inputs = layer(INPUTS)
        self._flat_inputs = self._inputs.reshape(-1)
        self._layers = [layer(weights.shape[1]) for weights in self._weights]
        self._lagged = layer(self._weights[2].shape[0])
        # The kernels see the same memory without the groups.
        self._rows = [values.reshape(count, -1) for values in (*self._layers, self._lagged)]
        self._history = np.zeros((_HISTORY, count, self._weights[1].shape[1]), np.float32)
        self._features = {"notes": np.zeros((PITCHES, STAGES), np.float32), "tuning": np.zeros(1, np.float32)}

    def reset(self) -> None:
        self._scene, self._tuner = Scene(), Tuner()
        self._ticks = 0
        self.transpose(0)

    def transpose(self, semitones: int) -> None:
        low = max(min(self._lowest + semitones, PITCHES - self._count), 0)
        self._places = [places[low * INPUTS : (low + self._count) * INPUTS] for places in self._all_places]
        self._features["notes"][:] = np.arange(STAGES) == SILENT
        self._heard = self._features["notes"][low : low + self._count]
        self._history.fill(0)

    def extract(self, tick: Tick) -> Mapping[str, Samples]:
        spectrum = tick.features["spectrum"]
        self._scene.update(spectrum, tick.features["transient"])
        offset = self._tuner.bins_off(spectrum)
        self._features["tuning"][0] = offset * CENTS_PER_BIN
        partials, summary, time, stages = self._layers
        _take(self._scene.values, self._places[offset + MOST_BINS_OFF], self._flat_inputs)
        rows, weights = self._rows, self._weights
        np.matmul(self._inputs, weights[0], out=partials)
        _rectify(rows[0])
        np.matmul(partials, weights[1], out=summary)
        _remember(rows[1], self._ticks, self._history, rows[4])
        np.matmul(self._lagged, weights[2], out=time)
        _rectify(rows[2])
        np.matmul(time, weights[3], out=stages)
        _softmax(rows[3], self._heard)
        self._ticks += 1
        return self._features


@kernel
def _take(scene: Samples, places: NDArray[np.uint16], inputs: Samples) -> None:
    for i in range(len(places)):
        inputs[i] = scene[places[i]]


@kernel
def _rectify(layer: Samples) -> None:
    """Each layer's last unit is the constant 1, which carries the next layer's bias."""
    for pitch in range(len(layer)):
        for unit in range(layer.shape[1]):
            layer[pitch, unit] = max(layer[pitch, unit], np.float32(0))
        layer[pitch, -1] = 1


@kernel
def _remember(summary: Samples, tick: int, history: Samples, lagged: Samples) -> None:
    _rectify(summary)
    _, pitches, width = history.shape
    for place in range(len(LAGS)):
        past = history[(tick - LAGS[place]) % _HISTORY]
        source = past if place else summary
        for pitch in range(pitches):
            stacked = lagged[pitch, place * width :]
            for unit in range(width):
                stacked[unit] = source[pitch, unit]
    newest = history[tick % _HISTORY]
    for pitch in range(pitches):
        for unit in range(width):
            newest[pitch, unit] = summary[pitch, unit]


@kernel
def _softmax(logits: Samples, chances: Samples) -> None:
    """The logits are relative to silence."""
    for pitch in range(len(chances)):
        total = np.float32(1)
        for stage in range(SILENT):
            chances[pitch, stage] = np.exp(min(max(logits[pitch, stage], np.float32(-25)), np.float32(25)))
            total += chances[pitch, stage]
        chances[pitch, SILENT] = 1
        for stage in range(STAGES):
            chances[pitch, stage] *= 1 / total
