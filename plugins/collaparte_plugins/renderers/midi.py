"""The accompaniment as MIDI."""

from collaparte import Output, Playhead, Renderer, Sequencer, Setup

_BEND_STEP = 3  # cents: the least change that is sent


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
            output.midi += self._sequencer.detune(self._cents, playhead.time)
        output.midi.extend(self._sequencer.advance(playhead))
