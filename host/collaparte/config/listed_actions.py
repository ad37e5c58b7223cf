"""The actions that a chain file lists, by bar and beat or by mark."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from collaparte.errors import InputError, suggest
from collaparte.score.actions import MOST_ACTIONS, parse_actions
from collaparte.score.model import Score

_KEYS = {"send": (str,), "bar": (int, str), "beat": (int, float), "mark": (str,)}


def with_listed_actions(score: Score, listed: Iterable[Any]) -> Score:
    """Each is sent on every pass through its place."""
    actions = list(score.actions)
    for number, entry in enumerate(listed, 1):
        where = f"actions, number {number}"
        if not isinstance(entry, Mapping) or "send" not in entry or ("bar" in entry) == ("mark" in entry):
            raise InputError(f"{where}: expected `send`, and either `bar` or `mark`")
        for key, value in entry.items():
            if type(value) not in _KEYS.get(key, ()):
                raise InputError(f"{where}: `{key} = {value!r}` is not allowed. {suggest(key, _KEYS)}")
        where += f", at bar {entry['bar']}" if "bar" in entry else f", at mark {entry['mark']}"
        actions += [
            action for beat in _beats(score, entry, where) for action in parse_actions(entry["send"], beat, where)
        ]
        if len(actions) > MOST_ACTIONS:
            raise InputError(f"there are more than the limit of {MOST_ACTIONS:,} actions")
    return replace(score, actions=tuple(sorted(actions, key=lambda a: a.beat))) if listed else score


def _beats(score: Score, entry: Mapping[str, Any], where: str) -> list[float]:
    if "mark" in entry:
        beats = [mark.beat for mark in score.marks if mark.label.casefold() == entry["mark"].casefold()]
    else:
        bars = [bar for bar in score.bars if bar.label == str(entry["bar"])]
        offsets = [(entry.get("beat", first := score.count_at(b.beat)) - first) * 4 / b.meter[1] for b in bars]
        beats = [bar.beat + offset for bar, offset in zip(bars, offsets, strict=True) if 0 <= offset < bar.length]
    if not beats:
        raise InputError(f"{where}: the score has no such place")
    return beats
