"""Passing a silent keyboard's keys on to the renderers."""

from collections import deque

from collaparte.formats.midi.events import DRUM_CHANNEL, MidiEvent, Sounding

_MOST_IN_A_TICK = 256


class Monitor:
    def __init__(self) -> None:
        self._heard: deque[MidiEvent] = deque(maxlen=_MOST_IN_A_TICK)
        self._sounding: Sounding | None = None

    def hear(self, event: MidiEvent) -> None:
        if event.channel != DRUM_CHANNEL and (event.is_note_on or event.is_note_off or event.is_pedal):
            self._heard.append(event)

    def keys(self, time: float, *, is_on: bool) -> list[MidiEvent]:
        """Those since the last tick, on the first channel. When it is turned off, all are let go."""
        keys = [MidiEvent(time, (event.data[0] & 0xF0, *event.data[1:])) for event in self._heard]
        self._heard.clear()
        if not is_on:
            sounding, self._sounding = self._sounding, None
            return sounding.release(time) if sounding else []
        self._sounding = self._sounding or Sounding()
        for key in keys:
            self._sounding.add(key)
        return keys
