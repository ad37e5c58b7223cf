"""The accompaniment as MIDI."""

from collaparte import Output, Playhead, Renderer, Sequencer, Setup


class Midi(Renderer):
    """Notes and pedal for a MIDI port or file, with a channel for each instrument."""

    name = "midi"
    output = "midi"

    def __init__(self, setup: Setup, options: None) -> None:
        super().__init__(setup, options)
        self._sequencer = Sequencer(setup.score, setup.accompaniment, release_gap=setup.release_gap)

    def reset(self) -> None:
        self._sequencer.reset()

    def render(self, playhead: Playhead, output: Output) -> None:
        output.midi.extend(self._sequencer.advance(playhead))
