"""The path from the loudspeaker to one microphone, learnt by a partitioned frequency-domain Kalman filter.

It learns in blocks of a tenth of a second. Their 5 Hz bins tell the soloist's partials from ours, where the 50 Hz bins
of a tick would not. The work is done by generators, a slice at a time, so that no tick takes long. A block has
time for nine slices.
"""

from collections.abc import Iterator

import numpy as np

from collaparte.api.signals import HOP
from collaparte.engine.echo import delay as delays
from collaparte.engine.echo.alignment import BAND, SPAN, Correction, Tracker, find_slip, lateness, smoothed, spectrum_of
from collaparte.engine.echo.convolver import Past, Spectra, partitioned, samples_of, spectra_of
from collaparte.engine.echo.sound_check import Measurement
from collaparte.formats.samples import Samples

BLOCK, PARTS = 1600, 16
LENGTH = BLOCK * PARTS  # samples: the longest delay, and the ring of a hall
_SHIFT_SIZE = 1 << 15
_SHIFT_TURN = (-2 * np.pi * np.fft.rfftfreq(_SHIFT_SIZE)).astype(np.float32)
_LEAST_SHIFT = 0.01  # samples: smaller ones are saved up
_CLEAR_PEAK = 12.0  # times the measurement's noise, for the check to count as heard
_FIRST_ARRIVAL = 0.5  # of the strongest: a reflection may be louder than the direct sound
_ENVELOPE_BINS = 61  # over which the room's power is averaged
_WINDOW = np.hanning(BLOCK).astype(np.float32)
_SILENCE = np.zeros(BLOCK, np.float32)
_SEEN, _SEEN_POWER = 0.25, 0.1875  # the window's mean, and mean square, over the transform's length
_WANDER = 2e-5  # of the room's power, for each block: people move
_COLD_DECAY = 0.3  # of a room's power from one partition to the next, before it is known
_MOVED = 0.03  # the share of the echo's power that is left, for seconds on end, when the room has changed
_MOVED_BLOCKS = 15
_RELEARNING = 0.1  # of that share, added to the doubt for each block
_STRONGEST_BINS = 60  # in which that share is judged
_USEFUL_MEMORY = 0.8  # for each block
_KNOWN = 1.0  # nats by which the room must have lowered the echo to be worth keeping when it stops helping
_PATIENCE = 15  # blocks of a plain echo that the room does not explain, before it is learnt anew
_SILENT = 1e-5


class Played:
    """Our own sound, in the forms that every microphone's `Room` needs."""

    def __init__(self) -> None:
        self.samples = np.zeros(delays.PLAYED, np.float32)
        self.plain, self.cubed = Past(PARTS + 1, BLOCK), Past(PARTS + 1, BLOCK)

    def add(self, block: Samples) -> None:
        self.samples = np.concatenate([self.samples[BLOCK:], block])
        self.plain.add(block)
        self.cubed.add(block * block * block)


class Room:
    def __init__(self) -> None:
        self.delay: float | None = None  # samples; None while the microphone does not hear us
        self.by_tick: Spectra | None = None  # the response, partitioned for each tick, while using it helps
        self.tracker = Tracker()
        self._response: Samples = np.zeros(LENGTH, np.float32)
        self._parts = partitioned(self._response, BLOCK)
        self._doubt = np.zeros(self._parts.shape, np.float32)  # the variance of each of them
        self._heard = np.zeros(SPAN, np.float32)
        self._finder = delays.DelayFinder()
        self._shift = self._usefulness = 0.0
        self._is_known, self._unexplained = False, 0
        self._left_shares = [0.0] * _MOVED_BLOCKS

    def forget_what_was_heard(self) -> None:
        self._heard.fill(0)
        self._finder.forget()

    def take(self, measured: Measurement) -> Iterator[None]:
        """Start from the sound check, each bin shrunk by how much of it is noise."""
        sizes = np.abs(measured.response[: delays.LONGEST])
        if sizes.max() <= _CLEAR_PEAK * measured.noise.std():
            return
        parts = partitioned(measured.response, BLOCK)
        noise = _envelope(np.abs(partitioned(measured.noise, BLOCK)) ** 2).mean(axis=0) + 1e-20
        yield
        power = np.maximum(_envelope(np.abs(parts) ** 2) - noise, 0.02 * noise)
        self._doubt = power * noise / (power + noise)
        self._response = samples_of(parts * (power / (power + noise)))[:, :BLOCK].ravel()
        yield
        self.delay, self._usefulness = float(np.argmax(sizes > _FIRST_ARRIVAL * sizes.max())), 1.0
        self._is_known = True
        yield from self._publish(Correction())

    def learn(self, played: Played, block: Samples) -> Iterator[None]:
        self._heard = np.concatenate([self._heard[BLOCK:], block])
        if np.abs(played.samples).max() < _SILENT:
            return
        lag = None
        if self._usefulness > _KNOWN:
            self._finder.forget()
        else:
            lag = self._finder.look(played.samples, self._heard)
            yield
        self._unexplained = self._unexplained + 1 if lag is not None and self._usefulness <= 0 else 0
        if lag is not None and (self.delay is None or self._unexplained > _PATIENCE):
            self._begin_at(lag, played)
        elif lag is not None and self._unexplained == 1 and self._is_known:
            yield from self._publish(Correction(delay=lag - float(np.abs(self._response).argmax())))
            return
        if self.delay is not None:
            yield from self._adapt(played)

    def _adapt(self, played: Played) -> Iterator[None]:
        sent = played.plain.spectra + np.float32(self.tracker.cubic) * played.cubed.spectra
        echo_samples, cubed = self._echo_of(sent), spectrum_of(self._echo_of(played.cubed.spectra))
        heard, echo = spectrum_of(self._heard), spectrum_of(echo_samples)
        yield
        late = lateness(heard, echo)
        yield
        if slip := find_slip(heard, echo, late):
            self.tracker.doubt()
            if not slip.is_gentle:
                yield from self._publish(slip)
                return
        self._judge(heard, echo)
        if self._is_known and self._usefulness <= 0:  # headphones were plugged in, perhaps not for long
            self.by_tick = None
            return
        yield
        powers = sent.real[:PARTS] ** 2 + sent.imag[:PARTS] ** 2
        unsure = _SEEN_POWER * (self._doubt * powers).sum(axis=0)
        correction = self.tracker.step(heard - echo, echo, cubed, 2 * unsure[BAND])
        left = spectra_of(np.concatenate([_SILENCE, (self._heard - echo_samples)[BLOCK:] * _WINDOW]))
        gain = self._doubt * (_SEEN / (unsure + smoothed(np.abs(left) ** 2) + 1e-20))
        yield
        self._response += samples_of(gain * left * sent[:PARTS].conj())[:, :BLOCK].ravel()
        self._doubt *= 1 - _SEEN * gain * powers
        room = self._parts.real**2 + self._parts.imag**2
        moved = min(self._left_shares)
        self._doubt += _RELEARNING * moved * _envelope(room) if moved > _MOVED else _WANDER * room
        yield
        yield from self._publish(correction)

    def _echo_of(self, sent: Spectra) -> Samples:
        """Over the last two blocks."""
        blocks = [(self._parts * sent[age : age + PARTS]).sum(axis=0) for age in (1, 0)]
        return samples_of(blocks)[:, BLOCK:].ravel()

    def _judge(self, heard: np.ndarray, echo: np.ndarray) -> None:
        """Whether cancelling helps, and how much it leaves, in the bins where the echo is strongest."""
        strongest = np.argpartition(-np.abs(echo), _STRONGEST_BINS)[:_STRONGEST_BINS]
        before, after, ours = (np.abs(x[strongest]) ** 2 + 1e-20 for x in (heard, heard - echo, echo))
        self._usefulness += (1 - _USEFUL_MEMORY) * (float(np.log(before / after).mean()) - self._usefulness)
        self._is_known |= self._usefulness > _KNOWN
        self._left_shares = [*self._left_shares[1:], min(float(np.median(after / ours)), 1.0)]

    def _begin_at(self, lag: int, played: Played) -> None:
        """With no sound check, all that is known is the delay, and that the echo is no louder than the microphone."""
        power = float(np.mean(self._heard**2) / (np.mean(played.samples**2) + 1e-12))
        after = np.arange(PARTS) - lag // BLOCK
        self._doubt[:] = (power * _COLD_DECAY ** np.abs(after) * (after >= 0))[:, None]
        self.delay, self._is_known, self._unexplained = float(lag), False, 0
        self._response.fill(0)
        self._parts.fill(0)

    def _publish(self, correction: Correction) -> Iterator[None]:
        assert self.delay is not None
        self._response *= np.float32(correction.gain)
        self._doubt *= np.float32(correction.gain**2)
        self._shift += correction.delay
        if abs(self._shift) > _LEAST_SHIFT:
            angles = _SHIFT_TURN * np.float32(self._shift)
            spectrum = spectra_of(self._response, _SHIFT_SIZE) * (np.cos(angles) + 1j * np.sin(angles))
            yield
            self._response = samples_of(spectrum)[:LENGTH]
            self.delay, self._shift = max(self.delay + self._shift, 0.0), 0.0
            yield
        self._parts = partitioned(self._response, BLOCK)
        self.by_tick = partitioned(self._response, HOP) if self._usefulness > 0 else None


def _envelope(powers: Samples) -> Samples:
    sums = np.cumsum(
        np.pad(powers, ((0, 0), (_ENVELOPE_BINS // 2 + 1, _ENVELOPE_BINS // 2)), "edge"), axis=1, dtype=float
    )
    return np.asarray((sums[:, _ENVELOPE_BINS:] - sums[:, :-_ENVELOPE_BINS]) / _ENVELOPE_BINS, np.float32)
