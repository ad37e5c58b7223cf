"""The command line. Exit 0 on success, 2 on bad input, and 1 when a plugin fails."""

import argparse
import io
import logging
import os
import signal
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.metadata import version
from typing import NoReturn

from collaparte.cli import analysis, information, measuring, recordings, stage
from collaparte.errors import InputError, MusicWarning, PluginError


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see `{self.prog} --help`)")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="collaparte", description="Listens, follows the score, and plays the missing parts.")
    parser.add_argument("--version", action="version", version=f"collaparte {version('collaparte')}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")
    for group in (stage, recordings, analysis, measuring, information):
        group.add_commands(commands)
    parser.set_defaults(handler=lambda _: parser.print_help())
    return parser


@contextmanager
def _telling(options: argparse.Namespace) -> Iterator[None]:
    """Print what the library says that it chose. Where the output is for a program, only progress, and not there."""
    out = getattr(options, "out", None)
    is_for_people = getattr(options, "chatty", False) and not (
        out and out.exists() and not (out.is_file() or out.is_dir())
    )
    logger = logging.getLogger("collaparte" if is_for_people else "collaparte.compiling")
    handler = logging.StreamHandler(sys.stdout if is_for_people else sys.stderr)
    logger.setLevel(logging.INFO)
    said: set[str] = set()

    def is_new(record: logging.LogRecord) -> bool:
        known = record.getMessage() in said
        said.add(record.getMessage())
        return not known

    handler.addFilter(is_new)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)


def main(arguments: Sequence[str] | None = None) -> int:
    previous = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))  # so scratch files are removed
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # titles and file names may not fit the terminal's encoding
    try:
        options = build_parser().parse_args(arguments)
        with warnings.catch_warnings():
            warnings.simplefilter("always", MusicWarning)
            warnings.showwarning = lambda message, *_, **__: print(f"collaparte: warning: {message}", file=sys.stderr)
            with _telling(options):
                options.handler(options)
        sys.stdout.flush()
    except (InputError, PluginError) as error:
        if os.environ.get("COLLAPARTE_TRACEBACK"):
            raise
        print(f"collaparte: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    finally:
        signal.signal(signal.SIGTERM, previous)
    return 0
