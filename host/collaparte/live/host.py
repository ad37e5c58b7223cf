"""A live performance: a driver, the engine and the outputs, with a safe way out of every failure."""

import gc
import math
import sys
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from collaparte.api.plugin import InputKind, Setup
from collaparte.api.signals import Estimate
from collaparte.config.chain import Chain, load_chain
from collaparte.config.chain_editing import coupling_of, save_coupling
from collaparte.config.piano_profile import load_piano
from collaparte.config.settings import Parts, make_setup
from collaparte.engine.commands import Word, parse_command, text_of
from collaparte.engine.core import Engine, Result
from collaparte.errors import InputError, PluginError, describe
from collaparte.formats.files import PathLike
from collaparte.formats.midi import MidiEvent
from collaparte.formats.samples import Samples
from collaparte.live import midi_ports
from collaparte.live.audio.driver import Audio, Driver
from collaparte.live.audio.systems import open_driver
from collaparte.live.piano.action import EchoFilter
from collaparte.live.sources import FileSource, MidiInbox
from collaparte.live.take import Take
from collaparte.offline.runs import STILL_SECONDS, ChainSource, playing_engine
from collaparte.score.loading import load_score
from collaparte.score.model import Score

_SILENCE = np.zeros((0, 2), np.float32)
_RING_OUT = 2.0  # seconds after the last note
_DEVICE_LOST = 5.0  # seconds without a block
_POLL = 0.02
_CLOCK_CREEP, _MOST_JITTER = 5e-5, 0.02  # seconds


@dataclass(frozen=True)
class Status:
    estimate: Estimate
    levels: tuple[float, ...]  # each input channel's recent peak, in decibels below full scale


class Live:
    """Accompanies in real time. Use it in a `with` block: leaving that, for whatever reason, silences the instrument.

    `input` is an audio or MIDI file to play in place of the musicians. The synthesiser sounds unless there is a
    `midi_out`, or if `synth` says so. With `stay`, the end of the piece leads back to its start, and the file's.
    """

    def __init__(
        self,
        score: Score | PathLike | None = None,
        *,
        chain: ChainSource = None,
        solo: Parts | None = None,
        tempo: float | None = None,
        latency: float | None = None,
        profile: PathLike | None = None,
        sections: PathLike | None = None,
        voice: PathLike | None = None,
        backing: PathLike | None = None,
        audio: Audio | None = None,
        input: PathLike | None = None,
        midi_in: str | None = None,
        midi_out: str | None = None,
        synth: bool | None = None,
        piano: PathLike | None = None,
        record: PathLike | None = None,
        stay: bool = False,
    ) -> None:
        self._file = None if input is None else FileSource(Path(input))
        hears_midi = not self._file.channels if self._file else midi_in is not None
        self.chain = chain if isinstance(chain, Chain) else load_chain(chain, input="midi" if hears_midi else "audio")
        self._piano = None if piano is None else load_piano(piano)
        if self._piano and midi_out is None:
            raise InputError("a piano profile needs --midi-out PORT")
        # The score is checked before any device is touched.
        setup = make_setup(
            score,
            self.chain,
            channels=1,
            sample_rate=1,
            solo=solo,
            tempo=tempo,
            latency=latency,
            profile=profile,
            sections=sections,
            voice=voice,
            backing=backing,
            playing=True,
        )
        self._port = None if midi_out is None else midi_ports.find_port("output", midi_out)
        self._synth = bool(midi_out is None or setup.voice or setup.backing) if synth is None else synth
        audio = audio or Audio()
        if self.chain.follower.plugin.microphone_per_part and audio.channels is None:
            audio = replace(audio, channels=len(setup.solo))
        self._stay, self._own_latency = stay, setup.latency
        self._asked, self._coupling = setup, coupling_of(self.chain, setup.score)
        self.inbox = MidiInbox()
        self.observers: list[Callable[[Engine, Result], None]] = []  # called on the audio thread
        self.notices: deque[str] = deque(maxlen=100)  # things that the user should be told
        self._engine: Engine | None = None
        self._link: Any = None
        self._failure: Exception | None = None
        self._quit, self._loading = threading.Event(), threading.Lock()
        self._busy_since = self._last_block = self._clock_offset = math.inf
        self._slow_plugins: set[str] = set()
        with ExitStack() as stack:
            if midi_in is not None:
                stack.enter_context(midi_ports.open_input(midi_ports.find_port("input", midi_in), self.inbox.receive))
            stack.callback(self._unload)
            self.driver: Driver = open_driver(audio, listens=self.chain.input == "audio" and not self._file)
            stack.callback(self.driver.close)
            channels = self._file.channels if self._file else self.driver.channels * (self.chain.input == "audio")
            if self.driver.may_pause and (self._file or record):
                raise InputError("with --audio patch, it is the patch that plays and records files")
            if self._file:
                self._file.load(self.driver.sample_rate)
            self.driver.on_restart = self._restart
            self._load(replace(setup, channels=channels, sample_rate=self.driver.sample_rate))
            self._take = None if record is None else Take(Path(record), self.driver.sample_rate, channels)
            if self._take:
                stack.callback(self._take.close)
            # The audio thread needs the interpreter's lock promptly, and must not pay for a full collection.
            stack.callback(sys.setswitchinterval, sys.getswitchinterval())
            sys.setswitchinterval(0.0005)
            stack.callback(gc.unfreeze)
            gc.freeze()
            self._resources = stack.pop_all()

    def __enter__(self) -> Self:
        try:
            self._last_block = time.monotonic()
            self.driver.start(self._on_block)
        except BaseException:
            self.close()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._unload()  # first of all, since closing a broken device may hang
        self._resources.close()

    @property
    def status(self) -> Status:
        return Status(self._estimate, tuple((20 * np.log10(self._peaks + 1e-6)).tolist()))

    def command(self, name: str, *arguments: Word) -> None:
        """An operator's command, from any thread. `load SCORE [PARTS]` is one too. Raises `InputError`."""
        if name == "load":
            if not 1 <= len(arguments) <= 2:
                raise InputError("usage: load SCORE [PARTS]")
            score = load_score(text_of(arguments[0]), remember=False)  # a remote command must not write a file
            self.load(score, text_of(arguments[1]) if len(arguments) > 1 else None)
        elif engine := self._engine:
            engine.command(name, *arguments)
            if name == "coupling":
                self._coupling.set(*parse_command(self.setup.score, name, arguments).values)

    def save_coupling(self, path: PathLike) -> None:
        """Write the coupling as it now stands into a chain file, new or old."""
        save_coupling(Path(path), self.chain, self._coupling)

    def load(self, score: Score, solo: Parts | None = None) -> None:
        """Change the piece. If the new one cannot be played, the old one goes on."""
        shape: dict[str, Any] = {"channels": self.setup.channels, "sample_rate": self.setup.sample_rate}
        bare = replace(self.chain, piece={})
        with self._loading:
            self._load(make_setup(score, bare, solo=solo, latency=self._own_latency, playing=True, **shape))

    def quit(self) -> None:
        """Make `wait` return. Safe in a signal handler."""
        self._quit.set()

    def wait(self, timeout: float | None = None) -> bool:
        """Watch over the performance. True once it has ended; False after `timeout` seconds. Raises what stopped it."""
        deadline = time.monotonic() + (math.inf if timeout is None else timeout)
        while True:
            if self._take:
                self._take.flush()
            if self._loading.acquire(blocking=False):
                try:
                    self._check_health()
                    self._check_end()
                finally:
                    self._loading.release()
            if self._quit.is_set() or time.monotonic() >= deadline:
                return self._quit.is_set()
            time.sleep(_POLL)

    def _load(self, asked: Setup) -> None:
        setup = replace(asked, latency=asked.latency + self.driver.latency)
        if self._piano:
            # The softest note must leave on time even when its block is handled late.
            lead = self._piano.lead + self.driver.block_size / self.driver.sample_rate + _MOST_JITTER
            setup = replace(setup, latency=setup.latency + lead, release_gap=self._piano.restrike_gap)
        needed: set[InputKind] = {"audio"} if self._synth else set()
        engine = playing_engine(setup, self.chain, needed | {"midi"} if self._port else needed, also={"midi"})
        self._unload()
        if asked.score is not self._asked.score:
            self._coupling = coupling_of(self.chain, setup.score)
        self._asked, self._peaks = asked, np.zeros(setup.channels, np.float32)
        if self._port:
            from collaparte.live.fail_safe.link import SequencerLink

            self._link = SequencerLink(setup, self._port, self._piano)
        self._echoes = EchoFilter(self._piano) if self._piano and self._piano.echoes else None
        self.setup, self._estimate = setup, Estimate(0.0, None, setup.score.tempo_at(0) / setup.pace, 0.0)
        self._moved: tuple[float, float | None] = (0.0, None)
        self._clock_offset = math.inf
        self._engine = engine

    def _restart(self) -> bool:
        """The engine is built for one rate and number of channels. A new one waits where the old one was."""
        beat, driver = self._estimate.beat, self.driver
        channels = driver.channels * (self.chain.input == "audio")
        try:
            with self._loading:
                self._load(replace(self._asked, channels=channels, sample_rate=driver.sample_rate))
        except (InputError, PluginError) as error:
            self.notices.append(str(error))
            return False
        if beat is not None and 0 <= beat < self.setup.score.end:
            self.command("gotobeat", beat)
        return True

    def _unload(self) -> None:
        engine, link, self._engine, self._link = self._engine, self._link, None, None
        if link:
            link.close()
        if engine:
            for observer in self.observers:
                observer(engine, Result([], engine.release(), _SILENCE))
            engine.close()

    def _on_block(self, block: Samples) -> Samples:
        engine, now = self._engine, time.monotonic()
        self._last_block = self._busy_since = now
        try:
            return self._process(engine, block, now) if engine and not self._failure else _SILENCE
        except Exception as error:  # pyo would swallow it
            self._failure = error
            return _SILENCE
        finally:
            self._busy_since = math.inf

    def _process(self, engine: Engine, block: Samples, now: float) -> Samples:
        end = engine.time + len(block) / engine.setup.sample_rate
        midi: list[MidiEvent] = self.inbox.take(engine.time, end)
        if self._echoes:
            midi = [event for event in midi if not self._echoes.is_echo(event)]
        if self._file:
            block, written = self._file.take(len(block), end)
            midi = sorted(midi + written, key=lambda event: event.time)
        block = block[:, : engine.setup.channels]
        if self._take:
            self._take.add(block, midi)
        result = engine.process(block, midi)
        # Callbacks come late by varying amounts, so the promptest recent one shows the true offset between the clocks.
        self._clock_offset = min(now - end, max(self._clock_offset + _CLOCK_CREEP, now - end - _MOST_JITTER))
        if link := self._link:
            link.forward(result, self._clock_offset - self._own_latency)
        if self._echoes:
            for event in result.midi:
                self._echoes.sent(event)
        for observer in self.observers:
            observer(engine, result)
        self._estimate = result.estimates[-1] if result.estimates else self._estimate
        np.maximum(self._peaks * 0.97, np.abs(block).max(axis=0, initial=0), out=self._peaks)
        if not (self._file and block.shape[1]):
            return result.audio
        monitor = block.mean(axis=1, keepdims=True).repeat(2, axis=1)
        return np.clip(monitor + result.audio, -1, 1) if len(result.audio) else monitor

    def _check_health(self) -> None:
        if isinstance(self._failure, PluginError):
            raise self._failure
        if self._failure:
            raise PluginError(f"the audio callback failed: {describe(self._failure)}") from self._failure
        if self._link and not self._link.alive:
            raise PluginError("the sequencer process died, so the performance was stopped")
        now, engine = time.monotonic(), self._engine
        busy = now - self._busy_since
        if engine and busy > _DEVICE_LOST:
            raise PluginError(f"the plugin '{engine.running}' has not returned for {_DEVICE_LOST:g} seconds")
        if engine and busy > max(4 * self.driver.block_size / self.driver.sample_rate, 0.05):
            if engine.running not in self._slow_plugins:
                self.notices.append(f"the plugin '{engine.running}' overran its block; audio may have dropped out")
            self._slow_plugins.add(engine.running)
        elif now - self._last_block > _DEVICE_LOST and not self.driver.may_pause:
            raise InputError("the audio device has stopped")

    def _check_end(self) -> None:
        if not (engine := self._engine):
            return
        beat = engine.playhead.beat if engine.playhead else None
        if not engine.finished and (beat != self._moved[1] or not (self._file and self._file.ended)):
            self._moved = engine.time, beat
        if engine.time - self._moved[0] > (_RING_OUT if engine.finished else STILL_SECONDS):
            self._moved = engine.time, None
            if not self._stay:
                self.quit()
            elif engine.finished:
                engine.command("gotobeat", 0)
                if self._file:
                    self._file.rewind(engine.time)
