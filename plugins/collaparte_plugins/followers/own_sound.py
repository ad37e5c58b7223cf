"""Keeping a follower from following its own accompaniment, which the microphone may hear too."""

import math
from collections.abc import Sequence

import numpy as np

from collaparte import TICK, MidiEvent, Samples, Setup, Tick, kernel
from collaparte_plugins.conventions import DRUM_CHANNEL, between, ramp, solo_pitches
from collaparte_plugins.features.axis import BINS, BINS_PER_SEMITONE, LOWEST_PITCH
from collaparte_plugins.features.f0 import CLARITY, LEVEL
from collaparte_plugins.features.notes.network import HELD, PITCHES, SILENT
from collaparte_plugins.features.templates import harmonic_templates
from collaparte_plugins.loops import largest, scale, total_of

_ATTACK = 0.2  # seconds for which a note of ours counts as new, allowing for a latency that is set too low
_RING = 0.6  # seconds for which the room keeps it after its release
# Semitones above a note of ours, and how much a note there is doubted.
_GHOSTS = ((0, 1.0), (12, 0.7), (19, 0.5), (24, 0.5), (28, 0.5), (31, 0.5), (34, 0.5), (36, 0.5))
_LEARNING = 0.12  # for each note of ours
_LOWEST_CLEAR = 45 - LOWEST_PITCH  # the lowest key whose fundamental any loudspeaker gives
_ALONE = 1.0  # seconds without an attack of the soloist, after which only clear evidence counts as theirs
_LONG_AGO = 1e3  # seconds
_STRUCK, _DAMPED = range(2)  # the rows of `ages`
_CLEAREST_AGE = 0.06  # seconds after a note of ours at which the microphone shows it best
_LEAKING = (0.2, 0.45)  # how clearly our attacks are heard: from by luck, on headphones, to surely
_UNSURE = 0.5  # the same, before any has been heard
_FUNDAMENTAL_HEARD = (0.08, 0.23)  # shares of the spectrum's peak: from another note's skirt to surely ours
_PARTIAL_COVER = 3  # a partial a third as strong as our strongest hides its bin altogether
_THEIR_ATTACK, _THEIR_ATTACK_OVER_OURS = 0.5, 0.9  # chances above which an attack is the soloist's
_CLEAR_NOTE = 0.8  # the chance above which a note counts even when the soloist seems to have stopped
_NO_OPINION = (0.03, 0.05, 0.08, 0.12)  # chances of each attack stage that say next to nothing


class OwnSound:
    """Takes the notes that we are playing out of the features, as far as the microphone has been found to hear them."""

    def __init__(self, setup: Setup) -> None:
        pitches = solo_pitches(setup)
        self._range = min(pitches) - LOWEST_PITCH, max(pitches) - LOWEST_PITCH
        templates = harmonic_templates()[LOWEST_PITCH : LOWEST_PITCH + PITCHES]
        self._partials = np.minimum(_PARTIAL_COVER * templates / templates.max(axis=1, keepdims=True), 1)
        self._ages = np.zeros((2, PITCHES), np.float32)  # since each key was struck, and since it was damped
        self._notes, self._kept = np.zeros((PITCHES, SILENT + 1), np.float32), np.ones(BINS, np.float32)
        self._no_notes = np.zeros_like(self._notes)
        self._no_notes[-1, 0] = 1  # an attack on every tick, since nothing shows that the soloist has stopped
        self.reset()
        self._discount(self._notes.copy(), self._kept.copy())  # loads the kernels

    def reset(self) -> None:
        self._ages.fill(_LONG_AGO)
        self._kept.fill(1)
        self._pedalled: set[int] | None = None
        self._heard = _UNSURE  # how clearly our own attacks have been heard
        self._played, self._unanswered = False, 0.0

    def without(self, played: Sequence[MidiEvent], notes: Samples, spectrum: Samples) -> tuple[Samples, Samples]:
        """The notes that may be the soloist's, and the share of each spectral bin that may be."""
        for event in played:
            self._remember(event)
        return self._discount(notes, spectrum) if self._played else notes, self._kept

    def kept(self, played: Sequence[MidiEvent], spectrum: Samples) -> Samples:
        """The second alone, for a follower that hears no notes."""
        self._range = PITCHES, PITCHES
        return self.without(played, self._no_notes, spectrum)[1]

    def expect_no_notes(self) -> None:
        """While they clap or speak, hearing no notes does not mean that they have stopped."""
        self._unanswered = 0.0

    def _discount(self, notes: Samples, spectrum: Samples) -> Samples:
        self._heard = _listen_for_ours(notes, spectrum, self._ages, self._range, self._heard)
        leak = between(self._heard, _LEAKING)
        _take_out_our_notes(notes, self._ages, leak, self._partials, self._notes, self._kept)
        self._unanswered = _distrust_the_remains(self._notes, self._kept, self._ages, leak, self._unanswered)
        return self._notes

    def _remember(self, event: MidiEvent) -> None:
        key = event.data[1] - LOWEST_PITCH
        if event.is_pedal and event.data[2] >= 64:
            self._pedalled = self._pedalled or set()
        elif event.is_pedal:
            self._ages[_DAMPED, list(self._pedalled or ())] = 0
            self._pedalled = None
        elif event.channel == DRUM_CHANNEL or not 0 <= key < PITCHES:
            return
        elif event.is_note_on:
            self._ages[:, key], self._played = (0, -np.inf), True
            (self._pedalled or set()).discard(key)
        elif event.is_note_off and self._pedalled is not None:
            self._pedalled.add(key)
        elif event.is_note_off:
            self._ages[_DAMPED, key] = 0


@kernel
def _listen_for_ours(notes: Samples, spectrum: Samples, ages: Samples, solo: tuple[int, int], heard: float) -> float:
    """`heard`, brought up to date. Below the soloist's range the fundamental tells better than the network."""
    for key in range(PITCHES):
        if abs(ages[_STRUCK, key] - _CLEAREST_AGE) < TICK / 2:
            if solo[0] <= key <= solo[1]:
                heard += _LEARNING * (total_of(notes[key][:HELD]) - heard)
            elif _LOWEST_CLEAR <= key < solo[0]:
                share = spectrum[BINS_PER_SEMITONE * key] / (largest(spectrum) + 1e-12)
                heard += _LEARNING * (ramp(share, _FUNDAMENTAL_HEARD[0], _FUNDAMENTAL_HEARD[1]) - heard)
    return heard


@kernel
def _take_out_our_notes(
    notes: Samples, ages: Samples, leak: float, partials: Samples, rest: Samples, kept: Samples
) -> None:
    """Fill `rest` and `kept`. `leak` is how surely the microphone hears us."""
    for k in range(BINS):
        kept[k] = 1
    for key in range(PITCHES):
        for stage in range(notes.shape[1]):
            rest[key, stage] = notes[key, stage]
    for key in range(PITCHES):
        ages[_STRUCK, key] = struck = ages[_STRUCK, key] + np.float32(TICK)
        ages[_DAMPED, key] = damped = ages[_DAMPED, key] + np.float32(TICK)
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
                chances[SILENT] = 1 - total_of(chances[:SILENT])


@kernel
def _distrust_the_remains(rest: Samples, kept: Samples, ages: Samples, leak: float, unanswered: float) -> float:
    """What is left of our own sound must not lead on a follower whose soloist has stopped.

    Returns the seconds since the last attack that cannot have been ours.
    """
    striking = ringing = False
    for key in range(PITCHES):
        striking, ringing = striking or ages[_STRUCK, key] < _ATTACK, ringing or ages[_DAMPED, key] < _RING
    for chances in rest:
        if total_of(chances[:HELD]) > (_THEIR_ATTACK_OVER_OURS if striking else _THEIR_ATTACK):
            return 0.0
    if unanswered > _ALONE and (striking or ringing):
        scale(kept, np.float32(1 - leak))
        for chances in rest:
            scale(chances[:SILENT], np.float32(1 - leak * (total_of(chances[:SILENT]) < _CLEAR_NOTE)))
            chances[SILENT] = 1 - total_of(chances[:SILENT])
    return unanswered + TICK


class OwnVoice:
    """The same for a follower of pitch: a faint sound on one of our own notes is not a singer."""

    _UNDER_THE_SINGER = (-6.0, -14.0)  # decibels below their recent peak, from surely theirs to surely ours
    _PEAK_FALL = 0.5 * TICK  # decibels

    def reset(self) -> None:
        self._down: set[int] = set()
        self._ring_until, self._peak = [0.0] * 12, -math.inf

    def without(self, tick: Tick, f0: Samples) -> Samples:
        for event in tick.played:
            if event.channel != DRUM_CHANNEL and (event.is_note_on or event.is_note_off):
                (self._down.add if event.is_note_on else self._down.discard)(event.data[1])
                self._ring_until[event.data[1] % 12] = tick.time + _RING
        if not (self._down or tick.time < max(self._ring_until)):
            return f0
        ours = {key % 12 for key in self._down} | {k for k, until in enumerate(self._ring_until) if tick.time < until}
        rows, f0 = f0.tolist(), f0.copy()
        self._peak = max(self._peak - self._PEAK_FALL, *(row[LEVEL] for row in rows))
        for channel, (pitch, _, level) in enumerate(rows):
            if round(pitch) % 12 in ours:
                f0[channel, CLARITY] *= 1 - between(level - self._peak, self._UNDER_THE_SINGER)
        return f0
