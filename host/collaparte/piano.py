"""Player pianos: what one can do, and when to send each message so that it sounds on time."""

import math
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, fields
from pathlib import Path

import numpy as np

from collaparte.errors import InputError
from collaparte.files import PathLike, read_toml, replacing
from collaparte.midi import DRUM_CHANNEL, NOTE_OFF, NOTE_ON, MidiEvent
from collaparte.options import build_options, option

FORMAT_VERSION = 1
_SHORTEST_PRESS = 0.03
_ECHO_SLACK = 0.12  # seconds
_MOST_LATE = 0.1  # a stroke that could only come later than this is left out


@dataclass(frozen=True)
class Piano:
    """A piano profile. Times are in seconds."""

    delays: Mapping[str, float] = option({}, "from message to sound, by velocity", minimum=0, maximum=1)
    fixed_delay: float = option(
        0.0, "if the piano delays every note equally; it replaces `delays`", minimum=0, maximum=1
    )
    restrike_gap: float = option(0.1, "for which a key must be up before it is struck again", minimum=0, maximum=1)
    pedal_gap: float = option(0.1, "between moves of the pedal", minimum=0, maximum=1)
    softest: int = option(20, "the lowest velocity that sounds", minimum=1, maximum=127)
    loudest: int = option(100, "the highest velocity to send", minimum=1, maximum=127)
    polyphony: int = option(16, "keys that may be down at once", minimum=1, maximum=88)
    echoes: bool = option(True, "whether the piano sends back the notes that it is sent")

    def delay(self, velocity: int) -> float:
        if self.fixed_delay or not self.delays:
            return self.fixed_delay
        return float(np.interp(velocity, *np.array(sorted((int(v), delay) for v, delay in self.delays.items())).T))

    @property
    def lead(self) -> float:
        """How far ahead every note must be committed."""
        return max(self.delay(velocity) for velocity in range(self.softest, self.loudest + 1))


def load_piano(path: PathLike) -> Piano:
    table = read_toml(Path(path))
    if (version := table.pop("version", FORMAT_VERSION)) != FORMAT_VERSION:
        raise InputError(f"{path}: this collaparte reads piano profiles of version {FORMAT_VERSION}, not {version!r}")
    piano: Piano = build_options(Piano, table, f"{path}: piano")
    for velocity in piano.delays:
        if not (velocity.isdecimal() and 1 <= int(velocity) <= 127):
            raise InputError(f"{path}: piano.delays: expected velocities from 1 to 127, not '{velocity}'")
    if piano.softest > piano.loudest:
        raise InputError(f"{path}: piano.softest is above piano.loudest")
    return piano


def save_piano(path: Path, piano: Piano) -> None:
    lines = [f"version = {FORMAT_VERSION}"]
    for entry in fields(piano)[1:]:
        lines.append(f"{entry.name} = {str(getattr(piano, entry.name)).lower()}  # {entry.metadata['help']}")
    lines += ["", "[delays]  # seconds from message to sound, by velocity"]
    lines += [f"{velocity} = {delay:.4f}" for velocity, delay in piano.delays.items()]
    with replacing(path) as scratch:
        scratch.write_text("\n".join(lines) + "\n")


class Action:
    """Turns messages stamped with when they should sound into messages stamped with when to send them.

    All instruments go to channel 1. The results are not in time order, since soft notes leave earlier than loud ones.
    """

    def __init__(self, piano: Piano) -> None:
        self._piano = piano
        self._delays = [piano.delay(velocity) for velocity in range(128)]
        self._quickest, self._lead = min(self._delays[piano.softest : piano.loudest + 1]), piano.lead
        self._down: dict[int, tuple[float, int]] = {}  # by key: when it was sent, and by which channel
        self._up_since: dict[int, float] = {}
        self._pedal_moved = -math.inf

    def schedule(self, event: MidiEvent) -> list[MidiEvent]:
        if event.channel == DRUM_CHANNEL:
            return []
        if event.is_note_on:
            return self._strike(event)
        if event.is_note_off:
            key = event.data[1]
            pressed_by = self._down[key][1] if key in self._down else event.channel
            return [self._lift(key, event.time - self._lead)] if pressed_by == event.channel else []
        if event.is_pedal:
            self._pedal_moved = max(event.time - self._quickest, self._pedal_moved + self._piano.pedal_gap)
            self._pedal_moved = min(self._pedal_moved, event.time + 2 * self._piano.pedal_gap)
            return [MidiEvent(self._pedal_moved, (event.data[0] & 0xF0, *event.data[1:]))]
        return []

    def _strike(self, event: MidiEvent) -> list[MidiEvent]:
        piano, key, soonest = self._piano, event.data[1], event.time - self._lead
        velocity = min(max(event.data[2], piano.softest), piano.loudest)
        due = event.time - self._delays[velocity]
        if not 21 <= key <= 108 or (key in self._down and due - self._down[key][0] < _SHORTEST_PRESS):
            return []
        events = [self._lift(key, soonest)] if key in self._down else []
        if len(self._down) >= piano.polyphony:
            oldest = min(self._down, key=self._down.__getitem__)
            if self._down[oldest][0] + _SHORTEST_PRESS > due:
                return events  # one chord is too big
            events.append(self._lift(oldest, soonest))
        # Keys whose release is scheduled but not yet sent still count as down.
        pending = sorted(time for time in self._up_since.values() if time > due)
        excess = len(self._down) + len(pending) - piano.polyphony
        sent = max(
            due, self._up_since.get(key, -math.inf) + piano.restrike_gap, pending[excess] if excess >= 0 else due
        )
        if sent - due > _MOST_LATE:
            return events
        self._down[key] = sent, event.channel
        return [*events, MidiEvent(sent, (NOTE_ON, key, velocity))]

    def _lift(self, key: int, time: float) -> MidiEvent:
        if key in self._down:
            sent, _ = self._down.pop(key)
            self._up_since[key] = max(time, sent + _SHORTEST_PRESS)
        return MidiEvent(max(time, self._up_since.get(key, time)), (NOTE_OFF, key, 0))


class EchoFilter:
    """Drops incoming notes that are the piano repeating ours: one for each note that we played."""

    def __init__(self, piano: Piano) -> None:
        self._early = piano.lead + _ECHO_SLACK
        self._awaited: list[deque[float]] = [deque(maxlen=8) for _ in range(128)]

    def sent(self, event: MidiEvent) -> None:
        if event.is_note_on:
            self._awaited[event.data[1]].append(event.time)

    def is_echo(self, event: MidiEvent) -> bool:
        if not event.is_note_on:
            return False
        awaited = self._awaited[event.data[1]]
        while awaited and awaited[0] < event.time - _ECHO_SLACK:
            awaited.popleft()
        if awaited and awaited[0] <= event.time + self._early:
            awaited.popleft()
            return True
        return False
