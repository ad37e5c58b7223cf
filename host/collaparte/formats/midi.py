"""Timed MIDI messages, and the files that hold them."""

import io
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import mido

from collaparte.errors import InputError, describe
from collaparte.formats.files import read_bytes, read_whole, replacing

NOTE_OFF, NOTE_ON, CONTROL, PROGRAM, BEND = 0x80, 0x90, 0xB0, 0xC0, 0xE0
SUSTAIN, OTHER_PEDALS = 64, (66, 67)
_SYSTEM, _STOP = 0xF0, 0xFC
DRUM_CHANNEL = 9
MOST_MIDI_BYTES = 4_000_000
_META, _NEEDED_META = 0xFF, (0x01, 0x03, 0x05, 0x06, 0x2F, 0x51, 0x58)  # texts, the end, tempo and meter
_TICKS_PER_SECOND = 10_000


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

    def add(self, event: MidiEvent) -> None:
        if event.is_system:
            self._clocking = event.data[0] != _STOP
            return
        self._channels.add(event.channel)
        if event.data[0] & 0xF0 == BEND:
            self._bent.add(event.channel)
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
        events += [MidiEvent(time, (CONTROL | channel, SUSTAIN, 0)) for channel in sorted(self._channels)]
        self._notes.clear()
        return [MidiEvent(time, (_STOP,))] * self._clocking + events


def is_midi_file(path: Path) -> bool:
    return read_bytes(path, 4) == b"MThd" or path.suffix.lower() in (".mid", ".midi", ".kar")


def open_midi(path: Path) -> Any:
    """A `mido.MidiFile` of type 0 or 1."""
    data = read_whole(path, MOST_MIDI_BYTES)
    if not data.startswith(b"MThd"):
        raise InputError(f"{path} is not a MIDI file")
    try:
        midi = mido.MidiFile(file=io.BytesIO(_only_what_we_use(data)), clip=True)
    except (EOFError, IndexError):
        raise InputError(f"{path} is truncated: the MIDI data ends early") from None
    except Exception as error:  # mido raises many kinds for damaged data
        raise InputError(f"{path} is a damaged MIDI file ({describe(error)})") from None
    if midi.type == 2:  # its tracks are played one after another
        midi.type, midi.tracks = 1, [mido.MidiTrack(message for track in midi.tracks for message in track)]
    if midi.ticks_per_beat <= 0:
        raise InputError(f"{path} counts time in SMPTE frames, not in beats. Export it with a tempo.")
    return midi


def _only_what_we_use(data: bytes) -> bytes:
    """mido stops at foreign chunks, at running status after SysEx, and at odd values in events that we do not need."""
    kept, start = [], 0
    while start + 8 <= len(data):
        kind, end = data[start : start + 4], start + 8 + int.from_bytes(data[start + 4 : start + 8])
        if kind == b"MTrk":
            track = _plain_track(data, start + 8, end)
            kept += [kind, len(track).to_bytes(4), track]
        elif kind == b"MThd":
            kept.append(data[start:end])
        start = end
    return b"".join(kept)


def _plain_track(data: bytes, place: int, end: int) -> bytes:
    """Every event that is not needed becomes an empty text, which keeps its time. SysEx becomes sequencer data."""
    track, status = bytearray(), 0
    while place < end:
        _, event = _variable_length(data, place)
        if data[event] in (_META, 0xF0, 0xF7):
            size, body = _variable_length(data, event + 1 + (data[event] == _META))
            is_needed = data[event] == _META and data[event + 1] in _NEEDED_META
            if data[event] == 0xF0:
                track += data[place:event] + b"\xff\x7f" + data[event + 1 : body + size]
            else:
                track += data[place : body + size] if is_needed else data[place:event] + b"\xff\x01\0"
            place = body + size
        else:
            status, body = (data[event], event + 1) if data[event] & 0x80 else (status, event)
            following = body + (1 if status & 0xE0 == PROGRAM else 2)
            track += data[place:following]
            place = following
    if place > len(data):
        raise EOFError
    return bytes(track)


def _variable_length(data: bytes, place: int) -> tuple[int, int]:
    """The number, and the place after it."""
    value = 0
    for at in range(place, place + 4):
        value = value << 7 | data[at] & 0x7F
        if not data[at] & 0x80:
            return value, at + 1
    raise ValueError("a number in it is longer than four bytes")


def read_performance(path: Path) -> list[MidiEvent]:
    """The channel messages of a MIDI file, in time order."""
    now, events = 0.0, []
    for message in open_midi(path):
        now += message.time
        if not message.is_meta and hasattr(message, "channel"):
            events.append(MidiEvent(now, tuple(message.bytes())))
    if not any(event.is_note_on for event in events):
        raise InputError(f"{path} holds no notes")
    return events


def write_performance(path: Path, events: Iterable[MidiEvent]) -> None:
    track = mido.MidiTrack([mido.MetaMessage("set_tempo", tempo=500_000)])
    last = 0
    for event in sorted((event for event in events if not event.is_system), key=lambda event: event.time):
        tick = max(round(event.time * _TICKS_PER_SECOND), 0)
        track.append(mido.Message.from_bytes(event.data, time=tick - last))
        last = tick
    with replacing(path) as scratch:
        mido.MidiFile(type=0, ticks_per_beat=_TICKS_PER_SECOND // 2, tracks=[track]).save(scratch)
