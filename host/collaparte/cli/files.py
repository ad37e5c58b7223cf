"""The commands that work on recordings."""

from argparse import Namespace
from pathlib import Path
from typing import Any

from collaparte import offline
from collaparte.cli.arguments import add_command, add_shared_options, shared_options
from collaparte.files import check_output


def add_commands(commands: Any) -> None:
    for name, handler, out in (("follow", follow, "trace.csv"), ("accompany", accompany, "played.mid|played.wav")):
        parser = add_command(commands, name, handler)
        parser.add_argument("score", metavar="SCORE", type=Path, help="a MIDI or MusicXML file")
        parser.add_argument("input", metavar="INPUT", type=Path, help="an audio or MIDI file")
        add_shared_options(parser)
        parser.add_argument("--out", metavar=out, type=Path, required=True)


def follow(options: Namespace) -> None:
    """Follow a recording through its score, and write the position over time."""
    check_output(options.out, options.score, options.input)
    offline.write_trace(options.out, offline.follow(options.score, options.input, **shared_options(options)))


def accompany(options: Namespace) -> None:
    """Play the missing parts along with a recording, into a MIDI or audio file."""
    offline.accompany(options.score, options.input, options.out, **shared_options(options, playing=True))
