"""How well what is heard fits a place in the score (Mori and Ueda, eq. 4 and 5).

Pitches are compared within the octave, so a singer may take a part in any octave.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from collaparte import Samples, Setup, kernel
from collaparte_plugins.conventions import ramp
from collaparte_plugins.features.chroma import CLASSES
from collaparte_plugins.followers.acappella.ears import EAR
from collaparte_plugins.followers.acappella.lines import (
    CHANGE,
    HELD,
    REPEAT_OF_LONG,
    REST,
    SPOKEN,
    chord_patterns,
    chroma_patterns,
    lines_of,
)
from collaparte_plugins.followers.chords import Chords, Records

STEPS = 120  # of the table around the octave
ENTRY_TICKS = 3  # over which the signs of a new note are counted
_RELEASE = (-0.05, 0.25)  # seconds into a rest over which a voice stops
_HELD_ON, _HELD_FOR = 0.7, 2.0  # the chance that it does not, which fades over these seconds
_BY_CHANCE = 0.3  # the cosine that any chroma earns


class Singing(NamedTuple):
    """Weights are in nats for each tick, and pitches in semitones."""

    f0: float = 0.07
    chroma: float = 0.01
    mixed_chroma: float = 0.4  # with one microphone for all
    unbegun: float = 0.075  # against the music not having begun, while someone sings
    intonation: float = 0.65  # the spread of a sung pitch
    near_miss: float = 0.27  # the share of time a semitone or two off
    wrong: float = 0.06  # the share of time on any other pitch
    lag: float = 0.04  # seconds for which a singer may be still on the last note, or scooping
    gap: float = 0.08  # the share of a note that is unvoiced; and the same near its end, for breaths and consonants
    closing_gap: float = 0.4
    humming: float = 0.1  # the share of a rest that seems voiced
    retune: float = 0.02  # of the remaining error in tuning, each tick, for one singer
    # The rest are in nats for each note.
    change: float = 4.0  # the signs that a new pitch needs to be likelier than none
    repeat: float = 1.8  # the same, for a pitch that is sung again
    lingering: float = 1.5  # more of them after a long note, which a singer may hold at will
    words: float = 0.7  # more of them where a syllable begins, and fewer within one
    clearest: float = 3.0
    alone: float = 1.0  # the weight of those for one singer, for each of several, and for all at one microphone
    together: float = 0.75
    mixed: float = 0.4


class Group(NamedTuple):
    lines: Records  # (chords, parts)
    ears: Records  # (channels,)
    parts: NDArray[np.int64]  # each channel's column in `lines`; empty with one microphone for all
    closeness: Samples  # (STEPS,): the density of a sung pitch around the right one, against an even one
    patterns: Samples
    harmonies: Samples  # the distinct chords, and which of them each chord is
    harmony_of: NDArray[np.int64]


class Moment(NamedTuple):
    """Where a hypothesis is."""

    age: int  # ticks into its chord
    elapsed: float  # the same in seconds
    stretch: float  # seconds for each written one
    tuning: float


def new_group(setup: Setup, chords: Chords, parts: list[int], singing: Singing) -> Group:
    distances = np.abs((np.arange(STEPS) * 12 / STEPS + 6) % 12 - 6)
    near, far = ((1 + (distances / spread) ** 2 / 5) ** -3 for spread in (singing.intonation, 1.5))  # Student's t
    closeness = (1 - singing.near_miss) * near / near.mean() + singing.near_miss * far / far.mean()
    lines = lines_of(setup, chords)
    return Group(
        lines,
        np.zeros(max(len(parts), 1), EAR),
        np.array(parts, np.int64),
        np.asarray(closeness, np.float32),
        chroma_patterns(),
        *chord_patterns(lines),
    )


@kernel(inner=True)
def closeness(table: Samples, distance: float) -> float:
    return float(table[int((distance + 240.05) * (STEPS / 12)) % STEPS])


@kernel(inner=True)
def match(ear: np.void, pitch: float) -> float:
    place = (pitch + 240) * (CLASSES / 12)
    low, high = ear["matches"][int(place) % CLASSES], ear["matches"][int(place) % CLASSES + 1]
    return float(low + (place - int(place)) * (high - low))


@kernel(inner=True)
def presence(line: np.void, at: Moment) -> float:
    """How surely the part is sounding. Singers hold a note on into a rest, and through a short one."""
    if line["pitch"] == REST:
        return 0.0
    past = at.elapsed - line["ends"] * at.stretch
    return 1 - (1 - _HELD_ON * ramp(past, _HELD_FOR, 0.0)) * ramp(past, _RELEASE[0], _RELEASE[1]) * line["rests"]


@kernel(inner=True)
def entry_score(ear: np.void, entry: int, words: int, singing: Singing) -> float:
    """A note is not left because its pitch might be the next one's: something must be heard to happen."""
    signs = ear["struck"] + (ear["moved"] - singing.change if entry == CHANGE else -singing.repeat)
    signs -= singing.lingering * (entry == REPEAT_OF_LONG)
    return min(signs - singing.words * words, singing.clearest) / ENTRY_TICKS


@kernel(inner=True)
def singer_score(ear: np.void, line: np.void, at: Moment, table: Samples, singing: Singing) -> tuple[float, float]:
    """The log-likelihood of one microphone, and how far its singer is above the tuning, weighted by how surely."""
    present, sung = presence(line, at), ear["pitch"] - at.tuning
    if line["pitch"] == SPOKEN:  # it is as likely to be voiced as not, at any pitch
        return ear["trust"] * ear["news"] * singing.f0 * math.log(0.5 + 0.3 * ear["voiced"]), 0.0
    age = line["begun"] * at.stretch + at.elapsed
    new = ramp(age, 2 * singing.lag, 0.0) / 2
    closing = ramp(age / ((line["begun"] + line["ends"]) * at.stretch + 1e-3), 0.4, 0.85)
    gap = singing.gap + (singing.closing_gap - singing.gap) * closing
    right = (1 - singing.wrong - new) * closeness(table, sung - line["pitch"])
    density = right + singing.wrong + new * (1 + closeness(table, sung - line["before"])) / 2
    voiced = present * (1 - gap) * density + (1 - present) * singing.humming
    unvoiced = present * gap + (1 - present) * (1 - singing.humming)
    score = singing.f0 * math.log(ear["voiced"] * voiced + (1 - ear["voiced"]) * unvoiced)
    score += singing.chroma * present * ear["voiced"] * (match(ear, line["pitch"] + at.tuning) - _BY_CHANCE)
    error = ((sung - line["pitch"] + 6) % 12 - 6) * right / density * present * ear["voiced"] * (1 - 2 * new)
    return ear["trust"] * ear["news"] * score, ear["trust"] * error


@kernel(inner=True)
def harmony_match(ear: np.void, harmony: Samples, tuning: float) -> float:
    total = 0.0
    for pitch in range(12):
        if harmony[pitch]:
            total += harmony[pitch] * match(ear, pitch + tuning)
    return total


@kernel(inner=True)
def mixture_score(ear: np.void, lines: Records, harmony: Samples, at: Moment, singing: Singing) -> tuple[float, float]:
    """The same for one microphone that hears everyone."""
    present, entry, words = 0.0, HELD, -1
    for line in lines:
        present = max(present, presence(line, at))
        if line["entry"] != HELD:
            entry, words = CHANGE if entry == CHANGE else int(line["entry"]), max(words, int(line["words"]))
    sounding = present * (1 - singing.closing_gap) + (1 - present) * singing.humming
    score = singing.f0 * math.log(ear["voiced"] * sounding + (1 - ear["voiced"]) * (1 - sounding))
    heard = ear["voiced"] * present
    score += singing.mixed_chroma * heard * (harmony_match(ear, harmony, at.tuning) - _BY_CHANCE)
    if at.age < ENTRY_TICKS:
        score += singing.mixed * entry_score(ear, entry, words, singing)
    slope = harmony_match(ear, harmony, at.tuning + 1 / 3) - harmony_match(ear, harmony, at.tuning - 1 / 3)
    return score, heard * slope / 2
