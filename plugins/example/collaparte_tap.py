"""Conduct by tapping: any key plays the solo part's next note."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from collaparte import Estimate, Follower, Onset, Setup, Tick, hookimpl, option

COLLAPARTE_API = 1


@dataclass(frozen=True)
class TapOptions:
    chord: float = option(0.06, "seconds within which keys count as one tap", minimum=0, maximum=0.5)


class Tap(Follower):
    """Each tap on any key moves on to the solo part's next note."""

    name = "tap"
    input = "midi"
    Options = TapOptions

    def __init__(self, setup: Setup, options: TapOptions) -> None:
        super().__init__(setup, options)
        self._beats = sorted({note.beat for note in setup.score.notes_of(setup.solo)})

    def reset(self) -> None:
        self._tempo = self.setup.score.tempo_at(0) / self.setup.pace
        self.seek(0)

    def seek(self, beat: float) -> None:
        self._coming = sum(earlier < beat for earlier in self._beats)
        self._last: Onset | None = None

    def follow(self, tick: Tick) -> Estimate:
        onset, since = None, tick.time - self._last.time if self._last else math.inf
        tapped = any(event.is_note_on for event in tick.midi) and since > self.options.chord
        if tapped and self._coming < len(self._beats):
            onset = Onset(tick.time, self._beats[self._coming])
            if self._last:
                self._tempo = math.sqrt(self._tempo * 60 * (onset.beat - self._last.beat) / since)
            self._last, self._coming = onset, self._coming + 1
        return Estimate(tick.time, self._last.beat if self._last else None, self._tempo, 1.0, onset)


@hookimpl
def register_followers(register: Callable[[type[Follower]], None]) -> None:
    register(Tap)
