"""The devices that the first page offers. They are listed in a new process, since PortAudio looks only once."""

from contextlib import suppress

from collaparte.errors import InputError
from collaparte.formats.children import Child, channel_to_parent
from collaparte.formats.records import Codec

_PATIENCE = 20  # seconds


def list_devices() -> dict[str, list[str]]:
    child = Child(__name__, Codec())
    try:
        return child.receive(_PATIENCE)
    except (TimeoutError, EOFError):
        return {"input": [], "output": []}
    finally:
        child.end(patience=1)


def main() -> None:
    from collaparte.live.audio.sound_cards import list_cards
    from collaparte.live.midi.ports import list_ports

    channel = channel_to_parent(Codec())
    found: dict[str, list[str]] = {}
    for direction in ("input", "output"):
        found[direction] = []
        with suppress(InputError):
            found[direction] += dict.fromkeys(f"audio:{card.name}" for card in list_cards(direction))
        found[direction] += [f"midi:{port.name}" for port in list_ports(direction)]
    channel.send(found)
    channel.close()
