"""Actions: messages that a score sends when the musicians reach them.

    /ADDRESS [VALUES...] [to NUMBER over TIME] [after TIME] [once]

A TIME is in beats, or in seconds if it ends in s.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass

from collaparte.errors import InputError

Word = str | int | float
MIDI_PREFIX, COMMAND_PREFIX = "/midi/", "/collaparte/"
COMMANDS = ("coupling", "listen", "tempo", "transpose", "mute")  # none of them reads a file or leaves the place
MOST_ACTIONS = 20_000
_ADDRESS = re.compile(r"(/[A-Za-z0-9_.-]+)+")
_NUMBER = re.compile(r"[+-]?([0-9]{1,9}(\.[0-9]*)?|\.[0-9]+)")
_TEXT = re.compile(r"[A-Za-z0-9_.:+#-]+")  # nothing that means anything to Pd or Max, and no path
_LONGEST_TEXT, _MOST_VALUES, _LONGEST_TIME = 200, 32, 3600
_MIDI = {"cc": ("NUMBER VALUE", 2), "program": ("NUMBER", 1)}


@dataclass(frozen=True, slots=True)
class Action:
    beat: float
    address: str
    arguments: tuple[Word, ...] = ()  # in a ramp, the last is where it starts
    delay: float = 0.0
    delay_in_seconds: bool = False
    target: float | None = None  # where a ramp ends
    length: float = 0.0
    length_in_seconds: bool = False
    once: bool = False  # it is an event, and not a state to restore after a jump

    def __str__(self) -> str:
        words = [self.address, *map(spelt, self.arguments)]
        if self.target is not None:
            words.append(f"to {self.target:g} over {self.length:g}{'s' * self.length_in_seconds}")
        if self.delay:
            words.append(f"after {self.delay:g}{'s' * self.delay_in_seconds}")
        return " ".join(words + ["once"] * (self.once and bool(self.arguments)))


def spelt(word: Word) -> str:
    return f"{word:g}" if isinstance(word, float) else str(word)


def is_action(text: str) -> bool:
    """A slash alone, or two, is a caesura."""
    return bool(re.match(r"\s*/[^\W\d]", text))


def parse_actions(text: str, beat: float, where: str) -> Iterator[Action]:
    """One to a line, or apart by semicolons. `where` begins the message of any `InputError`."""
    for line in filter(None, map(str.strip, re.split(r"[\n\r;]", text))):
        try:
            yield _parse(line, beat)
        except ValueError as error:
            raise InputError(f"{where}: the action '{line[:60]}' {error}") from None


def _parse(line: str, beat: float) -> Action:
    if len(line) > _LONGEST_TEXT:
        raise ValueError(f"is longer than {_LONGEST_TEXT} letters")
    address, *words = line.replace("−", "-").split()
    if not _ADDRESS.fullmatch(address):
        raise ValueError("must begin with a slash and a name of plain letters, digits, _, . and -")
    once, clauses = words[-1:] == ["once"], {}
    words = words[: len(words) - once]
    while len(words) >= 2 and words[-2] in ("to", "over", "after") and words[-2] not in clauses:
        clauses[words[-2]], words = words[-1], words[:-2]
    if {"to", "over", "after"} & set(words) or len(words) > _MOST_VALUES:
        raise ValueError("is not of the form /ADDRESS [VALUES] [to NUMBER over TIME] [after TIME] [once]")
    arguments, target = tuple(map(_value, words)), None
    if clauses.keys() & {"to", "over"}:
        if not (
            arguments
            and _NUMBER.fullmatch(words[-1])
            and _NUMBER.fullmatch(clauses.get("to", ""))
            and "over" in clauses
        ):
            raise ValueError("is not a whole ramp, such as /gain 0 to 1 over 4")
        target = float(clauses["to"])
    delay, length = _time(clauses.get("after", "0")), _time(clauses.get("over", "0"))
    action = Action(beat, address, arguments, *delay, target, *length, once=once or not arguments)
    _check_reserved(action)
    return action


def _value(word: str) -> Word:
    if _NUMBER.fullmatch(word):
        return float(word) if "." in word else int(word)
    if not _TEXT.fullmatch(word):
        raise ValueError(f"has the value '{word}': use numbers with a decimal point, and plain words")
    return word


def _time(word: str) -> tuple[float, bool]:
    number = word.removesuffix("s")
    value = float(number) if _NUMBER.fullmatch(number) else math.nan
    if not 0 <= value <= _LONGEST_TIME:
        raise ValueError(f"has the time '{word}': expected beats such as 2, or seconds such as 1.5s")
    return value, word.endswith("s")


def _check_reserved(action: Action) -> None:
    if action.address.startswith(COMMAND_PREFIX) and action.address.removeprefix(COMMAND_PREFIX) not in COMMANDS:
        raise ValueError(f"is not a command that a score may give: {', '.join(COMMANDS)}")
    if action.address.startswith(MIDI_PREFIX):
        if not (kind := re.fullmatch(r"/midi/(?:([1-9]|1[0-6])/)?(cc|program)", action.address)):
            raise ValueError("is neither /midi/[CHANNEL/]cc nor /midi/[CHANNEL/]program")
        (usage, count), values = _MIDI[kind[2]], [*action.arguments, action.target or 0]
        if len(action.arguments) != count or not all(not isinstance(v, str) and 0 <= v <= 127 for v in values):
            raise ValueError(f"needs {usage}, from 0 to 127")
