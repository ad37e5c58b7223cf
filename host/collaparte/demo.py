"""A bundled piece and a simulated soloist go through the real chain."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import soundfile
from numpy.typing import NDArray

from collaparte.chain import Chain
from collaparte.errors import InputError, suggest
from collaparte.files import make_folder, replacing
from collaparte.midi import MidiEvent, write_performance
from collaparte.offline import play_through, playing_engine
from collaparte.plugin import Setup
from collaparte.score.loading import bundled_scores
from collaparte.sequencer import Sequencer
from collaparte.setups import make_setup
from collaparte.signals import TICK, Playhead, Samples
from collaparte.simulation import Rubato, perform, rubato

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
    from collaparte.plots import plot_tracking

    make_folder(folder)
    setup = make_setup(None, chain, channels=1, sample_rate=SAMPLE_RATE, playing=True)
    singers = chain.follower.plugin.microphone_per_part
    setup = replace(setup, channels=len(setup.solo) if singers else 1)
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
        soloist = perform(score, setup.solo, timing, sample_rate=SAMPLE_RATE)
        heard = soloist.mean(axis=1, keepdims=True)
    microphone = (heard + np.random.default_rng(seed).normal(0, heard.std() / 100, heard.shape)).astype(np.float32)

    results = list(play_through(playing_engine(setup, chain, {"midi", "audio"}), [(microphone, [])]))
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
    ideal = [event for head in heads for event in sequencer.advance(head) if event.is_note_on]
    struck = [event for event in played if event.is_note_on]
    errors = [
        min((event.time - due.time for event in struck if event.data[:2] == due.data[:2]), key=abs, default=np.inf)
        for due in ideal
    ]
    return np.array([due.time for due in ideal]), np.array(errors)
