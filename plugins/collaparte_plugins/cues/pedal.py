"""A cue from a foot."""

from dataclasses import dataclass

from collaparte import CueSource, Tick, option

_CONTROL_CHANGE = 0xB0


@dataclass(frozen=True)
class PedalOptions:
    controller: int = option(66, "the MIDI controller; 66 is the middle pedal, 64 the right", minimum=0, maximum=127)


class PedalCue(CueSource):
    """A MIDI pedal going down."""

    name = "pedal"
    Options = PedalOptions

    def reset(self) -> None:
        self._down = False

    def cued(self, tick: Tick) -> bool:
        pressed = False
        for event in tick.midi:
            if event.data[:2] == (_CONTROL_CHANGE | event.channel, self.options.controller):
                pressed |= event.data[2] >= 64 and not self._down
                self._down = event.data[2] >= 64
        return pressed
