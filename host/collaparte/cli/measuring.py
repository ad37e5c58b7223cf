"""The commands that measure."""

import csv
from argparse import Namespace
from pathlib import Path
from typing import Any

from collaparte.cli.arguments import add_audio_options, add_command, add_shared_options, audio_of, request_of
from collaparte.config.piano_profile import Piano, load_piano, save_piano
from collaparte.errors import InputError
from collaparte.formats.files import check_output, check_picture, replacing
from collaparte.offline.evaluation import cases as evaluation


def add_commands(commands: Any) -> None:
    parser = add_command(commands, "evaluate", evaluate)
    parser.usage = "%(prog)s (SCORE INPUT ANNOTATIONS | LIST) [options]"
    parser.add_argument(
        "files", metavar="FILE", type=Path, nargs="+", help="one performance's three, or a table of them"
    )
    add_shared_options(parser)
    parser.add_argument("--out", metavar="figures.csv", type=Path, help="also write the table")
    parser.add_argument("--plot", metavar="errors.png", type=Path, help="draw the errors")

    parser = add_command(commands, "calibrate", calibrate)
    parser.add_argument("--midi-out", metavar="PORT", required=True, help="the piano")
    parser.add_argument("--midi-in", metavar="PORT", help="the piano's own output, to find out whether it echoes")
    parser.add_argument("--out", metavar="piano.toml", type=Path, required=True, help="what is not measured is kept")
    add_audio_options(parser)


def evaluate(options: Namespace) -> None:
    """Score a chain against the annotations of one performance, or of a list of them."""
    if len(options.files) == 3:
        cases = [evaluation.Case(options.files[1].stem, *options.files)]
    elif len(options.files) == 1:
        cases = evaluation.read_cases(options.files[0])
    else:
        raise InputError("give SCORE INPUT ANNOTATIONS, or one LIST of them")
    if options.plot:
        check_picture(options.plot)
    for path in filter(None, (options.out, options.plot)):
        check_output(path, *options.files, *(case.annotations for case in cases))
    results = [evaluation.evaluate(case, request_of(options)) for case in cases]
    rows = evaluation.table_of(results)
    width = max(len(row[0]) for row in rows)
    print("\n".join(row[0].ljust(width) + "".join(cell.rjust(11) for cell in row[1:]) for row in rows))
    if options.out:
        with replacing(options.out) as scratch, scratch.open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows(rows)
    if options.plot:
        from collaparte.offline.plots import plot_evaluations

        plot_evaluations(options.plot, results)


def calibrate(options: Namespace) -> None:
    """Measure a player piano's delays by playing notes on it and listening."""
    from collaparte.live.piano.calibration import calibrate

    check_output(options.out)
    base = load_piano(options.out) if options.out.exists() else Piano()
    print("This plays for half a minute. Keep the room quiet.", flush=True)
    piano = calibrate(options.midi_out, options.midi_in, audio_of(options), base)
    save_piano(options.out, piano)
    print(", ".join(f"{1000 * delay:.0f} ms at velocity {velocity}" for velocity, delay in piano.delays.items()))
    print(f"A key needs {1000 * piano.restrike_gap:.0f} ms before it is struck again. Wrote {options.out}")
