"""Keeping a follower from following its own accompaniment, which the microphone may hear too."""

from collections.abc import Sequence

import numpy as np
from numba import njit

from collaparte import TICK, MidiEvent, Samples, Setup
from collaparte_plugins.conventions import DRUM_CHANNEL
from collaparte_plugins.features.axis import BINS, LOWEST_PITCH
from collaparte_plugins.features.notes import HELD, PITCHES, SILENT
from collaparte_plugins.followers.templates import harmonic_templates

_ATTACK = 0.2  # seconds for which a note of ours counts as new, allowing for a latency that is set too low
_RING = 0.6  # seconds for which the room keeps it after its release
_GHOSTS = ((0, 1.0), (12, 0.7), (19, 0.5), (24, 0.4))  # semitones above it, and how much a note there is doubted
_NO_OPINION = (0.03, 0.05, 0.08, 0.12)  # chances of each attack stage that say next to nothing


class OwnSound:
    """Takes the notes that we are playing out of the features, as far as the microphone has been found to hear them."""

    def __init__(self, setup: Setup) -> None:
        pitches = [note.pitch for note in setup.score.notes_of(setup.solo)]
        self._range = min(pitches) - LOWEST_PITCH, max(pitches) - LOWEST_PITCH
        templates = harmonic_templates()[LOWEST_PITCH : LOWEST_PITCH + PITCHES]
        self._partials = np.minimum(3 * templates / templates.max(axis=1, keepdims=True), 1)
        self._ages = np.zeros((2, PITCHES), np.float32)  # since each key was struck, and since it was damped
        self._notes, self._kept = np.zeros((PITCHES, SILENT + 1), np.float32), np.ones(BINS, np.float32)
        self.reset()
        self._remove(self._notes.copy())

    def reset(self) -> None:
        self._ages.fill(1e3)
        self._pedalled: set[int] | None = None
        self._heard = 0.5  # the mean chance that the network gave to our own attacks
        self._played = False

    def without(self, played: Sequence[MidiEvent], notes: Samples) -> tuple[Samples, Samples]:
        """The notes that may be the soloist's, and the share of each spectral bin that may be."""
        for event in played:
            self._note(event)
        return self._remove(notes) if self._played else notes, self._kept

    def _remove(self, notes: Samples) -> Samples:
        self._heard = _remove(notes, self._ages, self._range, self._heard, self._partials, self._notes, self._kept)
        return self._notes

    def _note(self, event: MidiEvent) -> None:
        key = event.data[1] - LOWEST_PITCH
        if event.is_pedal and event.data[2] >= 64:
            self._pedalled = self._pedalled or set()
        elif event.is_pedal:
            self._ages[1, list(self._pedalled or ())] = 0
            self._pedalled = None
        elif event.channel == DRUM_CHANNEL or not 0 <= key < PITCHES:
            return
        elif event.is_note_on:
            self._ages[:, key], self._played = (0, -np.inf), True
            (self._pedalled or set()).discard(key)
        elif event.is_note_off and self._pedalled is not None:
            self._pedalled.add(key)
        elif event.is_note_off:
            self._ages[1, key] = 0


@njit(cache=True, nogil=True)
def _remove(
    notes: Samples, ages: Samples, solo_range: tuple[int, int], heard: float, partials: Samples, rest: Samples,
    kept: Samples,
) -> float:  # fmt: skip
    """Fill `rest` and `kept`, and return `heard` brought up to date."""
    leak = min(max((heard - 0.2) / 0.25, 0.0), 1.0)
    rest[:], kept[:] = notes, 1
    ages += np.float32(TICK)
    for key in range(PITCHES):
        struck, damped = ages[:, key]
        if damped > _RING and struck > _ATTACK:
            continue
        if solo_range[0] <= key <= solo_range[1] and abs(struck - 0.07) < TICK / 2:
            heard += 0.08 * (notes[key, :HELD].sum() - heard)
        for k in range(BINS):
            kept[k] = min(kept[k], 1 - leak * partials[key, k])
        for interval, doubt in _GHOSTS:
            if key + interval < PITCHES:
                chances = rest[key + interval]
                for stage in range(HELD):
                    chances[stage] -= leak * doubt * (struck < _ATTACK) * max(chances[stage] - _NO_OPINION[stage], 0)
                chances[HELD] *= 1 - leak * doubt
                chances[SILENT] = 1 - chances[:SILENT].sum()
    return heard
