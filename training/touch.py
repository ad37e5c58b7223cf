"""Fitting how hard the accompaniment plays, and where it pedals: python -m training.touch FOLDER

The folder has NAME.mxl, the upper staff's keys in NAME.right.mid, and the lower staff's in NAME.left.csv, with the
columns time, pitch, velocity and ring, which is the seconds for which a note sounds. It prints the numbers for
`Voicing`, `FOLLOWED` and `Wish`.
"""

import sys
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares, minimize

import collaparte
from collaparte_plugins.performer.holding import Touch, longer
from collaparte_plugins.performer.pedalling import Foot, Wish, harmonies_of
from collaparte_plugins.performer.texture import Floats, Texture
from collaparte_plugins.performer.voicing import Leading, Voicing, features_of, leading
from collaparte_plugins.timing.coupled.dynamics import Dynamics, Levels
from collaparte_plugins.timing.coupled.model import CoupledOptions
from collaparte_plugins.timing.coupled.timeline import Timeline
from training import split
from training.performances import SOLO, TAKE, pieces_in

_SAME_NOTE = 0.3  # seconds
_RINGS, _ALIKE = (0.1, 3.0), 1.5  # seconds beyond which lengths sound alike; and the ratio within which they do
_RATHER_WET = 1.2  # how much worse a dry accompaniment is than a pedalled one, for a singer
_SHRINKING, _WISH_SHRINKING = 0.02, 0.002  # of each number toward 0
_LEVEL_FORGIVEN = 0.4  # the share of a piece's mean error that does not count: a piano may be louder than another


class Touches(NamedTuple):
    """A row for each note of a piece that the pianist played."""

    features: Floats
    given: Floats  # the velocity that is not fitted
    levels: Floats
    played: Floats
    harmonies: Floats  # a row of features for each span that could be pedalled
    gains: (
        Floats  # the share of the notes that would then ring as the pianist's do, less the share that no longer would
    )

    def velocities(self, numbers: Floats) -> Floats:
        voicing, followed = np.split(numbers, [len(Voicing._fields)])
        decibels = CoupledOptions().dynamics * self.levels @ followed
        return np.asarray((self.given + self.features @ voicing) * 10 ** (decibels / 40))


def touches_of(piece: Path) -> Touches:
    setup = collaparte.Setup(score=collaparte.load_score(piece), solo=(SOLO,), channels=0)
    timeline = Timeline(setup)
    dynamics, heard = Dynamics(hears_keys=True), {}
    for estimate in collaparte.follow(setup.score, piece.with_suffix(TAKE), solo=[SOLO]):
        if (onset := estimate.onset) and (is_new := onset.beat not in heard):
            dynamics.next_note(
                onset.time, timeline.velocities[min(timeline.first_from(onset.beat), len(timeline.beats) - 1)]
            )
        if estimate.loudness is not None:
            dynamics.hear(estimate.loudness)
        if onset and is_new:
            heard[onset.beat] = onset.time, *dynamics.levels
    beats = np.array(sorted(heard))
    rows = np.array([heard[beat] for beat in beats.tolist()])
    texture = Texture(setup, [note for note in setup.score.notes_of(setup.accompaniment) if note.beat <= beats[-1]])
    times = np.interp(texture.beats, beats, rows[:, 0], left=-np.inf)
    truth = np.genfromtxt(piece.with_suffix(".left.csv"), delimiter=",", names=True)
    distances = np.abs(times[:, None] - truth["time"]) + (texture.pitches[:, None] != truth["pitch"])
    found = distances.min(axis=1) < _SAME_NOTE
    theirs, printed = truth[distances.argmin(axis=1)], list(setup.score.pedals)
    spans, harmonies = harmonies_of(texture, printed, Foot())
    span = spans[:, 0].searchsorted(texture.beats + 1e-6) - 1
    key_ends = texture.beats + longer(texture, Touch()) * (texture.ends - texture.beats)
    is_again = (texture.pitches[:, None] == texture.pitches) & (texture.beats[:, None] < texture.beats)
    again = np.where(is_again, texture.beats, np.inf).min(axis=1)
    dry, wet = (
        np.abs(np.log((np.interp(np.minimum(ends, again), beats, rows[:, 0]) - times).clip(*_RINGS) / theirs["ring"]))
        < np.log(_ALIKE)
        for ends in (key_ends, np.maximum(key_ends, np.append(spans[:, 1], 0)[span]))
    )
    gains = np.bincount(span.clip(0), (1.0 * wet - dry) * found * (span >= 0), len(spans))[: len(spans)] / found.sum()
    return Touches(
        np.column_stack(features_of(texture))[found],
        (np.array([note.velocity for note in texture.notes]) + leading(texture, Leading()))[found],
        rows[beats.searchsorted(texture.beats[found] + 1e-6) - 1, 1:],
        theirs["velocity"][found],
        harmonies,
        gains,
    )


def fit(pieces: list[Touches]) -> Floats:
    def errors(numbers: Floats) -> Floats:
        each = [piece.velocities(numbers) - piece.played for piece in pieces]
        each = [(off - _LEVEL_FORGIVEN * off.mean()) / np.sqrt(len(off) * len(pieces)) for off in each]
        return np.concatenate([*each, np.sqrt(_SHRINKING) * numbers[1 : len(Voicing._fields)]])

    return np.asarray(least_squares(errors, np.zeros(len(Voicing._fields) + len(Levels._fields))).x)


def fit_wish(pieces: list[Touches]) -> Floats:
    """A logistic regression, in which each harmony counts by what is at stake."""
    features, gains = np.concatenate([p.harmonies for p in pieces]), np.concatenate([p.gains for p in pieces])
    stakes = np.abs(gains) * np.where(gains > 0, _RATHER_WET, 1) / np.abs(gains).sum()

    def loss(wish: Floats) -> float:
        return float(
            stakes @ np.logaddexp(0, -np.sign(gains) * (features @ wish)) + _WISH_SHRINKING * wish[1:] @ wish[1:]
        )

    return np.asarray(minimize(loss, np.zeros(features.shape[1])).x)


def report(pieces: list[Touches], numbers: Floats, wish: Floats) -> str:
    gain = np.mean([piece.gains @ (piece.harmonies @ wish > 0) for piece in pieces])
    off = np.mean([np.abs(piece.velocities(numbers) - piece.played).mean() for piece in pieces])
    shape = np.mean([np.corrcoef(piece.velocities(numbers), piece.played)[0, 1] for piece in pieces])
    return f"{off:.1f} off in velocity, with a correlation of {shape:.2f}; the pedal gains {gain:.1%}"


if __name__ == "__main__":
    if len(sys.argv) != 2 or len(found := pieces_in(Path(sys.argv[1]))) < 2:
        sys.exit(__doc__)
    warnings.simplefilter("ignore", collaparte.MusicWarning)
    learning, held_out = ([touches_of(piece) for piece in group] for group in split.pieces(found))
    numbers, wish = fit(learning), fit_wish(learning)
    voicing, followed = (part.round(2).tolist() for part in np.split(numbers, [len(Voicing._fields)]))
    print(Voicing(*voicing), Levels(*followed), Wish(*wish.round(2).tolist()), sep="\n")
    print(f"learnt: {report(learning, numbers, wish)}\nheld out: {report(held_out, numbers, wish)}")
