"""Timed MIDI messages, and what they leave sounding."""

from typing import NamedTuple

NOTE_OFF, NOTE_ON, CONTROL, PROGRAM, BEND = 0x80, 0x90, 0xB0, 0xC0, 0xE0
SUSTAIN, OTHER_PEDALS = 64, (66, 67)
EXPRESSION, BANKS = 11, (0, 32)
AT_REST = {0: 0, 32: 0, 1: 0, 7: 100, 10: 64, 11: 127}  # the bank, modulation, volume, pan and expression at first
_SYSTEM, _STOP = 0xF0, 0xFC
DRUM_CHANNEL = 9


class MidiEvent(NamedTuple):
    """A channel message at a time in seconds. `data` is its bytes, such as (0x90, 60, 100)."""

    time: float
    data: tuple[int, ...]

    @property
    def is_note_on(self) -> bool:
        return self.data[0] & 0xF0 == NOTE_ON and self.data[2] > 0

    @property
    def is_note_off(self) -> bool:
        return self.data[0] & 0xF0 in (NOTE_ON, NOTE_OFF) and not self.is_note_on

    @property
    def is_pedal(self) -> bool:
        return self.data[0] & 0xF0 == CONTROL and self.data[1] == SUSTAIN

    @property
    def is_system(self) -> bool:
        """A clock's message, which has no channel."""
        return self.data[0] >= _SYSTEM

    @property
    def channel(self) -> int:
        return self.data[0] & 0x0F


class Sounding:
    """Remembers what an instrument has been sent, so that it can always be silenced."""

    def __init__(self) -> None:
        self._notes: set[tuple[int, int]] = set()
        self._used: set[tuple[int, int]] = set()
        self._channels: set[int] = set()
        self._pedals: set[tuple[int, ...]] = set()
        self._clocking = False
        self._bent: set[int] = set()
        self._swelled: set[int] = set()

    def add(self, event: MidiEvent) -> None:
        if event.is_system:
            self._clocking = event.data[0] != _STOP
            return
        self._channels.add(event.channel)
        if event.data[0] & 0xF0 == BEND:
            self._bent.add(event.channel)
        if event.data[:2] == (CONTROL | event.channel, EXPRESSION):
            self._swelled.add(event.channel)
        if event.data[0] & 0xF0 == CONTROL and event.data[1] in OTHER_PEDALS:
            self._pedals.add(event.data[:2])
        if event.is_note_on:
            self._notes.add((event.channel, event.data[1]))
            self._used.add((event.channel, event.data[1]))
        elif event.is_note_off:
            self._notes.discard((event.channel, event.data[1]))

    def release(self, time: float, *, everything: bool = False) -> list[MidiEvent]:
        """A note-off for each sounding note, and pedal-up on each channel used. Many pianos ignore all-notes-off.

        With `everything`, each note that was ever played is released, in case a note-off was lost on the way.
        """
        keys = sorted(self._used if everything else self._notes)
        events = [MidiEvent(time, (NOTE_OFF | channel, pitch, 0)) for channel, pitch in keys]
        events += [MidiEvent(time, (*pedal, 0)) for pedal in sorted(self._pedals)]
        events += [MidiEvent(time, (BEND | channel, 0, 64)) for channel in sorted(self._bent)]
        events += [MidiEvent(time, (CONTROL | channel, EXPRESSION, 127)) for channel in sorted(self._swelled)]
        events += [MidiEvent(time, (CONTROL | channel, SUSTAIN, 0)) for channel in sorted(self._channels)]
        self._notes.clear()
        return [MidiEvent(time, (_STOP,))] * self._clocking + events
