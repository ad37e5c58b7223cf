"""What each microphone says about its singer (Mori and Ueda, eq. 4 and 5), and what the score expects of them.

Pitches are compared within the octave, so a singer may take a part in any octave.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from collaparte import TICK, TOGETHER, Samples, Setup
from collaparte_plugins.conventions import ramp, top_notes
from collaparte_plugins.features.chroma import CLASSES, folding
from collaparte_plugins.features.f0 import CLARITY, LEVEL, PITCH
from collaparte_plugins.features.templates import harmonic_templates
from collaparte_plugins.followers.chords import Chords, Records

REST = -1
LINE = np.dtype(
    [
        ("pitch", "i2"),  # or REST
        ("before", "i2"),  # the pitch of the note before, and of the one after
        ("after", "i2"),
        ("begun", "f4"),  # written seconds from the note's start to the chord's
        ("ends", "f4"),  # written seconds from the chord's start to the note's end
        ("rests", "?"),  # a rest follows it
    ],
    align=True,
)
EAR = np.dtype(
    [
        ("pitch", "f8"),
        ("voiced", "f8"),  # the chance that it is this microphone's own singer, on a pitch
        ("attack", "f8"),  # 0 to 1: the voice has just grown or moved
        ("peak", "f8"),  # decibels, slowly falling
        ("agreement", "f8"),  # with the score, lately
        ("trust", "f8"),
        ("levels", "f8", 6),
        ("pitches", "f8", 6),
    ],
    align=True,
)
STEPS = 120  # of the tables around the octave
_PEAK_FALL = 0.5 * TICK  # decibels


class Singing(NamedTuple):
    """Weights are in nats for each tick, and pitches in semitones."""

    f0: float = 0.1
    chroma: float = 0.2
    mixed_chroma: float = 0.4  # with one microphone for all
    attack: float = 0.25
    intonation: float = 0.5  # the spread of a sung pitch
    wrong: float = 0.12  # the share of time on any other pitch
    forgiveness: float = 0.4  # of the evidence against a note, once it is plainly a wrong one
    lag: float = 0.05  # seconds for which a singer may be still on the last note, or scooping
    lead: float = 0.03  # the share of time already on the next note
    gap: float = 0.12  # the share of a note that is unvoiced; and the same near its end, for breaths and consonants
    closing_gap: float = 0.3
    humming: float = 0.1  # the share of a rest that seems voiced
    retune: float = 0.006  # of the remaining error in tuning, each tick


class Group(NamedTuple):
    lines: Records  # (chords, parts)
    ears: Records  # (channels,)
    parts: NDArray[np.int64]  # each channel's column in `lines`; empty with one microphone for all
    closeness: Samples  # (STEPS,): the density of a sung pitch around the right one, against an even one
    patterns: Samples  # (CLASSES, CLASSES): the chroma of a note in each class
    matches: Samples  # (channels, CLASSES + 1): this tick's chroma against each pattern, and the first again


def new_group(setup: Setup, chords: Chords, parts: list[int], singing: Singing) -> Group:
    distances = np.abs((np.arange(STEPS) * 12 / STEPS + 6) % 12 - 6)
    closeness = (1 + (distances / singing.intonation) ** 2 / 5) ** -3  # Student's t
    notes = np.arange(48, 73)
    chromas = [np.roll(harmonic_templates()[pitch] @ folding(), -3 * pitch) for pitch in notes]
    pattern = np.mean(chromas, axis=0) - np.mean(chromas)
    return Group(
        np.stack([_line(setup, chords, part) for part in setup.solo], axis=1),
        np.zeros(setup.channels, EAR),
        np.array(parts, np.int64),
        np.asarray(closeness / closeness.mean(), np.float32),
        np.array([np.roll(pattern, step) for step in range(CLASSES)], np.float32) / np.linalg.norm(pattern),
        np.zeros((setup.channels, CLASSES + 1), np.float32),
    )


def _line(setup: Setup, chords: Chords, part: int) -> Records:
    """A part's top note at each chord."""
    score, line = setup.score, np.zeros(len(chords), LINE)
    notes = top_notes(score, part)
    line["pitch"] = line["before"] = line["after"] = REST
    if not notes:
        return line
    starts, ends = np.array([(score.seconds_at(note.beat), score.seconds_at(note.end)) for note in notes]).T
    pitches, moments = np.array([note.pitch for note in notes]), np.array([score.seconds_at(b) for b in chords.beats])
    index = starts.searchsorted(moments + TOGETHER) - 1
    rests = np.append(starts[1:] - ends[:-1], np.inf) > 0.1
    line["pitch"] = np.where(index >= 0, pitches[index], REST)
    line["before"] = np.where(index > 0, pitches[index - 1], REST)
    line["after"] = np.append(pitches, REST)[index + 1]
    line["begun"], line["ends"], line["rests"] = moments - starts[index], ends[index] - moments, rests[index]
    return line


@njit(cache=True, nogil=True, fastmath=True)
def listen(f0: Samples, chroma: Samples, group: Group) -> float:
    """Bring the ears up to date. Returns how surely anyone is singing."""
    loudest, most_agreeing, anyone = -200.0, 1e-3, 0.0
    for channel, ear in enumerate(group.ears):
        ear["peak"] = max(
            ear["peak"] - _PEAK_FALL, f0[channel, LEVEL] if f0[channel, CLARITY] > 0.7 else -200.0, -110.0
        )
        loudest = max(loudest, min(f0[channel, LEVEL] - ear["peak"], 0.0) - 30 * (f0[channel, CLARITY] < 0.5))
        most_agreeing = max(most_agreeing, ear["agreement"])
    for channel, ear in enumerate(group.ears):
        pitch, level, centred = f0[channel, PITCH], f0[channel, LEVEL], chroma[channel] - chroma[channel].mean()
        length = math.sqrt((centred**2).sum())
        group.matches[channel, :CLASSES] = (group.patterns * centred).sum(axis=1) / (length + 0.1)
        group.matches[channel, CLASSES] = group.matches[channel, 0]
        # What is far below the singer's own level, or the others', is the room or bleed.
        audible = ramp(level - ear["peak"], -36, -26) * ramp(level - ear["peak"] - loudest, -20, -12)
        clarity = ramp(f0[channel, CLARITY], 0.55, 0.8) if len(group.parts) else ramp(length, 0.35, 0.55)
        ear["pitch"], ear["voiced"] = pitch, audible * clarity
        moved = abs(pitch - ear["pitches"][0]) if len(group.parts) else 0.0
        ear["attack"] = audible * max(ramp(level - ear["levels"].min(), 2, 9), ear["voiced"] * ramp(moved, 0.6, 1.5))
        ear["levels"][:-1], ear["pitches"][:-1] = ear["levels"][1:], ear["pitches"][1:]
        ear["levels"][-1], ear["pitches"][-1] = level, pitch
        ear["trust"] = ramp(ear["agreement"] / most_agreeing, 0.3, 0.7)
        anyone = max(anyone, ear["voiced"])
    return anyone


@njit(cache=True, nogil=True, fastmath=True, inline="always")
def closeness(group: Group, distance: float) -> float:
    return float(group.closeness[int((distance + 240.05) * (STEPS / 12)) % STEPS])


@njit(cache=True, nogil=True, fastmath=True, inline="always")
def match(group: Group, channel: int, pitch: float) -> float:
    place = (pitch + 240) * (CLASSES / 12)
    low, high = group.matches[channel, int(place) % CLASSES], group.matches[channel, int(place) % CLASSES + 1]
    return float(low + (place - int(place)) * (high - low))


@njit(cache=True, nogil=True, fastmath=True, inline="always")
def presence(line: np.void, elapsed: float, stretch: float) -> float:
    """How surely the part is sounding, `elapsed` seconds into the chord."""
    if line["pitch"] == REST:
        return 0.0
    return ramp(line["ends"] * stretch - elapsed, -0.25, 0.05) if line["rests"] else 1.0


@njit(cache=True, nogil=True, fastmath=True, inline="always")
def singer_score(
    group: Group, channel: int, line: np.void, elapsed: float, stretch: float, tuning: float, singing: Singing
) -> tuple[float, float]:
    """The log-likelihood of one microphone, and how far its singer is above the tuning, weighted by how surely."""
    ear, present = group.ears[channel], presence(line, elapsed, stretch)
    age, sung = line["begun"] * stretch + elapsed, ear["pitch"] - tuning
    new = math.exp(-max(age, 0.0) / singing.lag)
    closing = ramp(line["ends"] * stretch - elapsed, 0.3, 0.1)
    gap = singing.gap + (singing.closing_gap - singing.gap) * max(closing, new)
    right = (1 - singing.wrong - 0.5 * new) * closeness(group, sung - line["pitch"])
    density = right + singing.wrong + 0.5 * new * (0.5 + 0.5 * closeness(group, sung - line["before"]))
    density += singing.lead * closing * closeness(group, sung - line["after"])
    voiced = present * (1 - gap) * density + (1 - present) * singing.humming
    unvoiced = present * gap + (1 - present) * (1 - singing.humming)
    score = singing.f0 * math.log(ear["voiced"] * voiced + (1 - ear["voiced"]) * unvoiced)
    score += singing.chroma * present * ear["voiced"] * (match(group, channel, line["pitch"] + tuning) - 0.3)
    if present and age < 0.08:
        score += singing.attack * (ear["attack"] - 0.3)
    error = ((sung - line["pitch"] + 6) % 12 - 6) * right / density * present * ear["voiced"] * (1 - new)
    return ear["trust"] * score, ear["trust"] * error


@njit(cache=True, nogil=True, fastmath=True, inline="always")
def mixture_score(
    group: Group, lines: Records, elapsed: float, stretch: float, tuning: float, singing: Singing
) -> tuple[float, float]:
    """The same for one microphone that hears everyone."""
    ear, fit, slope, voices = group.ears[0], 0.0, 0.0, 0.0
    for line in lines:
        present, pitch = presence(line, elapsed, stretch), line["pitch"] + tuning
        voices += present
        fit += present * match(group, 0, pitch)
        slope += present * (match(group, 0, pitch + 1 / 3) - match(group, 0, pitch - 1 / 3))
    sounding = min(voices, 1.0) * (1 - singing.closing_gap) + max(1 - voices, 0.0) * singing.humming
    score = singing.f0 * math.log(ear["voiced"] * sounding + (1 - ear["voiced"]) * (1 - sounding))
    score += singing.mixed_chroma * ear["voiced"] * (fit / math.sqrt(voices + 0.1) - 0.3 * min(voices, 1.0))
    if elapsed < 0.08:
        score += singing.attack * (ear["attack"] - 0.2)
    return score, ear["voiced"] * slope / (voices + 0.1)
