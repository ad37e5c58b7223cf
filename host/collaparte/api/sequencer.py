"""From a moving playhead to the accompaniment's MIDI messages."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Collection
from dataclasses import dataclass

from collaparte.api.signals import TICK, Playhead
from collaparte.formats.midi import CONTROL, DRUM_CHANNEL, NOTE_OFF, NOTE_ON, PROGRAM, SUSTAIN, MidiEvent
from collaparte.score.model import Note, Score

_GRACE = 0.07  # seconds for each grace note
_SHORTEST = 0.04  # seconds for which a note is held even if the playhead leaps past its end
_PEDAL = -1  # in place of a pitch


@dataclass(slots=True)
class _Cue:
    """A note, or a move of the pedal."""

    beat: float
    end: float
    written: float  # the beat in the score, which for a grace note is later than `beat`
    channel: int
    pitch: int
    value: int


class Sequencer:
    """Plays each note of some parts once, as the playhead passes it. Renderers share this.

    A key is released `release_gap` seconds before it is struck again.
    """

    def __init__(self, score: Score, parts: Collection[int], *, release_gap: float = 0.03) -> None:
        playing = [part for part in score.parts if part.number in parts]
        instruments = list(dict.fromkeys(part.instrument for part in playing))
        free = [channel for channel in range(16) if channel != DRUM_CHANNEL]
        channels = {part.number: free[instruments.index(part.instrument) % len(free)] for part in playing}
        self._programs = {channels[part.number]: part.program for part in reversed(playing)}
        notes = [_cue(score, note, channels[note.part]) for note in score.notes_of(parts)]
        notes += [_cue(score, note, DRUM_CHANNEL) for note in score.drums if note.part in parts]
        moves = [p for p in score.pedals if p.part in parts]
        pedals = [_Cue(p.beat, p.beat, p.beat, channels[p.part], _PEDAL, 127 * p.down) for p in moves]
        self._cues = sorted(pedals + _one_to_a_key(score, notes, release_gap), key=lambda cue: cue.beat)
        self._pedals = {channel: [cue for cue in pedals if cue.channel == channel] for channel in self._programs}
        self.reset()

    def reset(self) -> None:
        self._next: int | None = None  # None while stopped
        self._from = 0.0
        self._held: dict[tuple[int, int], tuple[float, float]] = {}  # by key: the end beat, and the earliest release
        self._pedalled: set[int] = set()
        self._programs_sent = False

    def advance(self, playhead: Playhead) -> list[MidiEvent]:
        """The messages that sound in the tick from `playhead.time`, in time order."""
        now, beat = playhead.time, playhead.beat
        events: list[MidiEvent] = []
        if not self._programs_sent:
            self._programs_sent = True
            events += [MidiEvent(now, (PROGRAM | channel, program)) for channel, program in self._programs.items()]
        if beat is None or playhead.jumped or playhead.resting:
            self._release_all(now, events)
        if beat is None:
            self._next = None
            return events
        if self._next is None or playhead.jumped:
            self._next = self._seek(beat, now, events)
        speed = playhead.tempo / 60
        reach = min(beat + speed * TICK, playhead.limit - 1e-6)

        def when(target: float) -> float:
            return now + (target - beat) / speed if target > beat else now

        for key in [key for key, (end, earliest) in self._held.items() if end <= reach and earliest <= now]:
            events.append(MidiEvent(when(self._held.pop(key)[0]), (NOTE_OFF | key[0], key[1], 0)))
        while self._next < len(self._cues) and (cue := self._cues[self._next]).beat <= reach:
            self._next += 1
            if cue.written >= self._from and not playhead.resting:
                self._strike(cue, when(cue.beat), playhead, events)
        return sorted(events, key=lambda event: event.time)

    def _strike(self, cue: _Cue, time: float, playhead: Playhead, events: list[MidiEvent]) -> None:
        if cue.pitch == _PEDAL:
            self._move_pedal(cue.channel, cue.value, time, events)
            return
        key = cue.channel, cue.pitch + (0 if cue.channel == DRUM_CHANNEL else playhead.transposition)
        if not 0 <= key[1] <= 127:
            return
        if key in self._held:
            events.append(MidiEvent(time, (NOTE_OFF | key[0], key[1], 0)))
        self._held[key] = cue.end, time + _SHORTEST
        velocity = round(cue.value * 10 ** (playhead.loudness / 40))  # General MIDI's curve: 40 log10(velocity)
        events.append(MidiEvent(time, (NOTE_ON | key[0], key[1], min(max(velocity, 1), 127))))

    def _move_pedal(self, channel: int, value: int, time: float, events: list[MidiEvent]) -> None:
        (self._pedalled.add if value else self._pedalled.discard)(channel)
        events.append(MidiEvent(time, (CONTROL | channel, SUSTAIN, value)))

    def _release_all(self, time: float, events: list[MidiEvent]) -> None:
        events += [MidiEvent(time, (NOTE_OFF | channel, pitch, 0)) for channel, pitch in self._held]
        self._held.clear()
        for channel in sorted(self._pedalled):
            self._move_pedal(channel, 0, time, events)

    def _seek(self, beat: float, time: float, events: list[MidiEvent]) -> int:
        self._from = beat - 1e-6
        for channel, moves in self._pedals.items():
            before = bisect_right(moves, self._from, key=lambda cue: cue.beat)
            if before and moves[before - 1].value:
                self._move_pedal(channel, 127, time, events)
        return bisect_left(self._cues, beat - 4, key=lambda cue: cue.beat)  # far enough back for grace notes


def _cue(score: Score, note: Note, channel: int) -> _Cue:
    step = _GRACE * score.tempo_at(note.beat) / 60
    start = note.beat - note.grace * step
    end = note.end if note.duration else start + step - 1e-3
    return _Cue(start, end, note.beat, channel, note.pitch, note.velocity)


def _one_to_a_key(score: Score, notes: list[_Cue], release_gap: float) -> list[_Cue]:
    """Two voices in unison on one instrument are one stroke, and a key comes up before it goes down again."""
    kept: list[_Cue] = []
    latest: dict[tuple[int, int], _Cue] = {}
    for note in sorted(notes, key=lambda cue: cue.beat):
        earlier = latest.get((note.channel, note.pitch))
        if earlier and math.isclose(earlier.beat, note.beat, abs_tol=1e-6):
            earlier.end, earlier.value = max(earlier.end, note.end), max(earlier.value, note.value)
            continue
        if earlier:
            note.end = max(note.end, earlier.end)
            lifted = note.beat - release_gap * score.tempo_at(note.beat) / 60
            earlier.end = min(earlier.end, max(lifted, earlier.beat + 0.3 * (note.beat - earlier.beat)))
        latest[note.channel, note.pitch] = note
        kept.append(note)
    return kept
