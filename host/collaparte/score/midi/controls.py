"""The controllers, programs and bends of one channel of a MIDI score."""

from typing import Any

from collaparte.formats.midi.events import AT_REST, BANKS
from collaparte.score.model import BENT, Control

RESET = 121  # all controllers
_KEPT = (1, 7, 10, 11, 66, 67)  # vibrato, volume, pan, expression, and the other pedals
_SPARED_BY_A_RESET = 7, 10
_PARAMETER, _OTHER_PARAMETER, _ENTRY, _FINE_ENTRY = (101, 100), (99, 98), 6, 38
_USUAL_BEND, _FULL_BEND = 200, 8192  # cents; and the wheel's reach


def controls_of(part: int, messages: list[tuple[float, Any]], first_note: float, *, is_drum: bool) -> list[Control]:
    """From mido's messages and their beats. The part's first program is left out where `Part.program` says it all."""
    controls: list[Control] = []
    moved: set[int] = set()
    parameter, bend = dict.fromkeys(_PARAMETER, 127), _USUAL_BEND
    for beat, message in messages:
        rows: list[tuple[int | None, int]] = []
        if message.type == "pitchwheel":
            rows = [(BENT, round(bend * message.pitch / _FULL_BEND))] * (not is_drum)
        elif message.type == "program_change":
            is_news = beat > first_note or not moved.isdisjoint(BANKS) or (is_drum and message.program)
            rows = [(None, message.program)] * bool(is_news)
        elif message.control in _KEPT or (message.control in BANKS and not is_drum):
            rows = [(message.control, message.value)] * (message.control in (*_KEPT, *moved) or message.value > 0)
        elif message.control == RESET:
            rows = [(number, AT_REST.get(number, 0)) for number in sorted(moved - {*_SPARED_BY_A_RESET, *BANKS})]
        elif message.control in _PARAMETER:
            parameter[message.control] = message.value
        elif message.control in _OTHER_PARAMETER:
            parameter = dict.fromkeys(_PARAMETER, 127)
        elif message.control in (_ENTRY, _FINE_ENTRY) and not any(parameter.values()):
            bend = 100 * message.value if message.control == _ENTRY else bend // 100 * 100 + min(message.value, 99)
        controls += [Control(part, beat, number, value) for number, value in rows]
        moved |= {number for number, _ in rows if number is not None}
    return controls
