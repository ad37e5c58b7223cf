"""A bundled piece and a simulated soloist go through the real chain."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import soundfile
from numpy.typing import NDArray

from collaparte.api.plugin import Setup
from collaparte.api.sequencer import Sequencer
from collaparte.api.signals import TICK, Playhead
from collaparte.config.chain import Chain
from collaparte.config.plan import plan_for
from collaparte.config.request import Request
from collaparte.errors import InputError, suggest
from collaparte.formats.files import make_folder, replacing
from collaparte.formats.midi.events import MidiEvent
from collaparte.formats.midi.files import write_performance
from collaparte.formats.samples import Samples
from collaparte.offline.evaluation.metrics import nearest_note_errors
from collaparte.offline.runs import play_through, playing_engine
from collaparte.offline.simulation import Rubato, perform, rubato
from collaparte.score.loading import bundled_scores

SAMPLE_RATE = 44_100
_SINKING = -70  # cents by which the simulated singers end flat


@dataclass(frozen=True)
class Demo:
    title: str
    microphone: Samples
    duet: Samples
    errors: NDArray[np.float64]  # of each accompaniment note, in seconds; infinite if it was not played
    files: list[Path]


def piece_chain(name: str) -> Path:
    pieces = {path.stem: path for path in sorted(bundled_scores().glob("*.toml"))}
    if name not in pieces:
        raise InputError(f"there is no piece '{name}'. {suggest(name, pieces)}")
    return pieces[name]


def run_demo(chain: Chain, folder: Path, seed: int) -> Demo:
    from collaparte.offline.plots import plot_tracking

    make_folder(folder)
    setup = plan_for(Request(chain=chain)).setup
    singers = chain.follower.plugin.microphone_per_part
    setup = replace(setup, channels=len(setup.solo) if singers else 1, sample_rate=SAMPLE_RATE)
    score = setup.score
    entry = score.notes_of(setup.solo)[0].beat
    timing = rubato(score, seed=seed, start=TICK if entry > score.notes[0].beat else 1.0)
    if singers:
        voices = [
            perform(score, [part], timing, sample_rate=SAMPLE_RATE, drift=_SINKING, renderer="psola")
            for part in setup.solo
        ]
        soloist, heard = np.sum(voices, axis=0), np.column_stack([voice[:, 0] for voice in voices])
    else:
        soloist = perform(score, setup.solo, timing, sample_rate=SAMPLE_RATE, renderer="sampler")
        heard = soloist.mean(axis=1, keepdims=True)
    microphone = (heard + np.random.default_rng(seed).normal(0, heard.std() / 100, heard.shape)).astype(np.float32)

    with playing_engine(setup, chain, {"midi", "audio"}) as engine:
        results = list(play_through(engine, [(microphone, [])]))
    played = [event for result in results for event in result.midi]
    duet = np.concatenate([result.audio for result in results])
    duet[: len(soloist)] += soloist
    duet *= 0.9 / np.abs(duet).max()
    intended, errors = _timing_errors(setup, timing, played)

    files = [folder / name for name in ("duet.wav", "accompaniment.mid", "tracking.png")]
    with replacing(files[0]) as scratch, scratch.open("wb") as file:
        soundfile.write(file, duet, SAMPLE_RATE, "PCM_16")
    write_performance(files[1], played)
    onsets = np.unique([note.beat for note in score.notes_of(setup.solo)])
    truth = timing.time_at(onsets), onsets
    plot_tracking(files[2], score.title, results[0].estimates, truth, (intended, errors), "accompaniment's error")
    return Demo(score.title, microphone, duet, errors, files)


def _timing_errors(
    setup: Setup, timing: Rubato, played: list[MidiEvent]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Against a partner who knows the soloist's rubato in advance: when each note was due, and how late it came."""
    sequencer, times = Sequencer(setup.score, setup.accompaniment), np.arange(0, timing.times[-1] + 1, TICK)
    beats = timing.beat_at(times) + np.minimum(times - timing.times[0], 0)
    heads = [Playhead(*row) for row in zip(times, beats, 60 * np.diff(beats) / TICK, strict=False)]
    due = _strokes([event for head in heads for event in sequencer.advance(head)])
    return due[:, 0], nearest_note_errors(_strokes(played), due[:, 0], due[:, 1])


def _strokes(events: list[MidiEvent]) -> NDArray[np.float64]:
    """Rows of the time, and one number for the channel and key."""
    return np.array([(e.time, 128 * e.channel + e.data[1]) for e in events if e.is_note_on]).reshape(-1, 2)
