"""One take in the console: a `collaparte run` of its own, so that the page's work never delays the sound."""

import os
import re
import subprocess
import sys
import threading
from collections import deque
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from collaparte.config.chain import load_chain
from collaparte.config.settings import make_setup
from collaparte.console.choices import save_choices
from collaparte.console.library import Entry
from collaparte.console.remote import Remote
from collaparte.console.studies import profile_of
from collaparte.console.wording import for_a_musician
from collaparte.errors import InputError
from collaparte.formats.midi.files import is_midi_file
from collaparte.score.engraving.pages import Piece

_PATIENCE = 20  # seconds for it to stop
_LEAST_KEPT = 500_000  # bytes, about 20 seconds, of a take in which the piece was never found
_FINDINGS = ("The microphone", "Allowing for", "The sound is from")
_PROGRESS = ("Compiling", "Sound check")


class StandIns(NamedTuple):
    """What the command line puts in place of the page's devices."""

    audio: str = "auto"
    input: Path | None = None


class Sitting:
    def __init__(self, key: str, entry: Entry, stand_ins: StandIns, studying: threading.Lock) -> None:
        self._key, self._entry, self._choices, self._stand_ins = key, entry, entry.choices, stand_ins
        setup = make_setup(
            entry.score, load_chain(None), channels=1, sample_rate=1, playing=True, **self._choices.reading
        )
        self.piece = Piece(setup.score, setup.solo)
        self.remote: Remote | None = None
        self._is_keyboard = (
            is_midi_file(stand_ins.input) if stand_ins.input else self._choices.input.startswith("midi:")
        )
        self._take = entry.new_take(".mid" if self._is_keyboard else ".flac")
        self._stage, self._progress = "loading", "Reading the score"
        self._findings: deque[str] = deque(maxlen=8)
        self._process: subprocess.Popen[str] | None = None
        self._starting, self._is_finished = threading.Lock(), False
        self._thread = threading.Thread(target=self._run, args=[studying], daemon=True)
        self._thread.start()

    def describe(self) -> dict[str, Any]:
        """The stage is "loading", "ready" or "ended"."""
        return {"key": self._key, "stage": self._stage, "progress": self._progress, "findings": list(self._findings)}

    def finish(self) -> str | None:
        """Stop, and return the key of the take if one was kept."""
        with self._starting:
            self._is_finished = True
        if process := self._process:
            assert process.stdin
            with suppress(OSError):
                process.stdin.close()
            if self._stage == "loading":
                process.terminate()
            self._thread.join(_PATIENCE)
            process.kill()
        return self._take.stem if self._take.exists() else None

    def _run(self, studying: threading.Lock) -> None:
        arguments = self._arguments()
        if self._choices.learn:
            self._progress = "Learning from your takes"
            try:
                with studying:
                    profile = profile_of(self._entry, self._choices)
            except InputError as error:
                self._findings.append(for_a_musician(str(error)))
            else:
                arguments += [f"--profile={profile}"] * bool(profile)
                self._findings.extend(["It has learnt from your earlier takes."] * bool(profile))
        with self._starting:
            if self._is_finished:
                return
            self._progress = "Opening the sound"
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-u", "-m", "collaparte", "run", *arguments],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                encoding="utf-8",
                errors="replace",
                env=os.environ | {"PYTHONIOENCODING": "utf-8"},
            )
        with self._process as process:
            assert process.stdout
            for line in process.stdout:
                self._read(line.strip())
        self._keep()
        if self._stage != "ended":
            self._stage, self._progress = "ended", "The accompanist has stopped."

    def _arguments(self) -> list[str]:
        choices, stand_ins = self._choices, self._stand_ins
        values = {
            "score": self._entry.score,
            "solo": choices.solo,
            "movement": choices.movement,
            "sound": choices.sound,
        }
        values |= {"record": self._take, "osc": "0", "audio": stand_ins.audio, "input": stand_ins.input}
        for direction, chosen in (("in", "" if stand_ins.input else choices.input), ("out", choices.output)):
            kind, _, name = chosen.partition(":")
            values[f"midi-{direction}" if kind == "midi" else f"{direction}put-device"] = name
        values["chain"] = "midi" if self._is_keyboard else ""
        switches = ["--attached", "--record-alone", *["--await-start"] * (not stand_ins.input)]
        return switches + [f"--{name}={value}" for name, value in values.items() if value]

    def _read(self, line: str) -> None:
        if not self.remote and (address := re.fullmatch(r"OSC at (\S+):(\d+)", line)):
            self.remote = Remote((address[1], int(address[2])))
        elif line.startswith(_PROGRESS):
            self._progress = line
        elif line.startswith((*_FINDINGS, "collaparte: warning: ")):
            self._findings.append(for_a_musician(line))
        elif line.startswith("collaparte: "):
            self._stage, self._progress = "ended", for_a_musician(line)
        elif self.remote and self._stage == "loading" and "Listening for" in line:
            for name, value in self._choices.dials.items():
                self.remote.send(name, value)
            self._stage, self._progress = "ready", "Ready"

    def _keep(self) -> None:
        if not (remote := self.remote):
            return
        remote.close()
        with suppress(InputError, OSError):
            if self._stage != "loading":
                self._entry.choose({"dials": self._choices.dials | remote.dials})
            if remote.has_heard_music or self._take.stat().st_size > _LEAST_KEPT:
                save_choices(self._take.with_suffix(".json"), self._choices.changed({"dials": remote.dials}))
            else:
                self._take.unlink()
