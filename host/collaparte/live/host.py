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
from typing import Self

import numpy as np

from collaparte.api.plugin import InputKind, Setup
from collaparte.api.signals import Estimate, Tick
from collaparte.config.chain import Chain, load_chain, with_renderer, with_sound
from collaparte.config.chain_editing import coupling_of, save_coupling
from collaparte.config.piano_profile import load_piano
from collaparte.config.settings import Parts, Preferences, make_setup
from collaparte.engine.commands import parse_command, text_of
from collaparte.engine.core import Engine, Result
from collaparte.errors import InputError, PluginError
from collaparte.formats.files import PathLike
from collaparte.formats.midi.events import MidiEvent
from collaparte.formats.samples import Samples
from collaparte.live.audio.driver import Audio, Driver
from collaparte.live.audio.systems import open_driver
from collaparte.live.microphone import Microphone
from collaparte.live.midi.cables import Cable, InputCable, OutputCable
from collaparte.live.midi.piano_action import EchoFilter
from collaparte.live.sources import FileSource, MidiInbox
from collaparte.live.take import Take
from collaparte.live.watch import Ending, Health
from collaparte.offline.advice import Adviser
from collaparte.offline.runs import ChainSource, playing_engine
from collaparte.score.actions import Word
from collaparte.score.loading import load_score
from collaparte.score.model import Score

_SILENCE = np.zeros((0, 2), np.float32)
_SWITCH_INTERVAL = 0.0005  # seconds
_STANDING = ("transpose", "mute", "countin", "volume", "guide", "wait")
_POLL = 0.02
_CLOCK_CREEP, _MOST_JITTER = 5e-5, 0.02  # seconds


@dataclass(frozen=True)
class Status:
    estimate: Estimate
    levels: tuple[float, ...]  # each input channel's recent peak, in decibels below full scale
    checking: bool = False  # the sound check is going on
    latency: float = 0.0  # seconds, as they are being allowed for
    round_trip: float | None = None  # seconds, while the microphone hears the loudspeakers
    follower: str = ""  # the one at work


class Live:
    """Accompanies in real time. Use it in a `with` block: leaving that, for whatever reason, silences the instrument.

    `input` is an audio or MIDI file to play in place of the musicians. The synthesiser sounds unless there is a
    `midi_out`, or if `synth` says so. With `stay`, the end of the piece leads back to its start, and the file's.

    Our own sound is taken out of a microphone, and the round trip is measured unless `latency` is given. With
    `sound_check`, both are learnt in the first three seconds, and otherwise from the music. With `await_start`, an
    introduction waits for `start` or a cue. With `record_alone`, the take is without our own sound, at 16 kHz.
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
        sound_check: bool = False,
        await_start: bool = False,
        transpose: int = 0,
        midi_clock: bool = False,
        preferences: Preferences | None = None,
        record_alone: bool = False,
    ) -> None:
        self._file = None if input is None else FileSource(Path(input))
        hears_midi = not self._file.channels if self._file else midi_in is not None
        self.chain = chain if isinstance(chain, Chain) else load_chain(chain, input="midi" if hears_midi else "audio")
        self.chain = with_sound(self.chain, preferences.sound if preferences else None)
        if midi_clock and midi_out is None:
            raise InputError("MIDI clock needs --midi-out PORT")
        self.chain = with_renderer(self.chain, "clock") if midi_clock else self.chain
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
            preferences=preferences,
            playing=True,
        )
        self._output = None if midi_out is None else OutputCable(midi_out, self._piano)
        self._synth = (
            bool(midi_out is None or setup.voice or setup.backing or self.chain.effects) if synth is None else synth
        )
        self._stay, self._await_start = stay, await_start
        self._latency = self.chain.piece.get("latency") if latency is None else latency
        self._asked, self._coupling = replace(setup, sound_check=sound_check), coupling_of(self.chain, setup.score)
        self._standing: dict[str, tuple[Word, ...]] = {}  # the commands that outlast an engine
        self.inbox = MidiInbox()
        self.observers: list[Callable[[Engine, Result], None]] = []  # called on the audio thread
        self.notices: deque[str] = deque(maxlen=100)  # things that the user should be told
        self._engine: Engine | None = None
        self._take: Take | None = None
        self._quit, self._loading = threading.Event(), threading.RLock()
        self._health, self._clock_offset = Health(), math.inf
        self._cables: list[Cable] = [self._output] if self._output else []
        with ExitStack() as stack:
            if midi_in is not None:
                self._cables.append(InputCable(midi_in, self.inbox))
                self._cables[-1].plug_in()
            for cable in self._cables:
                stack.callback(cable.close)
            stack.callback(self._unload)
            self._open_audio(audio or Audio(), stack, records=record is not None)
            if transpose:
                self.command("transpose", transpose)
            if record is not None:
                self._take = Take(Path(record), self.setup, alone=record_alone and self.setup.loudspeakers)
                stack.callback(self._take.close)
            # The audio thread needs the interpreter's lock promptly, and must not pay for a full collection.
            stack.callback(sys.setswitchinterval, sys.getswitchinterval())
            sys.setswitchinterval(_SWITCH_INTERVAL)
            stack.callback(gc.unfreeze)
            gc.freeze()
            self._resources = stack.pop_all()

    def _open_audio(self, audio: Audio, stack: ExitStack, *, records: bool) -> None:
        self._listens = self.chain.input == "audio" and not self._file
        singers = self.chain.follower.plugin.microphones(self._asked)
        self.driver: Driver = open_driver(audio, listens=self._listens, singers=singers)
        stack.callback(self.driver.close)
        if self.driver.may_pause and (self._file or records):
            raise InputError("with --audio patch, it is the patch that plays and records files")
        self.driver.on_restart = self._restart
        self._load(self._asked)

    def __enter__(self) -> Self:
        try:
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
        engine = self._engine
        if not engine:
            return Status(self._estimate, self._microphone.levels)
        return Status(
            self._estimate,
            self._microphone.levels,
            engine.checking,
            engine.setup.latency,
            engine.round_trip,
            engine.following,
        )

    def command(self, name: str, *arguments: Word) -> None:
        """An operator's command, from any thread. `load SCORE [PARTS]` is one too. Raises `InputError`."""
        if name == "load":
            if not 1 <= len(arguments) <= 2:
                raise InputError("usage: load SCORE [PARTS]")
            score = load_score(text_of(arguments[0]), remember=False)  # a remote command must not write a file
            self.load(score, text_of(arguments[1]) if len(arguments) > 1 else None)
        elif engine := self._engine:
            engine.command(name, *arguments)
            if name in _STANDING:
                self._standing[name] = arguments
            elif name == "coupling":
                self._coupling.set(*parse_command(self.setup.score, name, arguments).values)

    def save_coupling(self, path: PathLike) -> None:
        """Write the coupling as it now stands into a chain file, new or old."""
        save_coupling(Path(path), self.chain, self._coupling)

    def load(self, score: Score, solo: Parts | None = None) -> None:
        """Change the piece. If the new one cannot be played, the old one goes on."""
        bare, asked = replace(self.chain, piece={}), self._asked
        setup = make_setup(score, bare, solo=solo, channels=1, sample_rate=1, playing=True)
        with self._loading:
            self._load(replace(setup, sound_check=asked.sound_check, key=asked.key, soundfont=asked.soundfont))

    def quit(self) -> None:
        """Make `wait` return. Safe in a signal handler."""
        self._quit.set()

    def wait(self, timeout: float | None = None) -> bool:
        """Watch over the performance. True once it has ended; False after `timeout` seconds. Raises what stopped it."""
        deadline = time.perf_counter() + (math.inf if timeout is None else timeout)
        while True:
            if self._take:
                self._take.flush()
            if self._loading.acquire(blocking=False):
                try:
                    if notice := self._health.check(self._engine, self.driver.block_size / self.driver.sample_rate):
                        self.notices.append(notice)
                    self._check_devices()
                    self._check_end()
                finally:
                    self._loading.release()
            if self._quit.is_set() or time.perf_counter() >= deadline:
                return self._quit.is_set()
            time.sleep(_POLL)

    def _load(self, asked: Setup) -> None:
        setup, lead = self._fitted_to_the_devices(asked)
        needed: set[InputKind] = {"audio"} if self._synth else set()
        engine = playing_engine(setup, self.chain, needed | {"midi"} if self._output else needed, also={"midi"})
        self._unload()
        if asked.score is not self._asked.score:
            self._coupling, self._standing = coupling_of(self.chain, setup.score), {}
        if self._output:
            self._output.load(setup)
        if self._file:
            self._file.load(setup.sample_rate)
        self._asked, self._lead, self.setup, self._following = asked, lead, setup, engine.following
        self._microphone, self._adviser = Microphone(setup.channels, setup.sample_rate), Adviser(engine)
        engine.on_tick = self._on_tick
        self._echoes = EchoFilter(self._piano) if self._piano and self._piano.echoes else None
        self._estimate = Estimate(0.0, None, setup.score.tempo_at(0) / setup.pace, 0.0)
        self._ending, self._clock_offset = Ending(), math.inf
        if self._await_start:
            engine.command("gotobeat", 0)
        self._engine = engine

    def _fitted_to_the_devices(self, asked: Setup) -> tuple[Setup, float]:
        """The setup, and the seconds of its latency for which MIDI messages are held back before they are sent."""
        driver, lead = self.driver, self.driver.latency
        latency = self._latency
        if latency is None:  # a piano's profile includes the microphone's delay
            latency = 0.0 if self._piano else driver.input_delay * self._listens
            latency += driver.output_delay * (self._synth and self._listens and not self._piano)
        if self._piano:
            # The softest note must leave on time even when its block is handled late.
            lead += self._piano.lead + driver.block_size / driver.sample_rate + _MOST_JITTER
            asked = replace(asked, release_gap=self._piano.restrike_gap)
        return replace(
            asked,
            channels=self._file.channels if self._file else driver.channels * self._listens,
            sample_rate=driver.sample_rate,
            latency=latency + lead,
            loudspeakers=self._listens and not driver.may_pause,
            measures_latency=self._latency is None and not self._piano,
        ), lead

    def _restart(self) -> bool:
        """The engine is built for one rate and number of channels. A new one waits where the old one was."""
        beat, score = self._estimate.beat, self.setup.score
        try:
            with self._loading:
                if (
                    self._take
                    and self._listens
                    and (self.driver.sample_rate, self.driver.channels) != self._take.format
                ):
                    self._take.close()
                    self._take = None
                    self.notices.append("the audio's format has changed, so the take ends here")
                self._load(self._asked)
        except (InputError, PluginError) as error:
            self.notices.append(str(error))
            return False
        for name, arguments in list(self._standing.items()):
            self.command(name, *arguments)
        if engine := self._engine:
            engine.restore(self._coupling)
        if beat is not None and 0 <= beat < score.end:
            self.command("gotobeat", beat)
        return True

    def _unload(self) -> None:
        engine, self._engine = self._engine, None
        if self._output:
            self._output.unplug()
            self._output.setup = None
        if engine:
            for observer in self.observers:
                observer(engine, Result([], engine.release(), _SILENCE))
            engine.close()

    def _on_tick(self, tick: Tick, estimate: Estimate) -> None:
        self._adviser.hear(tick, estimate)
        if self._take and self._take.alone:
            self._take.add(tick.samples.T, [])

    def _on_block(self, block: Samples) -> Samples:
        engine, now = self._engine, time.perf_counter()
        self._health.busy_since = now
        try:
            return self._process(engine, block, now) if engine and not self._health.failure else _SILENCE
        except Exception as error:  # pyo would swallow it
            self._health.failure = error
            return _SILENCE
        finally:
            self._health.busy_since = math.inf

    def _process(self, engine: Engine, block: Samples, now: float) -> Samples:
        end = engine.time + len(block) / engine.setup.sample_rate
        midi: list[MidiEvent] = self.inbox.take(engine.time, end)
        if self._echoes:
            midi = [event for event in midi if not self._echoes.is_echo(event)]
        if self._file:
            block, written = self._file.take(len(block), end)
            midi = sorted(midi + written, key=lambda event: event.time)
        block = block[:, : engine.setup.channels]
        if self._take and not self._take.alone:
            self._take.add(block, midi)
        result = engine.process(block, midi)
        # Callbacks come late by varying amounts, so the promptest recent one shows the true offset between the clocks.
        self._clock_offset = min(now - end, max(self._clock_offset + _CLOCK_CREEP, now - end - _MOST_JITTER))
        if self._output:
            self._output.forward(result, self._clock_offset - engine.setup.latency + self._lead)
        if self._echoes:
            for event in result.midi:
                self._echoes.sent(event)
        for observer in self.observers:
            observer(engine, result)
        self._estimate = result.estimates[-1] if result.estimates else self._estimate
        self._microphone.hear(block, playing=self._estimate.beat is not None and self._estimate.sounding)
        if not (self._file and block.shape[1]):
            return result.audio
        monitor = block.mean(axis=1, keepdims=True).repeat(2, axis=1)
        return np.clip(monitor + result.audio, -1, 1) if len(result.audio) else monitor

    def _check_devices(self) -> None:
        if (engine := self._engine) and engine.following != self._following:
            self._following = engine.following
            self.notices.append(f"now following with '{self._following}', which suits the playing better")
        was_lost = self.driver.lost
        self.driver.supervise()
        news = [cable.supervise() for cable in self._cables]
        if self.driver.lost and not was_lost:
            self._unload()
            news.append(f"{self.driver.lost} has gone. The music goes on from here when it is back.")
        elif was_lost and not self.driver.lost:
            news.append(f"the audio is back. {self.driver.description}")
        if self._listens and not self.driver.may_pause:
            news.append(self._microphone.complaint())
        self.notices.extend(filter(None, [*news, self._adviser.advice()]))

    def _check_end(self) -> None:
        engine, file = self._engine, self._file
        if not (engine and self._ending.has_come(engine, input_ended=bool(file and file.ended))):
            return
        if not self._stay:
            self.quit()
        elif engine.finished:
            engine.command("gotobeat", 0)
            if file:
                file.rewind(engine.time)
