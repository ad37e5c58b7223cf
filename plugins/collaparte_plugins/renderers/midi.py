"""The accompaniment as MIDI."""

from collaparte import MidiEvent, Output, Playhead, Renderer, Sequencer, Setup

_BEND, _BEND_RANGE, _BEND_STEP = 0xE0, 200, 3  # the status; General MIDI's range, and the least change, in cents


class Midi(Renderer):
    """Notes and pedal for a MIDI port or file, with a channel for each instrument."""

    name = "midi"
    side_effect_free = True
    output = "midi"

    def __init__(self, setup: Setup, options: None) -> None:
        super().__init__(setup, options)
        self._sequencer = Sequencer(setup.score, setup.accompaniment, release_gap=setup.release_gap, plain=setup.plain)

    def reset(self) -> None:
        self._sequencer.reset()
        self._cents = 0.0

    def render(self, playhead: Playhead, output: Output) -> None:
        if self.setup.key == "follow" and abs(playhead.tuning - self._cents) > _BEND_STEP:
            self._cents = playhead.tuning
            high, low = divmod(round(8192 * (1 + min(max(self._cents / _BEND_RANGE, -1), 0.999))), 128)
            output.midi += [
                MidiEvent(playhead.time, (_BEND | channel, low, high)) for channel in self._sequencer.channels
            ]
        output.midi.extend(self._sequencer.advance(playhead))
