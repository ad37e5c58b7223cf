"""What the commands share."""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any, get_args

from collaparte.live.audio.driver import Audio, AudioSystem


def add_command(commands: Any, name: str, handler: Callable[[Namespace], None]) -> ArgumentParser:
    """The handler's docstring is the command's help."""
    parser: ArgumentParser = commands.add_parser(name, help=handler.__doc__, description=handler.__doc__)
    parser.set_defaults(handler=handler)
    return parser


def add_shared_options(parser: ArgumentParser) -> None:
    parser.add_argument("--chain", metavar="NAME|FILE", help="a bundled chain or a TOML file (default: the best one)")
    parser.add_argument("--solo", metavar="PARTS", help="the parts that people play, by number or name, with commas")
    parser.add_argument("--tempo", metavar="BPM", type=float, help="the expected opening tempo, in quarter notes")
    parser.add_argument(
        "--latency",
        metavar="SECONDS",
        type=float,
        help="the output's delay (default: 0 on files; live, it is measured)",
    )
    parser.add_argument(
        "--transpose", metavar="SEMITONES", type=int, default=0, help="play, and listen, in another key"
    )
    parser.add_argument("--profile", metavar="FILE", type=Path, help="what `rehearse` learnt")
    parser.add_argument(
        "--sections", metavar="FILE", type=Path, help="a .lab file whose sections become rehearsal marks"
    )


def add_recording_options(parser: ArgumentParser) -> None:
    parser.add_argument("--voice", metavar="TAKE", type=Path, help="a recording of the absent part, to sing it with")
    parser.add_argument(
        "--backing", metavar="AUDIO", type=Path, help="a recording of the accompaniment, to play in time"
    )


def shared_options(options: Namespace, *, playing: bool = False) -> dict[str, Any]:
    names = ["chain", "solo", "tempo", "profile", "sections", "transpose", *["latency"] * playing]
    return {
        name: getattr(options, name) for name in names + [n for n in ("voice", "backing") if playing and n in options]
    }


def add_audio_options(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("audio device")
    group.add_argument("--audio", choices=get_args(AudioSystem), default="auto", help="auto is JACK if it is running")
    group.add_argument("--input-device", metavar="NUMBER|NAME")
    group.add_argument("--output-device", metavar="NUMBER|NAME")
    group.add_argument("--channels", type=int, help="input channels (default: up to 2)")
    group.add_argument("--sample-rate", metavar="HZ", type=int, help="default: the device's own")
    group.add_argument("--no-connect", action="store_true", help="under JACK, leave the system's ports unconnected")
    group.add_argument("--block-size", metavar="FRAMES", type=int, default=Audio.block_size)


def audio_of(options: Namespace) -> Audio:
    names = ("input_device", "output_device", "channels", "sample_rate", "block_size")
    return Audio(
        system=options.audio, connect=not options.no_connect, **{name: getattr(options, name) for name in names}
    )
