"""Which notes of a stream of MIDI messages sound on, under the pedals."""

from collaparte import MidiEvent

_CONTROL, _SOSTENUTO = 0xB0, 66


class Dampers:
    def __init__(self) -> None:
        self._down: set[tuple[int, int]] = set()  # by channel and pitch
        self._sounding: set[tuple[int, int]] = set()
        self._caught: set[tuple[int, int]] = set()  # by the middle pedal
        self._sustained: set[int] = set()

    def falling(self, event: MidiEvent) -> list[tuple[int, int]]:
        """The notes that this message damps. A key that is struck again damps its own last note."""
        channel, key = event.channel, (event.channel, event.data[1])
        if event.is_note_on:
            again = [key] * (key in self._sounding)
            self._down.add(key)
            self._sounding.add(key)
            return again
        if event.is_note_off:
            self._down.discard(key)
        elif event.is_pedal:
            (self._sustained.add if event.data[2] >= 64 else self._sustained.discard)(channel)
        elif event.data[:2] == (_CONTROL | channel, _SOSTENUTO):
            self._caught = {other for other in self._caught if other[0] != channel}
            self._caught |= {other for other in self._down if other[0] == channel and event.data[2] >= 64}
        damped = sorted(
            other for other in self._sounding - self._down - self._caught if other[0] not in self._sustained
        )
        self._sounding.difference_update(damped)
        return damped
