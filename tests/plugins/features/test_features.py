import numpy as np
import pytest

from collaparte_plugins.features.fourier import measure_power, plan
from collaparte_plugins.features.notes.inputs import Scene, input_places
from collaparte_plugins.features.notes.network import LAGS, WEIGHTS, Network
from music import RATE, duet, engine_for

TIME = np.arange(RATE) / RATE


def features_of(*channels):
    chain = {"features": ["wavelet", "notes", "f0", "chroma", "mfcc"]}
    engine = engine_for(duet(), chain, channels=len(channels), outputs=())
    engine.process(np.column_stack(channels).astype(np.float32))
    return engine.features


def tone(pitch, partials=(1, 2, 3, 4)):
    return sum(0.1 / n * np.sin(2 * np.pi * n * 440 * 2 ** ((pitch - 69) / 12) * TIME) for n in partials)


@pytest.mark.parametrize("length", [512, 2048])
def test_the_transform_agrees_with_numpy(length):
    rng = np.random.default_rng(0)
    samples, window = rng.normal(size=(2, length + 9)).astype(np.float32), rng.normal(size=length).astype(np.float32)
    measure_power(samples, transform := plan(window))
    expected = np.linalg.norm(np.fft.rfft(samples[:, -length:] * window), axis=0)
    assert np.sqrt(transform.power) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("pitch", [45, 69, 100])
def test_a_sine_peaks_at_its_bin(pitch):
    assert features_of(tone(pitch, [1]))["spectrum"].argmax() == pytest.approx(3 * (pitch - 21), abs=1)


def test_each_microphone_has_its_own_pitch_and_chroma():
    features = features_of(tone(40.3, [2, 3, 4]), tone(81), np.random.default_rng(0).normal(0, 0.1, RATE))
    assert features["f0"][:2, 0] == pytest.approx([40.3, 81], abs=0.05)
    assert features["f0"][:2, 1].min() > 0.95 > 0.3 > features["f0"][2, 1]
    assert features["chroma"][:2].argmax(axis=1).tolist() == [4, 9]


def test_only_the_first_cepstral_coefficient_depends_on_the_level():
    loud, quiet = (features_of(gain * tone(60))["mfcc"] for gain in (1, 0.1))
    assert loud - quiet == pytest.approx([20] + [0] * 12, abs=0.05)


@pytest.mark.parametrize(("lowest", "count", "bins_off"), [(0, 96, -2), (0, 96, 2), (40, 48, 1), (72, 16, 0)])
def test_the_network_computes_what_was_trained(lowest, count, bins_off):
    def layer(inputs, name):
        units = np.maximum(inputs @ weights[name], 0)
        units[:, -1] = 1
        return units

    rng, weights, scene, network = np.random.default_rng(0), dict(np.load(WEIGHTS)), Scene(), Network(count)
    network.begin_at(lowest)
    places = [input_places(3 * key + bins_off) for key in range(lowest, lowest + count)]
    past, chances = [np.zeros((count, 16))] * LAGS[-1], np.zeros((count, 6), np.float32)
    for _ in range(45):
        scene.update(*rng.random((2, 292), np.float32) ** 8)
        network.hear(scene.values, bins_off, chances)
        past.append(layer(layer(scene.values[places], "partials"), "summary"))
        logits = layer(np.hstack([past[-1 - lag] for lag in LAGS]), "time") @ weights["stages"]
        odds = np.exp(np.pad(logits.clip(-25, 25), ((0, 0), (0, 1))))
        assert chances == pytest.approx(odds / odds.sum(axis=1, keepdims=True), rel=1e-3)
