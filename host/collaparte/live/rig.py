"""The rig: it lasts while the program does, holds the devices, and plays one take at a time."""

import gc
import math
import sys
import threading
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from collaparte.api.plugin import Setup
from collaparte.api.signals import Estimate
from collaparte.config.chain import Chain
from collaparte.config.chain_editing import save_coupling
from collaparte.config.plan import plan_again, plan_for
from collaparte.config.request import Parts, Request
from collaparte.config.scores import load_score
from collaparte.engine.commands import text_of
from collaparte.errors import InputError, PluginError
from collaparte.events import Ended, Event, Listener, Refused, overheard_by
from collaparte.formats.files import PathLike
from collaparte.live.audio.driver import Driver
from collaparte.live.block_path import Observer
from collaparte.live.sources import FileSource, MidiInbox
from collaparte.live.take import Take
from collaparte.live.wiring import Wiring
from collaparte.score.actions import Word
from collaparte.score.model import Score

POLL = 0.02  # seconds between looks at a take
_SWITCH_INTERVAL = 0.0005  # seconds: the audio thread needs the interpreter's lock promptly
_IDLE = 600  # seconds without a take, after which the microphone is given back and the room may have changed


@dataclass(frozen=True)
class Status:
    estimate: Estimate
    levels: tuple[float, ...]  # each input channel's recent peak, in decibels below full scale
    checking: bool = False  # the sound check is going on
    latency: float = 0.0  # seconds, as they are being allowed for
    round_trip: float | None = None  # seconds, while the microphone hears the loudspeakers
    follower: str = ""  # the one at work


class Rig:
    """Accompanies in real time. Use it in a `with` block: leaving that, for whatever reason, silences the instrument.

    It keeps its devices open and remembers the sound check, so a second take starts at once. `listeners` get each
    event, mostly from within `play` and `wait`, and never on the audio thread. `observers` are called there.
    """

    def __init__(self, *listeners: Listener) -> None:
        self.listeners = list(listeners)
        self.observers: list[Observer] = []
        self._wiring: Wiring | None = None
        self._last_take: Take | None = None
        self._failure: PluginError | None = None
        self._changing, self._quit = threading.RLock(), threading.Event()
        self._usual_interval, self._idle_since = sys.getswitchinterval(), math.inf

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def play(self, request: Request) -> None:
        """End any take, and begin this one. Raises `InputError` or `PluginError`."""
        self.prepare(request)
        self.start()

    def prepare(self, request: Request) -> None:
        """All of `play` but the first block, so that commands can be given before it."""
        with self._changing, overheard_by(self._tell):
            file = None if request.input is None else FileSource(Path(request.input))
            # A bad request ends no take, and touches no device.
            plan = (self._last_take and plan_again(self._last_take.plan, request)) or plan_for(request)
            self.finish()
            if not (self._wiring and self._wiring.suits(plan)):
                self.let_go_of_devices()
                self._wiring = Wiring(plan, self._restart)
            self._last_take, self._failure = Take(plan, self._wiring, file, self.observers), None
            self._quit.clear()

    def start(self) -> None:
        with self._changing:
            take = self._take
            sys.setswitchinterval(_SWITCH_INTERVAL)
            gc.freeze()  # the audio thread must not pay for a full collection
            try:
                take.start()
            except InputError as error:
                self.finish(error.problem)
                self.let_go_of_devices()
                raise

    def command(self, name: str, *arguments: Word) -> None:
        """An operator's command, from any thread. `load SCORE [PARTS]` is one too. Raises `InputError`."""
        if name != "load":
            if self._take.is_open:
                self._take.command(name, *arguments)
        elif 1 <= len(arguments) <= 2:
            # A remote command must not write a file.
            score = load_score(text_of(arguments[0]), remember=False, registry=self.chain.registry)
            self.load(score, text_of(arguments[1]) if len(arguments) > 1 else None)
        else:
            raise InputError("usage: load SCORE [PARTS]")

    def load(self, score: Score, solo: Parts | None = None) -> None:
        """Change the piece within a take. If the new one cannot be played, the old one goes on."""
        with self._changing:
            if not self._take.is_open:
                raise InputError("the take has ended")
            self._take.load(score, solo)

    def save_coupling(self, path: PathLike) -> None:
        """Write the coupling as it now stands into a chain file, new or old."""
        save_coupling(Path(path), self.chain, self._take.coupling)

    def wait(self, timeout: float | None = None) -> bool:
        """Watch over the take. True once its music has ended; False after `timeout` seconds. Raises what stopped it."""
        deadline = time.perf_counter() + (math.inf if timeout is None else timeout)
        while True:
            if self._changing.acquire(blocking=False):
                try:
                    self._watch()
                finally:
                    self._changing.release()
            if self._quit.is_set() or time.perf_counter() >= deadline:
                return self._quit.is_set()
            time.sleep(POLL)

    def quit(self) -> None:
        """Make `wait` return. Safe in a signal handler."""
        self._quit.set()

    def finish(self, problem: str | None = None) -> None:
        """End the take, if there is one. The devices stay open."""
        with self._changing:
            if self._last_take and self._last_take.is_open:
                last_news = self._last_take.close()
                sys.setswitchinterval(self._usual_interval)
                gc.unfreeze()
                self._idle_since = time.perf_counter()
                for event in (*last_news, Ended(problem)):
                    self._tell(event)

    def let_go_of_devices(self) -> None:
        """End any take. The next one opens its devices anew, and makes a sound check."""
        try:
            self.finish()  # first of all, since closing a broken device may hang
        finally:
            wiring, self._wiring = self._wiring, None
            if wiring:
                wiring.close()

    def close(self) -> None:
        self.let_go_of_devices()

    @property
    def status(self) -> Status:
        path = self._take.path
        engine, readings = path.engine, (path.estimate, path.microphone.levels)
        if not path.is_open:
            return Status(*readings)
        return Status(*readings, engine.checking, engine.setup.latency, engine.round_trip, engine.following)

    @property
    def setup(self) -> Setup:
        """This and the next three are of the present take, or of the last."""
        return self._take.path.engine.setup

    @property
    def chain(self) -> Chain:
        return self._take.plan.chain

    @property
    def driver(self) -> Driver:
        return self._take.wiring.driver

    @property
    def inbox(self) -> MidiInbox:
        return self._take.wiring.inbox

    @property
    def _take(self) -> Take:
        if not self._last_take:
            raise InputError("nothing has been played yet")
        return self._last_take

    def _tell(self, event: Event) -> None:
        for listener in list(self.listeners):
            listener(event)

    def _watch(self) -> None:
        if self._failure:
            raise self._failure
        take = self._last_take
        if not (take and take.is_open):
            self._rest()
            return
        try:
            for event in take.watch():
                self._tell(event)
        except PluginError as error:
            self._failure = error
            self.finish(str(error))
            raise
        if take.is_over:
            self.quit()

    def _rest(self) -> None:
        """Between takes, devices are kept only while nothing has happened to them."""
        if wiring := self._wiring:
            try:
                is_stale = bool(wiring.supervise()) or time.perf_counter() - self._idle_since > _IDLE
            except PluginError:
                is_stale = True
            if is_stale:
                self.let_go_of_devices()

    def _restart(self) -> bool:
        """The driver calls this when its stream begins anew."""
        with self._changing:
            try:
                if self._last_take and self._last_take.is_open:
                    self._last_take.restart()
            except (InputError, PluginError) as error:
                self._tell(Refused(str(error)))
                return False
        return True
