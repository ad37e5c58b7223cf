"""Sending the score's actions as the playhead passes them."""

from bisect import bisect_left
from dataclasses import dataclass
from typing import NamedTuple

from collaparte.api.signals import TICK, Playhead
from collaparte.engine.commands import Command, parse_command
from collaparte.errors import InputError
from collaparte.formats.midi.events import CONTROL, PROGRAM, MidiEvent
from collaparte.score.actions import COMMAND_PREFIX, MIDI_PREFIX, Action, Word
from collaparte.score.model import Score

_RAMP_STEP = 0.0195  # seconds between a ramp's values
_MOST_PENDING, _MOST_DELAYED = 1024, 8  # in all, and of one state after a jump


class Sent(NamedTuple):
    """An action, at the time when it is sent: the latency before it should be heard."""

    time: float
    address: str
    arguments: tuple[Word, ...]
    once: bool = False

    @property
    def subject(self) -> tuple[Word, ...]:
        return _subject(self.address, self.arguments)

    def as_midi(self, latency: float) -> MidiEvent | None:
        if not self.address.startswith(MIDI_PREFIX):
            return None
        *channel, kind = self.address.removeprefix(MIDI_PREFIX).split("/")
        status = (CONTROL if kind == "cc" else PROGRAM) | (int(channel[0]) - 1 if channel else 0)
        return MidiEvent(self.time + latency, (status, *(round(float(value)) for value in self.arguments)))

    def as_command(self, score: Score) -> Command | None:
        if not self.address.startswith(COMMAND_PREFIX):
            return None
        return parse_command(score, self.address.removeprefix(COMMAND_PREFIX), self.arguments)


def _subject(address: str, arguments: tuple[Word, ...]) -> tuple[Word, ...]:
    """What a value is the state of: its address, and for MIDI the controller's number."""
    return (address, *arguments[:-1]) if address.startswith(MIDI_PREFIX) else (address,)


def check_commands(score: Score) -> None:
    """Refuse a wrong command among the actions, with its bar."""
    for action in score.actions:
        try:
            if action.target is not None and action.address in (
                f"{COMMAND_PREFIX}{n}" for n in ("listen", "mute", "transpose")
            ):
                raise InputError("it cannot be ramped")
            Sent(0.0, action.address, action.arguments).as_command(score)
            if action.target is not None:
                Sent(0.0, action.address, (*action.arguments[:-1], action.target)).as_command(score)
        except InputError as error:
            raise InputError(f"bar {score.bar_at(action.beat).label}: the action '{action}': {error}") from None


@dataclass(slots=True)
class _Running:
    """An action that waits for its seconds to pass, or ramps."""

    action: Action
    time: float  # at which its values begin
    beat: float | None = None  # the same, once they have
    sent_at: float = -1.0


class Actions:
    def __init__(self, score: Score) -> None:
        check_commands(score)
        self._score, self._actions = score, sorted(score.actions, key=_trigger)
        self._beats = [_trigger(action) for action in self._actions]
        self._states: dict[tuple[Word, ...], list[int]] = {}  # the actions that set each, in order
        for index, action in enumerate(self._actions):
            if not action.once:
                self._states.setdefault(_subject(action.address, action.arguments), []).append(index)
        self.reset()

    def reset(self) -> None:
        self._next: int | None = None  # None while stopped
        self._running: list[_Running] = []

    @property
    def done(self) -> bool:
        return not self._running and (self._next is None or self._next == len(self._actions))

    def advance(self, head: Playhead, latency: float) -> list[Sent]:
        if head.beat is None:
            self.reset()
            return []
        self._head, self._beat, self._speed = head, head.beat, max(head.tempo, 1e-3) / 60
        self._reach = min(head.beat + self._speed * TICK, head.limit - 1e-6)
        sent: list[Sent] = []
        if self._next is None or head.jumped:
            self._next = self._restore(head.beat)
        while self._next < len(self._beats) and self._beats[self._next] <= self._reach:
            action, self._next = self._actions[self._next], self._next + 1
            self._running.append(
                _Running(action, self._when(_trigger(action)) + action.delay * action.delay_in_seconds)
            )
        running, self._running = self._running[-_MOST_PENDING:], []
        for item in running:
            self._step(item, sent)
        return sorted((item._replace(time=item.time - latency) for item in sent), key=lambda item: item.time)

    def _when(self, beat: float) -> float:
        return self._head.time + max(beat - self._beat, 0) / self._speed

    def _restore(self, beat: float) -> int:
        """Every state is put as it would be by now, with its seconds counted at the written tempo."""
        first, self._running = bisect_left(self._beats, beat - 1e-6), []
        chosen = []
        for indices in self._states.values():
            for index in reversed(indices[: bisect_left(indices, first)][-_MOST_DELAYED:]):
                action = self._actions[index]
                ago = self._score.seconds_at(beat) - self._score.seconds_at(self._beats[index])
                chosen.append((index, self._head.time - ago + action.delay * action.delay_in_seconds))
                if chosen[-1][1] <= self._head.time:
                    break
        self._running = [_Running(self._actions[index], time) for index, time in sorted(chosen)]
        return first

    def _step(self, item: _Running, sent: list[Sent]) -> None:
        action, now = item.action, self._head.time
        if item.time >= now + TICK:
            self._running.append(item)
            return
        time = max(item.time, now)
        if item.beat is None:
            item.beat = _trigger(action) + action.delay * action.delay_in_seconds * self._speed
            subject = _subject(action.address, action.arguments)  # it ends any ramp that went before it
            self._running = [
                other for other in self._running
                if other.beat is None or _subject(other.action.address, other.action.arguments) != subject
            ]  # fmt: skip
        if action.target is None:
            sent.append(Sent(time, action.address, action.arguments, action.once))
            return
        if action.length_in_seconds:
            ends = item.time + action.length
            share = (time - item.time) / max(action.length, 1e-9)
        else:
            ends = self._when(item.beat + action.length) if item.beat + action.length <= self._reach else float("inf")
            share = max(self._beat - item.beat, 0) / max(action.length, 1e-9)
        if ends < now + TICK:
            sent.append(Sent(max(ends, time), action.address, (*action.arguments[:-1], action.target), action.once))
            return
        self._running.append(item)
        if time - item.sent_at >= _RAMP_STEP:
            start, item.sent_at = float(action.arguments[-1]), time
            value = round(start + min(share, 1) * (action.target - start), 6)
            sent.append(Sent(time, action.address, (*action.arguments[:-1], value), action.once))


def _trigger(action: Action) -> float:
    return action.beat + action.delay * (not action.delay_in_seconds)
