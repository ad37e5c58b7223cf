"""A synthesiser that needs no samples."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from collaparte import MidiEvent, Output, Playhead, Renderer, Samples, Sequencer, Setup, kernel, option
from collaparte_plugins.conventions import DRUM_CHANNEL, soloists_program
from collaparte_plugins.features.axis import hertz
from collaparte_plugins.renderers.keyboard import Dampers
from collaparte_plugins.renderers.reverb import Reverb
from collaparte_plugins.renderers.synth.timbres import DRUM, PARTIALS, PIANO, timbre_of

_VOICES = 48
_CONTROL, _PROGRAM_CHANGE, _EXPRESSION = 0xB0, 0xC0, 11
_KEYBOARD = 16  # a channel of its own for the soloist's keys
_GLIDE = 0.03  # seconds
_INAUDIBLE = 1e-4
_VIBRATO_RATE = 5.4

_VOICE = np.dtype(
    [
        ("active", "?"),
        ("age", "f8"),  # seconds; negative until it starts within this tick
        ("released_at", "f8"),  # the age at which it is damped
        ("envelope", "f8"),
        ("attack", "f8"),
        ("release", "f8"),
        ("vibrato", "f8"),
        ("pan", "f8"),
        ("level", "f8"),
        ("channel", "i8"),
        ("swell", "f8"),  # its gain, which glides to that of its channel's expression
    ],
    align=True,
)


@dataclass(frozen=True)
class SynthOptions:
    gain: float = option(0.0, "in decibels", minimum=-60, maximum=20)
    reverb: float = option(0.25, "how much of the hall is heard", minimum=0, maximum=1)


class Synth(Renderer):
    """An additive piano, strings, winds and voices in a small hall, chosen by each part's General MIDI program."""

    name = "synth"
    side_effect_free = True
    output = "audio"
    sound_name = "Synthesiser"
    Options = SynthOptions

    def __init__(self, setup: Setup, options: SynthOptions) -> None:
        super().__init__(setup, options)
        self._sequencer = Sequencer(setup.score, setup.accompaniment, plain=setup.plain)
        self._reverb = Reverb(setup.sample_rate, options.reverb)
        self._gain = 0.25 * 10 ** (options.gain / 20)
        self._voices = np.zeros(_VOICES, _VOICE)
        self._phasors = np.zeros((_VOICES, PARTIALS), np.complex128)
        self._rates = np.zeros((_VOICES, PARTIALS), np.complex128)  # the log of each phasor's turn in one sample

    def reset(self) -> None:
        self._sequencer.reset()
        self._reverb.reset()
        self._voices["active"] = False
        self._timbres = [DRUM if channel == DRUM_CHANNEL else PIANO for channel in range(16)]
        self._timbres.append(timbre_of(soloists_program(self.setup)))
        self._swells, self._bends = np.ones(_KEYBOARD + 1), np.zeros(_KEYBOARD + 1)
        self._their_dampers = Dampers()
        self._keys: dict[tuple[int, int], int] = {}  # the voice of each key that is down or held by the pedal
        self._dampers = Dampers()

    def render(self, playhead: Playhead, output: Output) -> None:
        for event in self._sequencer.advance(playhead):
            self._play(event, event.time - playhead.time, playhead.tuning)
        for event in playhead.keys:
            for _, pitch in self._their_dampers.falling(event):
                self._damp(_KEYBOARD, pitch, 0.0)
            if event.is_note_on:
                self._start(_KEYBOARD, event.data[1], event.data[2], 0.0, 0.0)
        audio, self._bends[:_KEYBOARD] = np.zeros_like(output.audio), self._sequencer.bends
        _sound(self._voices, self._phasors, self._rates, (self._swells, self._bends), self.setup.sample_rate, audio)
        self._reverb.add_to(audio)
        output.audio += np.tanh(self._gain * audio)

    def _play(self, event: MidiEvent, delay: float, cents: float) -> None:
        channel, number = event.channel, event.data[1]
        for key in self._dampers.falling(event):
            self._damp(*key, delay)
        if event.is_note_on:
            self._start(channel, number, event.data[2], delay, cents)
        elif event.data[0] - channel == _PROGRAM_CHANGE:
            self._timbres[channel] = DRUM if channel == DRUM_CHANNEL else timbre_of(number)
        elif event.data[:2] == (_CONTROL | channel, _EXPRESSION):
            self._swells[channel] = (event.data[2] / 127) ** 2

    def _start(self, channel: int, pitch: int, velocity: int, delay: float, cents: float) -> None:
        index = int(np.argmin(self._voices["level"] * self._voices["active"]))  # a free voice, or else the faintest
        self._keys = {key: voice for key, voice in self._keys.items() if voice != index} | {(channel, pitch): index}
        timbre, rate = self._timbres[channel], self.setup.sample_rate
        frequencies, heights, decays = timbre.partials(float(hertz(pitch + cents / 100)), velocity)
        spread_phases = np.exp(1j * np.arange(PARTIALS) ** 2)  # in phase, the partials would buzz
        self._phasors[index] = heights * (frequencies < 0.45 * rate) * spread_phases
        self._rates[index] = (2j * np.pi * frequencies - decays) / rate
        pan = min(max(0.5 + (pitch - 62) / 130, 0.0), 1.0)
        shape = timbre.attack, timbre.release, timbre.vibrato
        self._voices[index] = True, -delay, math.inf, 0.0, *shape, pan, 1.0, channel, self._swells[channel]

    def _damp(self, channel: int, pitch: int, delay: float) -> None:
        if (index := self._keys.pop((channel, pitch), None)) is not None:
            self._voices["released_at"][index] = self._voices["age"][index] + delay


@kernel(allocates=True, exact=True)
def _sound(
    voices: NDArray[np.void], phasors: NDArray[np.complex128], rates: NDArray[np.complex128],
    channels: tuple[NDArray[np.float64], NDArray[np.float64]], sample_rate: int, audio: Samples,
) -> None:  # fmt: skip
    """`channels` has each one's gain, and its bend in cents."""
    for index, voice in enumerate(voices):
        if not voice["active"]:
            continue
        age, envelope = voice["age"], voice["envelope"]
        bend = voice["vibrato"] * min(max(age, 0) / 0.5, 1) * math.sin(math.tau * _VIBRATO_RATE * age)
        swell, wanted = voice["swell"], channels[0][voice["channel"]]
        turns = np.exp(rates[index] * 2 ** (bend / 12 + channels[1][voice["channel"]] / 1200))
        turn_x, turn_y = turns.real.copy(), turns.imag.copy()
        x, y = phasors[index].real.copy(), phasors[index].imag.copy()
        rise, fall = 1 / (voice["attack"] * sample_rate), 1 / (voice["release"] * sample_rate)
        left, right = math.sqrt(1 - voice["pan"]), math.sqrt(voice["pan"])
        for frame in range(len(audio)):
            age += 1 / sample_rate
            if age <= 0:
                continue
            envelope += rise * (1 - envelope) if age < voice["released_at"] else -fall * envelope
            total, swell = 0.0, swell + (wanted - swell) / (_GLIDE * sample_rate)
            for k in range(len(x)):
                x[k], y[k] = x[k] * turn_x[k] - y[k] * turn_y[k], x[k] * turn_y[k] + y[k] * turn_x[k]
                total += y[k]
            audio[frame, 0] += left * swell * envelope * total
            audio[frame, 1] += right * swell * envelope * total
        heights = np.abs(x) + np.abs(y)
        phasors[index] = (x + 1j * y) * (heights > 1e-9)
        voice["age"], voice["envelope"], voice["swell"] = age, envelope, swell
        voice["level"] = heights.sum() * (envelope if age >= voice["released_at"] else 1)
        voice["active"] = voice["level"] > _INAUDIBLE
