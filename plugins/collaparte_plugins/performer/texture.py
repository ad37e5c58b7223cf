"""One instrument's notes, and what a player sees in them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from collaparte import Note, Score, Setup

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
SLACK = 1e-3  # beats
_LONG_REST = 1.5  # seconds of the soloists' rest in which the accompaniment comes forward
_SHORT_SIGNS = {"staccato", "staccatissimo", "spiccato"}


class Texture:
    """Each array has a row for each note, unless it is said to be by onset. Times are in written seconds."""

    def __init__(self, setup: Setup, notes: list[Note]) -> None:
        score, self.notes = setup.score, notes
        self.score, self._pace = score, setup.pace
        self.beats, self.ends, self.pitches = np.array([(note.beat, note.end, note.pitch) for note in notes]).T
        self.onsets, self.onset = np.unique(self.beats, return_inverse=True)
        self.times = self.seconds(self.onsets)  # by onset
        self.lengths = self.seconds(self.ends) - self.times[self.onset]
        self.sizes = np.bincount(self.onset)  # by onset
        self.lowest, self.highest = self._extremes()  # by onset, of what sounds there
        self.held_until = np.maximum.accumulate(self.most(self.ends))  # by onset: the beat at which all has ended
        self.next_onsets = np.append(self.onsets[1:], np.inf)
        self.rests = self.held_until < self.next_onsets - SLACK  # by onset: a silence follows
        self.weights = np.array([metrical_weight(score, beat) for beat in self.onsets.tolist()])  # by onset
        signs = [set(note.playing.signs) for note in notes]
        self.is_slurred = np.array(["slur" in own for own in signs])
        self.is_short = np.array([bool(own & _SHORT_SIGNS) and "slur" not in own for own in signs])
        self.is_shared, self.is_alone = self._beside(setup)  # by onset

    def seconds(self, beats: Floats) -> Floats:
        return self._pace * np.array([self.score.seconds_at(beat) for beat in beats.tolist()])

    def most(self, values: NDArray[Any]) -> Floats:
        """By onset."""
        most = np.full(len(self.onsets), -np.inf)
        np.maximum.at(most, self.onset, values.astype(float))
        return most

    def _extremes(self) -> tuple[Floats, Floats]:
        lowest, highest = -self.most(-self.pitches), self.most(self.pitches)
        stops = self.onsets.searchsorted(self.ends - SLACK)
        for held in np.flatnonzero(stops > self.onset + 1).tolist():
            span = slice(self.onset[held], stops[held])
            np.minimum(lowest[span], self.pitches[held], out=lowest[span])
            np.maximum(highest[span], self.pitches[held], out=highest[span])
        return lowest, highest

    def _beside(self, setup: Setup) -> tuple[Flags, Flags]:
        """Whether the soloists begin a note there, and whether they are in a long rest."""
        solo = np.array([(note.beat, note.end) for note in setup.solo_notes])
        last = solo[:, 0].searchsorted(self.onsets + SLACK)
        stopped = np.concatenate([[-np.inf], self.seconds(np.maximum.accumulate(solo[:, 1]))])[last]
        coming = np.append(self.seconds(solo[:, 0]), np.inf)[last]
        is_shared = np.abs(solo[(last - 1).clip(0), 0] - self.onsets) < SLACK
        return is_shared, (stopped <= self.times + SLACK) & (coming - stopped > _LONG_REST) & ~is_shared


def metrical_weight(score: Score, beat: float) -> int:
    """3 on the bar line, 2 in the middle of a bar, 1 on another beat, and otherwise 0."""
    (count, unit), units = score.bar_at(beat).meter, score.count_at(beat) - 1
    pulses = units / (3 if count % 3 == 0 and unit >= 8 and count > 3 else 1)
    if abs(pulses - round(pulses)) > SLACK:
        return 0
    return 3 if abs(units) < SLACK else 2 if count > 3 and abs(2 * units - count) < SLACK else 1


def before(column: NDArray[Any]) -> NDArray[Any]:
    """Each row's predecessor. The first is its own."""
    return np.concatenate([column[:1], column[:-1]])
