"""What one tick of sound says for or against each pitch, and so for each chord."""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from collaparte import Samples
from collaparte_plugins.features.axis import BINS, LOWEST_PITCH
from collaparte_plugins.features.notes import HELD, PITCHES, SILENT
from collaparte_plugins.followers.chords import Chords, Records
from collaparte_plugins.followers.templates import chord_lengths, match_pitches, whiten

PAD = 24  # evidence is indexed by MIDI pitch plus this, so that a shifted pitch needs no bounds check
WIDTH = 128 + 2 * PAD
_LOW = PAD + LOWEST_PITCH
STAGE_OF_AGE = (0, 0, 1, 1, 2, 2, 2, 3, 3, 3, 3, 3)  # by ticks since a chord was entered
ATTACK_TICKS = len(STAGE_OF_AGE)


class Hearing(NamedTuple):
    """Weights are in nats for each tick. They are well below 1 because neighbouring ticks say much the same."""

    attack: tuple[float, ...] = (0.4, 0.5, 0.2, 0.1)  # for each stage
    neutral: tuple[float, ...] = (0.075, 0.125, 0.2, 0.3)  # the chance of each stage that is evidence neither way
    unheard: float = 0.05  # the least ratio of likelihoods, for an attack that the network misses
    overconfident: float = 0.05
    chord_exponent: float = 0.5  # the notes of a chord are not independent witnesses
    sounding: float = 1.0
    template: float = 1.0
    background: float = 0.45  # the cosine that any sound earns for "not started yet"


class Evidence(NamedTuple):
    """Rewritten on each tick."""

    attack: Samples  # (stages, WIDTH): log-likelihood ratios for a note in each stage of its attack
    sounding: Samples  # (WIDTH,): how surely each pitch sounds, as a vector no longer than 1
    template: Samples  # (WIDTH,): the spectrum's product with each pitch's template
    begun: Samples  # (WIDTH,): the chance that each pitch began 30 to 80 ms ago
    peaks: Samples  # (BINS,): the whitened spectrum


class Expectation(NamedTuple):
    """What the score predicts. The scales turn sums over a chord's members into scores."""

    table: Records
    members: Records
    templates: Samples
    attack_scale: Samples
    sounding_scale: Samples
    template_scale: Samples


def new_evidence() -> Evidence:
    return Evidence(*(np.zeros(shape, np.float32) for shape in ((HELD, WIDTH), WIDTH, WIDTH, WIDTH, BINS)))


def expect(chords: Chords, templates: Samples, hearing: Hearing) -> Expectation:
    table, members = chords.table, chords.members
    attack = 1 / (table["fresh"] - table["first"]) ** hearing.chord_exponent
    sounding = hearing.sounding / chord_lengths(table, members, np.eye(len(templates), dtype=np.float32))
    template = hearing.template / chord_lengths(table, members, templates)
    piano = np.ascontiguousarray(templates[LOWEST_PITCH : LOWEST_PITCH + PITCHES])
    return Expectation(table, members, piano, *(np.asarray(s, np.float32) for s in (attack, sounding, template)))


@njit(cache=True, nogil=True, fastmath=True)
def weigh(
    notes: Samples, spectrum: Samples, kept: Samples, bins_off: int, templates: Samples, hearing: Hearing,
    evidence: Evidence,
) -> float:  # fmt: skip
    """Fill `evidence`. Returns how much is sounding, from 0 in silence to nearly 1."""
    energy = 0.0
    for pitch in range(PITCHES):
        chances = notes[pitch]
        no_attack = chances[HELD] + chances[SILENT] + hearing.overconfident
        for stage in range(HELD):
            ratio = chances[stage] / (no_attack * hearing.neutral[stage])
            evidence.attack[stage, _LOW + pitch] = hearing.attack[stage] * math.log(ratio + hearing.unheard)
        evidence.begun[_LOW + pitch] = chances[1] + chances[2]
        evidence.sounding[_LOW + pitch] = 1 - chances[SILENT]
        energy += (1 - chances[SILENT]) ** 2
    activity = math.sqrt(energy / (energy + 0.2))
    evidence.sounding[:] *= 1 / math.sqrt(energy + 0.2)
    whiten(spectrum, bins_off, evidence.peaks)
    evidence.peaks[:] *= kept
    evidence.peaks[:] *= activity
    match_pitches(templates, evidence.peaks, evidence.template[_LOW:])
    return activity


@njit(cache=True, nogil=True, fastmath=True, inline="always")
def attack_score(index: int, shift: int, age: int, passed: bool, expected: Expectation, evidence: Evidence) -> float:
    """For a chord entered `age` ticks ago. Once it has `passed`, keys that were struck again no longer speak for it."""
    if age >= ATTACK_TICKS or index < 0:
        return 0.0
    chord, stage, total = expected.table[index], STAGE_OF_AGE[age], 0.0
    for row in range(chord["first"], chord["fresh"]):
        note = expected.members[row]
        if not (passed and note["struck_again"]):
            total += evidence.attack[stage, PAD + note["pitch"] + shift]
    return total * float(expected.attack_scale[index])


@njit(cache=True, nogil=True, fastmath=True, inline="always")
def sustain_score(index: int, shift: int, expected: Expectation, evidence: Evidence) -> float:
    """Two cosines: of the sounding pitches, and of the spectrum, with what the score holds at this chord."""
    chord, sounding, template = expected.table[index], 0.0, 0.0
    for row in range(chord["first"], chord["stop"]):
        note = expected.members[row]
        sounding += note["weight"] * evidence.sounding[PAD + note["pitch"] + shift]
        template += note["weight"] * evidence.template[PAD + note["pitch"] + shift]
    return float(sounding * expected.sounding_scale[index] + template * expected.template_scale[index])
