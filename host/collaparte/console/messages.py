"""What passes, as JSON, between the web server and the rig's process. Events go one way, and orders the other."""

from typing import NamedTuple

from collaparte import events
from collaparte.config.request import Audio, Devices, Preferences, Request
from collaparte.formats.children import Channel
from collaparte.formats.records import Codec
from collaparte.score.actions import Word
from collaparte.score.model import RECORDS, Score

PULSE_EVERY = 0.25  # seconds


class Play(NamedTuple):
    """Each is answered by events, of which the last is `Ended`."""

    request: Request
    check_again: bool = False


class Command(NamedTuple):
    name: str
    words: tuple[Word, ...]


class Finish(NamedTuple):
    pass


class Pulse(NamedTuple):
    """The audio process is alive."""


class Serve(NamedTuple):
    """For a stand alone: where to listen. It answers with its address, or with `Refused`."""

    host: str | None
    port: int


class Show(NamedTuple):
    """For a stand alone: the piece."""

    score: Score
    solo: tuple[int, ...]


CODEC = Codec(
    *(Play, Command, Finish, Pulse, Serve, Show, Request, Devices, Audio, Preferences),
    *RECORDS,
    *(getattr(events, name) for name in events.__all__),
)


def pass_on(channel: Channel, event: events.Event) -> None:
    channel.send(event, passing=isinstance(event, events.Position | events.Levels))
