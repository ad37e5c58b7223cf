"""The echo canceller, tick by tick."""

from collections.abc import Iterator

import numpy as np

from collaparte.api.hops import Resampler, tick_end
from collaparte.api.plugin import Setup
from collaparte.api.signals import ANALYSIS_RATE, HOP, TICKS_PER_SECOND
from collaparte.engine.echo import sound_check
from collaparte.engine.echo.convolver import Past
from collaparte.engine.echo.room import BLOCK, LENGTH, Played, Room
from collaparte.formats.samples import Samples

_CHECK_TICKS = round(sound_check.SECONDS * TICKS_PER_SECOND)
_LEARNING_TICKS = 8  # after the check, in which the rooms take it in
_BLOCK_TICKS = BLOCK // HOP


class EchoCanceller:
    """Each tick, call `clean` with the input and then `play` with the output. On headphones it changes neither."""

    name = "echo canceller"

    def __init__(self, setup: Setup) -> None:
        self._rate, self._channels = setup.sample_rate, setup.channels
        self._resampler = Resampler(setup.sample_rate, 1)
        bass = min(setup.score.notes[:8], key=lambda note: (note.beat, note.pitch)).pitch
        self._check = sound_check.SoundCheck(bass, setup.sample_rate).sound if setup.sound_check else None
        self._check_ticks = (_CHECK_TICKS + _LEARNING_TICKS) * setup.sound_check
        self._recording = np.zeros((1 + setup.channels, _CHECK_TICKS * HOP), np.float32)  # ours, then each microphone
        self.reset()

    def reset(self) -> None:
        self._resampler.reset()
        self._rooms = [Room() for _ in range(self._channels)]
        self._played, self._recent = Played(), Past(LENGTH // HOP, HOP)
        self._sent = np.zeros(HOP, np.float32)
        self._block = np.zeros((1 + self._channels, BLOCK), np.float32)
        self._chores: list[Iterator[None]] = []
        self._ticks, self._is_ahead = 0, False

    @property
    def checking(self) -> bool:
        return self._ticks < self._check_ticks

    @property
    def round_trip(self) -> float | None:
        """In seconds, to the nearest microphone that hears us."""
        delays = [room.delay for room in self._rooms if room.delay is not None and room.by_tick is not None]
        return min(delays) / ANALYSIS_RATE if delays else None

    def clean(self, hop: Samples) -> None:
        """Take the echo out of (channels, HOP), in place."""
        self._study(hop)
        cubic = np.float32(self._rooms[0].tracker.cubic)
        self._recent.add(self._sent * (1 + cubic * self._sent * self._sent))
        for heard, room in zip(hop, self._rooms, strict=True):
            if room.by_tick is not None:
                heard -= self._recent.through(room.by_tick)
        self._ticks += 1

    def play(self, audio: Samples) -> None:
        """Note the output for the coming tick, and add the sound check to it."""
        if self._check is not None and self.checking:
            swell = self._check[tick_end(self._ticks - 1, self._rate) :][: len(audio)]
            audio[: len(swell)] += swell[:, None]
        mono = (audio[:, :1] + audio[:, 1:]) / 2
        if self.round_trip is not None:
            audio[:] = mono  # two loudspeakers with different signals would be two rooms to learn
        self._sent = self._resampler.hop(self._ticks + 1, mono)[0]

    def work_ahead(self) -> None:
        """Between ticks: do the next one's share of the learning now. The result is the same."""
        if not (self._is_ahead or self.checking) and (self._ticks + 1) % _BLOCK_TICKS:
            self._do_a_slice()
            self._is_ahead = True

    def _study(self, hop: Samples) -> None:
        place = self._ticks % _BLOCK_TICKS * HOP
        self._block[0, place : place + HOP], self._block[1:, place : place + HOP] = self._sent, hop
        if self.checking and self._ticks < _CHECK_TICKS:
            self._recording[:, self._ticks * HOP :][:, :HOP] = self._block[:, place : place + HOP]
        elif self.checking and self._ticks == _CHECK_TICKS:
            self._chores = [self._take_in_the_check(room, channel) for channel, room in enumerate(self._rooms, 1)]
        if place + HOP == BLOCK:
            self._played.add(self._block[0])
            if not self.checking:
                self._chores = [
                    room.learn(self._played, self._block[i].copy()) for i, room in enumerate(self._rooms, 1)
                ]
        elif not self._is_ahead:
            self._do_a_slice()
        self._is_ahead = False

    def _do_a_slice(self) -> None:
        for chore in self._chores:
            next(chore, None)

    def _take_in_the_check(self, room: Room, channel: int) -> Iterator[None]:
        inverse = sound_check.inverse_of(self._recording[0])
        yield
        measured = sound_check.measure(inverse, self._recording[channel], LENGTH)
        yield
        yield from room.take(measured)
