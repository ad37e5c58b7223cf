"""The commands that only report."""

import inspect as introspection
import json
import sys
from argparse import Namespace
from itertools import groupby
from pathlib import Path
from typing import Any

from collaparte.api.options import describe_options
from collaparte.cli.arguments import add_command
from collaparte.config.registry import KINDS, Registry
from collaparte.formats.files import check_output, read_text, replacing
from collaparte.score.loading import load_score
from collaparte.score.model import Score

_NAMES = ("C", "C#", "D", "Eb", "E", "F", "F#", "G", "Ab", "A", "Bb", "B")
_MOST_LISTED = 12


def add_commands(commands: Any) -> None:
    parser = add_command(commands, "inspect", inspect)
    parser.add_argument("score", metavar="SCORE", type=Path)
    parser.add_argument("--out", metavar="notes.csv", type=Path, help="also write every note")
    add_command(commands, "plugins", plugins)
    add_command(commands, "devices", devices)


def inspect(options: Namespace) -> None:
    """Show a score's parts, bars and tempo as collaparte reads them."""
    if options.out:
        check_output(options.out, options.score)
    score = load_score(options.score)
    if options.out:
        rows = [f"{note.part},{note.beat:.10g},{note.duration:.10g},{note.pitch}\n" for note in score.notes]
        with replacing(options.out) as scratch:
            scratch.write_text("part,beat,duration,pitch\n" + "".join(rows), newline="")
    print("\n".join(_summary(score)))


def plugins(_: Namespace) -> None:
    """List the installed plugins with their options, and the bundled chains."""
    registry = Registry()
    for key, kind in KINDS.items():
        print(f"{kind.noun.capitalize()}s")
        for name, plugin in registry.plugins[key].items():
            print(f"  {name}: {(introspection.getdoc(plugin) or '').partition(chr(10))[0]}")
            for relation in ("needs", "provides"):
                if features := getattr(plugin, relation, ()):
                    print(f"      {relation} {', '.join(features)}")
            for option in describe_options(plugin.Options):
                print(f"      {option.name} = {json.dumps(option.default)}  ({option.accepts})  {option.help}")
    print("Chains")
    for name, path in registry.chains.items():
        first_line = read_text(path).partition("\n")[0]
        print(f"  {name}: {first_line.lstrip('# ') if first_line.startswith('#') else ''}")
    for problem in registry.problems:
        print(f"collaparte: {problem}", file=sys.stderr)


def devices(_: Namespace) -> None:
    """List the audio devices and MIDI ports."""
    from collaparte.live.audio.sound_cards import describe_devices
    from collaparte.live.audio.systems import describe_jack
    from collaparte.live.midi.ports import describe_ports

    print(describe_devices().replace(". Audio", ".\nAudio"), describe_jack(), sep="\n")
    print(f"{describe_ports('input')}.\n{describe_ports('output')}.")


def _summary(score: Score) -> list[str]:
    lines = [score.title, "Parts"]
    for part in score.parts:
        pitches, drums = [note.pitch for note in score.notes_of([part.number])], [d.part for d in score.drums]
        content = (
            f"{len(pitches)} notes, {_name(min(pitches))} to {_name(max(pitches))}" if pitches else "no pitched notes"
        )
        lines.append(f"  {part.number:>2}  {part.name}: {content}{', percussion' * (part.number in drums)}")
    runs = [[bar for _, bar in run] for _, run in groupby(enumerate(score.bars), lambda i: i[1].printed - i[0])]
    order = [run[0].label + f"-{run[-1].label}" * (len(run) > 1) for run in runs]
    minutes, seconds = divmod(round(score.seconds_at(score.end)), 60)
    lines.append(f"Bars: {len(score.bars)}, played as {_some(order)} ({score.end:g} beats, {minutes}:{seconds:02})")
    meters = [next(run) for _, run in groupby(score.bars, lambda bar: bar.meter)]
    lines.append(f"Meter: {_some([f'{bar.meter[0]}/{bar.meter[1]} at bar {bar.label}' for bar in meters])}")
    tempos = [f"{change.tempo:.4g} at bar {score.bar_at(change.beat).label}" for change in score.tempos]
    lines.append(
        f"Tempo, in quarter notes a minute: {_some(tempos) or f'not marked; {score.tempo_at(0):g} is assumed'}"
    )
    if marks := [f"{mark.label} at bar {score.bar_at(mark.beat).label}" for mark in score.marks]:
        lines.append(f"Marks: {_some(list(dict.fromkeys(marks)))}")
    if score.fermatas:
        lines.append(f"Fermatas in bars: {_some([score.bar_at(fermata.beat).label for fermata in score.fermatas])}")
    return lines


def _name(pitch: int) -> str:
    return f"{_NAMES[pitch % 12]}{pitch // 12 - 1}"


def _some(items: list[str]) -> str:
    return ", ".join(items[:_MOST_LISTED]) + f", and {len(items) - _MOST_LISTED} more" * (len(items) > _MOST_LISTED)
