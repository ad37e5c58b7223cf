"""The commands that make sound."""

import os
import signal
import sys
import threading
from argparse import ArgumentParser, BooleanOptionalAction, Namespace
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

import numpy as np
import soundfile

from collaparte.cli.arguments import (
    add_audio_options,
    add_command,
    add_playing_options,
    add_shared_options,
    audio_of,
    shared_options,
)
from collaparte.config.chain import Chain, load_chain
from collaparte.engine.commands import MOST_COUNT_IN
from collaparte.errors import InputError, PluginError
from collaparte.formats.samples import Samples
from collaparte.live.audio.driver import DEFAULT_PORT, Audio
from collaparte.offline.performance import Performance

if TYPE_CHECKING:
    from collaparte.live.host import Live

_CLOSING_SECONDS = 15
_CONSOLE_PORT = 9880
_SAME_LATENCY = 0.002  # seconds


def add_commands(commands: Any) -> None:
    parser = add_command(commands, "demo", demo)
    parser.set_defaults(chatty=True)
    parser.add_argument("piece", nargs="?", default="greensleeves", help="a bundled piece (default: greensleeves)")
    parser.add_argument("--out", metavar="FOLDER", type=Path, default=Path("collaparte-demo"))
    parser.add_argument("--seed", type=int, default=0, help="another number gives another rubato")
    parser.add_argument("--no-play", action="store_true", help="only write the files")
    _add_console_options(parser)

    parser = add_command(commands, "console", console)
    parser.add_argument("--port", type=int, default=_CONSOLE_PORT, help="default: %(default)s")
    parser.add_argument("--host", metavar="ADDRESS", help="serve it to a tablet from this address, with a token")
    parser.add_argument("--no-browser", action="store_true", help="only print the address")
    parser.add_argument(
        "--input", metavar="FILE", type=Path, help="play an audio or MIDI file in place of the musicians"
    )
    parser.add_argument("--audio", choices=("auto", "portaudio", "jack", "none"), default="auto")

    parser = add_command(commands, "run", run)
    parser.add_argument("config", metavar="CONFIG.toml", nargs="?", help="a chain file, which may name the score")
    parser.add_argument("--score", type=Path, help="a MIDI or MusicXML file")
    add_shared_options(parser)
    add_playing_options(parser)
    parser.add_argument(
        "--input", metavar="FILE", type=Path, help="play an audio or MIDI file in place of the musicians"
    )
    parser.add_argument(
        "--midi-in", metavar="PORT", help="follow this MIDI port; with an audio chain, take its pedal cues"
    )
    parser.add_argument("--midi-out", metavar="PORT", help="play on this MIDI port instead of the synthesiser")
    parser.add_argument(
        "--synth", action=BooleanOptionalAction, help="sound the synthesiser (default: unless there is a --midi-out)"
    )
    parser.add_argument("--midi-clock", action="store_true", help="also send MIDI clock and song position there")
    parser.add_argument("--piano", metavar="FILE", type=Path, help="the player piano's profile, from `calibrate`")
    parser.add_argument("--record", metavar="TAKE", type=Path, help="keep the input, for `rehearse`")
    parser.add_argument("--record-alone", action="store_true", help="take our own sound out of that take, at 16 kHz")
    parser.add_argument(
        "--await-start", action="store_true", help="hold an introduction until `start`, as on a terminal"
    )
    parser.add_argument(
        "--osc",
        metavar="[HOST:]PORT",
        nargs="?",
        const=str(DEFAULT_PORT),
        help="take OSC (default: loopback, %(const)s)",
    )
    parser.add_argument("--stay", action="store_true", help="at the end, wait at the start again (implied by --osc)")
    parser.add_argument("--no-sound-check", action="store_true", help="learn the room from the music alone")
    parser.add_argument("--count-in", metavar="BARS", type=int, nargs="?", const=1, help="click before each start")
    parser.add_argument("--attached", action="store_true", help="quit when standard input closes")
    _add_console_options(parser)
    add_audio_options(parser)


def _add_console_options(parser: ArgumentParser) -> None:
    help = "serve the score and the controls to a browser (default port: %(const)s)"
    parser.add_argument("--console", metavar="PORT", type=int, nargs="?", const=_CONSOLE_PORT, help=help)
    parser.add_argument(
        "--console-host", metavar="ADDRESS", help="serve it to a tablet from this address, with a token"
    )


def console(options: Namespace) -> None:
    """Choose a piece, play it and review it, all in the browser."""
    from collaparte.console.home import serve
    from collaparte.console.sitting import StandIns

    if options.input:
        Performance(options.input)  # a bad file is refused now, and not at the first take
    stand_ins = StandIns(options.audio, options.input and options.input.resolve())
    serve(options.host, options.port, stand_ins, browser=not options.no_browser)


def demo(options: Namespace) -> None:
    """Accompany a simulated soloist, and write the duet, the accompaniment and a picture."""
    from collaparte.live.audio.systems import play
    from collaparte.offline.demo import SAMPLE_RATE, piece_chain, run_demo

    if options.seed < 0:
        raise InputError(f"the seed must be 0 or more, not {options.seed}")
    chain = load_chain(piece_chain(options.piece))
    print("Accompanying a simulated soloist.", flush=True)
    result = run_demo(chain, options.out, options.seed)
    errors = 1000 * np.abs(result.errors)
    shares = ", ".join(f"{np.mean(errors <= limit):.0%} within {limit} ms" for limit in (50, 100, 300))
    print(f"{result.title}: {len(errors)} accompaniment notes.")
    print(f"Timing error: median {np.median(errors):.0f} ms; {shares}.")
    print(f"Wrote {', '.join(map(str, result.files))}", flush=True)
    if options.console is not None:
        _demo_live(options, chain, result.microphone)
    elif not options.no_play:
        try:
            play(result.duet, SAMPLE_RATE, lambda: print("Playing the duet. Ctrl-C stops it.", flush=True))
        except InputError as error:
            print(f"The duet was not played: {error}")
        except KeyboardInterrupt:
            print()


def _demo_live(options: Namespace, chain: Chain, microphone: Samples) -> None:
    from collaparte.live.host import Live
    from collaparte.offline.demo import SAMPLE_RATE

    with TemporaryDirectory() as folder:
        soundfile.write(take := Path(folder) / "soloist.wav", microphone, SAMPLE_RATE)
        settings: dict[str, Any] = {"chain": chain, "input": take, "stay": True}
        try:
            live = Live(audio=Audio(system="none" if options.no_play else "auto"), **settings)
        except InputError as error:
            print(f"There will be no sound: {error}")
            live = Live(audio=Audio(system="none"), **settings)
    _perform(live, None, options, attached=False)


def run(options: Namespace) -> None:
    """Accompany live."""
    from collaparte.live.host import Live

    if options.config and options.chain:
        raise InputError("give either CONFIG.toml or --chain, not both")
    settings = shared_options(options, playing=True) | {"chain": options.config or options.chain}
    settings |= {name: getattr(options, name) for name in ("input", "midi_in", "midi_out", "synth", "piano", "record")}
    port = (options.osc or "").rpartition(":")[2]
    audio = replace(audio_of(options), port=int(port) if port.isdecimal() else DEFAULT_PORT)
    stay = options.stay or bool(options.osc) or options.console is not None
    # A person has a key or a button to start with. A program, a patch or a pipe expects the introduction at once.
    attended = options.console is not None or (sys.stdin is not None and sys.stdin.isatty() and not options.attached)
    settings |= {
        "midi_clock": options.midi_clock,
        "record_alone": options.record_alone,
        "sound_check": not options.no_sound_check,
        "await_start": options.await_start or (attended and not options.input),
    }
    if options.count_in is not None and not 0 <= options.count_in <= MOST_COUNT_IN:
        raise InputError(f"--count-in: expected from 0 to {MOST_COUNT_IN} bars, not {options.count_in}")
    live = Live(options.score, audio=audio, stay=stay, **settings)
    if options.count_in:
        live.command("countin", options.count_in)
        if not settings["await_start"]:
            live.command("start")
    if live.chain.input == "midi" and not (options.midi_in or options.input or options.osc):
        live.close()
        raise InputError("this chain follows MIDI: give --midi-in PORT, --input FILE or --osc")
    _perform(live, options.osc, options, attached=options.attached)


def _introduce(live: "Live") -> None:
    """Programs wait for the word "Listening", so it comes only when the sound check is over."""
    if checked := live.status.checking:
        print("Sound check: please keep quiet for three seconds.", flush=True)
        while live.status.checking and not live.wait(0.05):
            pass
    status, parts = live.status, dict.fromkeys(live.setup.score.parts[number - 1].name for number in live.setup.solo)
    if status.round_trip is not None:
        print(f"The microphone hears the loudspeakers. Round trip: {1000 * status.round_trip:.0f} ms, measured.")
    elif checked:
        print("The microphone does not hear the output, as with headphones.")
    if status.latency and abs(status.latency - (status.round_trip or 0)) > _SAME_LATENCY:
        source = "as the devices report" if live.setup.measures_latency else "as set"
        print(f"Allowing for {1000 * status.latency:.0f} ms of latency, {source}.")
    listening = f"Listening for {', '.join(parts)}, with '{status.follower}'."
    print(f"{live.setup.score.title}. {live.driver.description}. {listening}", flush=True)


def _perform(live: "Live", osc_address: str | None, options: Namespace, *, attached: bool) -> None:
    from collaparte.console.link import ConsoleLink
    from collaparte.live.osc.server import OscServer
    from collaparte.live.terminal import Terminal

    # On closing, the notes are released and the take is written first, but then a broken device may never close.
    watchdog = threading.Timer(_CLOSING_SECONDS, os._exit, [1])
    watchdog.daemon = True
    with ExitStack() as stack:
        stack.callback(watchdog.cancel)
        stack.callback(live.close)
        for name in ("SIGINT", "SIGTERM", "SIGHUP"):
            if number := getattr(signal, name, None):
                stack.callback(signal.signal, number, signal.signal(number, lambda *_: live.quit()))
        if options.console_host and options.console is None:
            raise InputError("--console-host needs --console")
        osc = OscServer(live, osc_address or "0") if osc_address or options.console is not None else None
        if osc:
            stack.callback(osc.close)
        if osc and osc_address:
            print(f"OSC at {osc.address[0]}:{osc.address[1]}")
        if osc and options.console is not None:
            console = ConsoleLink(live, osc.address, options.console_host, options.console)
            stack.callback(console.close)
            print(f"Console at {console.url}")
        stack.enter_context(live)
        _introduce(live)
        tell = osc.tell if osc else lambda _: None
        try:
            Terminal(live, attached=attached).run(tell)
        except (InputError, PluginError) as error:
            tell(str(error))
            raise
        finally:
            watchdog.start()
