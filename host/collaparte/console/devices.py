"""The devices that the first page offers. They are listed in a new process, since PortAudio looks only once."""

import json
import subprocess
from contextlib import suppress

from collaparte.errors import InputError
from collaparte.formats.children import start_child

_PATIENCE = 20  # seconds


def list_devices() -> dict[str, list[str]]:
    with start_child(__name__) as child:
        try:
            return json.loads(child.communicate(timeout=_PATIENCE)[0])
        except (subprocess.TimeoutExpired, ValueError):
            child.kill()
            return {"input": [], "output": []}


def main() -> None:
    from collaparte.live.audio.sound_cards import list_cards
    from collaparte.live.midi.ports import list_ports

    found: dict[str, list[str]] = {}
    for direction in ("input", "output"):
        found[direction] = []
        with suppress(InputError):
            found[direction] += dict.fromkeys(f"audio:{card.name}" for card in list_cards(direction))
        found[direction] += [f"midi:{port.name}" for port in list_ports(direction)]
    print(json.dumps(found))
