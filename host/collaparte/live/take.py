"""Recording a live run's input, as a take to rehearse from."""

from collections import deque
from contextlib import ExitStack
from pathlib import Path

import soundfile

from collaparte.api.plugin import Setup
from collaparte.api.signals import ANALYSIS_RATE
from collaparte.errors import InputError
from collaparte.formats.files import check_output, replacing
from collaparte.formats.midi.events import MidiEvent
from collaparte.formats.midi.files import write_performance
from collaparte.formats.samples import Samples
from collaparte.offline.runs import AUDIO_SUFFIXES, MIDI_SUFFIXES

_MOST_WAITING = 20_000  # blocks


class Take:
    """The audio thread calls `add`; another thread calls `flush` and `close`, which do the writing."""

    def __init__(self, path: Path, setup: Setup, *, alone: bool) -> None:
        """`alone` is for what the echo canceller leaves."""
        self.alone, channels, sample_rate = alone, setup.channels, ANALYSIS_RATE if alone else setup.sample_rate
        suffixes = AUDIO_SUFFIXES if channels else MIDI_SUFFIXES
        if path.suffix.lower() not in suffixes:
            raise InputError(f"{path}: a take of this input must end in {' or '.join(suffixes)}")
        check_output(path)
        if path.exists():
            raise InputError(f"{path} exists already, and a take cannot be played again: choose another name")
        self._path, self._stack, self._sound = path, ExitStack(), None
        self.format = setup.sample_rate, channels
        self._waiting: deque[tuple[Samples, list[MidiEvent]]] = deque(maxlen=_MOST_WAITING)
        self._events: list[MidiEvent] = []
        if channels:
            file = self._stack.enter_context(self._stack.enter_context(replacing(path)).open("wb"))
            self._sound = self._stack.enter_context(soundfile.SoundFile(file, "w", sample_rate, channels, "PCM_24"))

    def add(self, block: Samples, midi: list[MidiEvent]) -> None:
        self._waiting.append((block.copy(), midi))

    def flush(self) -> None:
        while self._waiting:
            block, midi = self._waiting.popleft()
            if self._sound:
                self._sound.write(block)
            else:
                self._events += midi

    def close(self) -> None:
        self.flush()
        self._stack.close()
        if self._events:
            write_performance(self._path, self._events)
