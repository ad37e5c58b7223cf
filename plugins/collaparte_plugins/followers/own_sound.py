"""Keeping a follower from following its own accompaniment, which the microphone may hear too."""

from collections.abc import Sequence

import numpy as np
from numba import njit

from collaparte import TICK, MidiEvent, Samples, Setup
from collaparte_plugins.conventions import DRUM_CHANNEL
from collaparte_plugins.features.axis import BINS, BINS_PER_SEMITONE, LOWEST_PITCH
from collaparte_plugins.features.notes import HELD, PITCHES, SILENT
from collaparte_plugins.followers.templates import harmonic_templates

_ATTACK = 0.2  # seconds for which a note of ours counts as new, allowing for a latency that is set too low
_RING = 0.6  # seconds for which the room keeps it after its release
# Semitones above a note of ours, and how much a note there is doubted.
_GHOSTS = ((0, 1.0), (12, 0.7), (19, 0.5), (24, 0.5), (28, 0.5), (31, 0.5), (34, 0.5), (36, 0.5))
_LEARNING = 0.12  # for each note of ours
_LOWEST_CLEAR = 45 - LOWEST_PITCH  # the lowest key whose fundamental any loudspeaker gives
_ALONE = 1.0  # seconds without an attack of the soloist, after which only clear evidence counts as theirs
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
        self._remove(self._notes.copy(), self._kept.copy())  # loads the kernels

    def reset(self) -> None:
        self._ages.fill(1e3)
        self._pedalled: set[int] | None = None
        self._heard = 0.5  # how clearly our own attacks have been heard
        self._played, self._unanswered = False, 0.0

    def without(self, played: Sequence[MidiEvent], notes: Samples, spectrum: Samples) -> tuple[Samples, Samples]:
        """The notes that may be the soloist's, and the share of each spectral bin that may be."""
        for event in played:
            self._note(event)
        return self._remove(notes, spectrum) if self._played else notes, self._kept

    def _remove(self, notes: Samples, spectrum: Samples) -> Samples:
        self._heard = _listen_for_ours(notes, spectrum, self._ages, self._range, self._heard)
        leak = min(max((self._heard - 0.2) / 0.25, 0.0), 1.0)
        _remove(notes, self._ages, leak, self._partials, self._notes, self._kept)
        self._unanswered = _distrust(self._notes, self._kept, self._ages, leak, self._unanswered)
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
def _listen_for_ours(notes: Samples, spectrum: Samples, ages: Samples, solo: tuple[int, int], heard: float) -> float:
    """`heard`, brought up to date. The network covers only the soloist's range; below it the fundamental tells."""
    for key in range(PITCHES):
        if abs(ages[0, key] - 0.06) < TICK / 2:
            if solo[0] <= key <= solo[1]:
                heard += _LEARNING * (notes[key, :HELD].sum() - heard)
            elif _LOWEST_CLEAR <= key < solo[0]:
                share = spectrum[BINS_PER_SEMITONE * key] / (spectrum.max() + 1e-12)
                heard += _LEARNING * (min(max(share - 0.08, 0.0) / 0.15, 1.0) - heard)
    return heard


@njit(cache=True, nogil=True)
def _remove(notes: Samples, ages: Samples, leak: float, partials: Samples, rest: Samples, kept: Samples) -> None:
    """Fill `rest` and `kept`. `leak` is how surely the microphone hears us."""
    rest[:], kept[:] = notes, 1
    ages += np.float32(TICK)
    for key in range(PITCHES):
        struck, damped = ages[:, key]
        if damped > _RING and struck > _ATTACK:
            continue
        for k in range(BINS):
            kept[k] = min(kept[k], 1 - leak * partials[key, k])
        for interval, doubt in _GHOSTS:
            if key + interval < PITCHES:
                chances = rest[key + interval]
                for stage in range(HELD):
                    chances[stage] -= leak * doubt * (struck < _ATTACK) * max(chances[stage] - _NO_OPINION[stage], 0)
                chances[HELD] *= 1 - leak * doubt
                chances[SILENT] = 1 - chances[:SILENT].sum()


@njit(cache=True, nogil=True)
def _distrust(rest: Samples, kept: Samples, ages: Samples, leak: float, unanswered: float) -> float:
    """What is left of our own sound must not lead on a follower whose soloist has stopped.

    Returns the seconds since the last attack that cannot have been ours.
    """
    striking, ringing = ages[0].min() < _ATTACK, ages[1].min() < _RING
    for chances in rest:
        if chances[:HELD].sum() > (0.9 if striking else 0.5):
            return 0.0
    if unanswered > _ALONE and (striking or ringing):
        kept *= np.float32(1 - leak)
        for chances in rest:
            chances[:SILENT] *= np.float32(1 - leak * (chances[:SILENT].sum() < 0.8))
            chances[SILENT] = 1 - chances[:SILENT].sum()
    return unanswered + TICK
