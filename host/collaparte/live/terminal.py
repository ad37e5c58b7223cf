"""The status line, and the operator's keys."""

import codecs
import os
import select
import shlex
import shutil
import sys
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from collaparte.engine.commands import VERBS
from collaparte.errors import InputError, PluginError
from collaparte.events import Controls, Event, Levels, Position, Ready
from collaparte.live.rig import POLL, Rig
from collaparte.wording import sentence

KEYS = {"s": "start", "x": "stop", "c": "cue", "\n": "cue", "\r": "cue", "n": "next", "p": "previous", "!": "panic"}
TOGGLES = {" ": ("hold", "release"), "l": ("listen off", "listen on"), "m": ("mute on", "mute off")}
HELP = "s start  x stop  c cue  space hold  n/p next/previous  l listen  m mute  ! panic  :help  q quit"
_QUIETEST = -60  # decibels, at the bottom of the meter


def status_line(position: Position, levels: tuple[float, ...]) -> str:
    place = "waiting".ljust(18)
    if position.beat is not None:
        place = f"bar {position.bar:<4} beat {int(position.count * 10 + 1e-6) / 10:<4.1f}"
    line = f"{place} tempo {position.tempo:3.0f}  confidence {position.confidence:4.0%}"
    if position.latency:
        line += f"  lag {1000 * position.latency:.0f} ms"
    if not levels:
        return line
    level = max(*levels, _QUIETEST)
    meter = "#" * round(10 * (1 - min(level, 0) / _QUIETEST))
    return f"{line}  input [{meter:<10}] {level:3.0f} dB{' CLIP' * (level > -0.1)}"


class Terminal:
    """On a terminal, keys act at once. From a pipe, each line is a command."""

    def __init__(self, rig: Rig, *, attached: bool = False) -> None:
        self._rig, self._attached = rig, attached
        self._keys = sys.stdin is not None and sys.stdin.isatty()
        self._reading = sys.stdin is not None
        self._typed: str | None = None if self._keys else ""
        self._toggled: set[str] = set()
        self._is_ready, self._shown_at = False, 0.0
        self._levels: tuple[float, ...] = ()
        self._piped: deque[str] = deque(maxlen=256)
        self._unsaid: deque[str] = deque(maxlen=100)
        rig.listeners.append(self.hear)

    def run(self) -> None:
        """Until the take ends."""
        if self._reading and not self._keys:
            threading.Thread(target=self._read_pipe, daemon=True).start()
        with _single_keys(self._keys):
            try:
                while not self._rig.wait(POLL):
                    for character in self._read() if self._is_ready else "":
                        self._press(character)
                    if self._attached and not (self._reading or (self._piped and self._is_ready)):
                        self._rig.quit()
            finally:
                self._write("\n" * sys.stdout.isatty())

    def hear(self, event: Event) -> None:
        if text := sentence(event):
            self._unsaid.append(text)
        match event:
            case Ready():
                self._is_ready, setup = True, self._rig.setup
                self._unsaid += [HELP] * self._keys
                if self._keys and setup.score.notes[0].beat < setup.score.notes_of(setup.solo)[0].beat:
                    self._unsaid.append("Press Enter when you are ready for the introduction.")
            case Controls(held=held, listening=listening, muted=muted):
                self._toggled = {key for key, on in zip(TOGGLES, (held, not listening, muted), strict=True) if on}
            case Levels():
                self._levels = event.decibels
        # While the main thread looks for a device, what any other printed would be lost.
        while self._unsaid and threading.current_thread() is threading.main_thread():
            self._say(self._unsaid.popleft())
        if isinstance(event, Position) and self._is_ready:
            self._show(event)

    def _read(self) -> str:
        if not self._keys:
            return "".join(self._piped.popleft() for _ in range(len(self._piped)))
        if sys.platform == "win32":
            import msvcrt

            return msvcrt.getwch() if msvcrt.kbhit() else ""
        data = None
        with suppress(OSError, ValueError):
            if self._reading and select.select([sys.stdin], [], [], 0)[0]:
                data = os.read(sys.stdin.fileno(), 4096)
        self._reading &= data != b""
        # An arrow or function key is an escape sequence whose letters must not be taken for commands.
        return "" if not data or (data.startswith(b"\x1b") and len(data) > 1) else data.decode(errors="ignore")

    def _read_pipe(self) -> None:
        """On a thread, since Windows cannot poll a pipe."""
        decoder = codecs.getincrementaldecoder("utf-8")("ignore")
        with suppress(OSError, ValueError):
            while data := os.read(sys.stdin.fileno(), 4096):
                self._piped.append(decoder.decode(data))
        self._reading = False

    def _press(self, key: str) -> None:
        if self._typed is None:
            if key == ":":
                self._typed = ""
            elif key in TOGGLES:
                self._obey(TOGGLES[key][key in self._toggled])
                self._toggled ^= {key}  # the rig may not have said so before the next press
            elif key in KEYS or key == "q":
                self._obey(KEYS.get(key, "quit"))
        elif key in "\r\n\x1b":
            line, self._typed = self._typed, None if self._keys else ""
            self._obey(line * (key != "\x1b"))
        else:
            self._typed = self._typed[:-1] if key in "\x7f\b" else (self._typed + key)[:1000]

    def _obey(self, line: str) -> None:
        try:
            match shlex.split(line, posix=sys.platform != "win32"):
                case ["quit"]:
                    self._rig.quit()
                case ["help"]:
                    for name, verb in VERBS.items():
                        self._say(f"{name} {verb.arguments}".ljust(30) + verb.meaning)
                case ["save", path]:
                    self._rig.save_coupling(path)
                    self._say(f"Saved the coupling in {path}")
                case [name, *words]:
                    self._rig.command(name, *words)
        except (InputError, PluginError, ValueError) as error:
            self._say(str(error))

    def _show(self, position: Position) -> None:
        if time.perf_counter() - self._shown_at < (0.06 if sys.stdout.isatty() else 1.0):
            return
        self._shown_at = time.perf_counter()
        line = status_line(position, self._levels)
        line += "".join(f"  [{TOGGLES[key][0]}]" for key in sorted(self._toggled))
        if self._keys and self._typed is not None:
            line = f":{self._typed}"
        width = shutil.get_terminal_size().columns - 1
        self._write(f"\r\x1b[K{line[:width]}" if sys.stdout.isatty() else f"{line}\n")

    def _say(self, text: str) -> None:
        self._write("\r\x1b[K" * sys.stdout.isatty() + f"{text}\n")

    def _write(self, text: str) -> None:
        with suppress(OSError):  # a closed terminal must not stop the music
            print(text, end="", flush=True)


@contextmanager
def _single_keys(wanted: bool) -> Iterator[None]:
    if not wanted or sys.platform == "win32":
        yield
        return
    import termios
    import tty

    saved = termios.tcgetattr(sys.stdin)
    tty.setcbreak(sys.stdin)
    try:
        yield
    finally:
        with suppress(termios.error):
            termios.tcsetattr(sys.stdin, termios.TCSANOW, saved)
