"""The echo canceller, tick by tick."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from collaparte.api.hops import Resampler, tick_end
from collaparte.api.plugin import Setup
from collaparte.api.signals import ANALYSIS_RATE, HOP, TICKS_PER_SECOND
from collaparte.engine.echo import sound_check
from collaparte.engine.echo.convolver import Past, Spectra
from collaparte.engine.echo.room import BLOCK, LENGTH, Played, Room
from collaparte.formats.samples import Samples

_BLOCK_TICKS = BLOCK // HOP
_CHECK_TICKS = _BLOCK_TICKS * round(sound_check.SECONDS * TICKS_PER_SECOND / _BLOCK_TICKS)
_LEARNING_TICKS = 8  # after the check, in which the rooms take it in


class _Knowledge(NamedTuple):
    responses: list[Spectra | None]  # for each microphone that hears us
    cubic: float
    round_trip: float | None


class EchoCanceller:
    """Each tick, call `clean` with the input and then `play` with the output. On headphones it changes neither.

    A block's nth tick uses what was known after n slices of learning, so it does not matter when they were done.
    """

    name = "echo canceller"

    def __init__(self, setup: Setup) -> None:
        self._rate, self._channels = setup.sample_rate, setup.channels
        self._resampler = Resampler(setup.sample_rate, 1)
        bass = min(setup.score.notes[:8], key=lambda note: (note.beat, note.pitch)).pitch
        self._check = sound_check.SoundCheck(bass, setup.sample_rate).sound if setup.sound_check else None
        self._recording = np.zeros((1 + setup.channels, _CHECK_TICKS * HOP), np.float32)  # ours, then each microphone
        self.reset()

    def reset(self) -> None:
        self._resampler.reset()
        self._check_ticks = 0 if self._check is None else _CHECK_TICKS + _LEARNING_TICKS
        self.rooms = [Room() for _ in range(self._channels)]
        self._played, self._recent = Played(), Past(LENGTH // HOP, HOP)
        self._sent = np.zeros(HOP, np.float32)
        self._block = np.zeros((1 + self._channels, BLOCK), np.float32)
        self._chores: list[Iterator[None]] = []
        self._ticks, self._known = 0, self._knowledge()
        self._stages = [self._known]

    def move_into(self, rooms: list[Room]) -> None:
        """Before the first tick: begin with what another canceller learnt through the same devices."""
        for room in rooms:
            room.forget_what_was_heard()
        self.rooms, self._check_ticks = rooms, 0
        self._known = self._knowledge()
        self._stages = [self._known]

    @property
    def checking(self) -> bool:
        return self._ticks < self._check_ticks

    @property
    def round_trip(self) -> float | None:
        """In seconds, to the nearest microphone that hears us."""
        return self._known.round_trip

    def clean(self, hop: Samples) -> None:
        """Take the echo out of (channels, HOP), in place."""
        self._study(hop)
        self._recent.add(self._sent * (1 + self._known.cubic * self._sent * self._sent))
        for heard, response in zip(hop, self._known.responses, strict=True):
            if response is not None:
                heard -= self._recent.through(response)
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
        """Do a slice of the learning. Calls between ticks spare the ticks that work."""
        if len(self._stages) < _BLOCK_TICKS:
            for chore in self._chores:
                next(chore, None)
            self._stages.append(self._knowledge())

    def _study(self, hop: Samples) -> None:
        place = self._ticks % _BLOCK_TICKS
        if len(self._stages) == place:
            self.work_ahead()
        self._known = self._stages[place]
        span = slice(place * HOP, (place + 1) * HOP)
        self._block[0, span], self._block[1:, span] = self._sent, hop
        if place + 1 < _BLOCK_TICKS:
            return
        self._played.add(self._block[0])
        self._stages, rooms = [self._known], enumerate(self.rooms, 1)
        if not self.checking:
            self._chores = [room.learn(self._played, self._block[channel].copy()) for channel, room in rooms]
        else:
            self._recording[:, (self._ticks - place) * HOP :][:, :BLOCK] = self._block
            if self._ticks + 1 == _CHECK_TICKS:
                self._chores = [self._take_in_the_check(room, channel) for channel, room in rooms]

    def _knowledge(self) -> _Knowledge:
        rooms = self.rooms
        delays = [room.delay for room in rooms if room.delay is not None and room.by_tick is not None]
        round_trip = min(delays) / ANALYSIS_RATE if delays else None
        return _Knowledge([room.by_tick for room in rooms], rooms[0].tracker.cubic, round_trip)

    def _take_in_the_check(self, room: Room, channel: int) -> Iterator[None]:
        inverse = sound_check.inverse_of(self._recording[0])
        yield
        measured = sound_check.measure(inverse, self._recording[channel], LENGTH)
        yield
        yield from room.take(measured)
