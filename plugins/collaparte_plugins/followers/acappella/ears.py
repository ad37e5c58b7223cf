"""What each microphone says about its singer, whatever the score expects."""

import math
from typing import NamedTuple

import numpy as np

from collaparte import TICK, Samples, kernel
from collaparte_plugins.conventions import ramp
from collaparte_plugins.features.chroma import CLASSES
from collaparte_plugins.features.f0 import CLARITY, LEVEL, PITCH
from collaparte_plugins.features.syllables import DIP, HISS, SWELL, VOWEL
from collaparte_plugins.followers.chords import Records

_TICKS, _RECENT = 20, 8  # a pitch is compared with those between these ages
EAR = np.dtype(
    [
        ("pitch", "f8"),
        ("voiced", "f8"),  # the chance that it is this microphone's own singer, on a pitch
        ("moved", "f8"),  # nats for a new note, from a change of pitch
        ("struck", "f8"),  # the same, from a consonant, a dip or a new vowel
        ("restless", "f8"),  # their usual sum for this singer, within notes
        ("steady", "f8"),  # seconds since either
        ("news", "f8"),  # how much this tick's pitch adds to what is known: a held note says the same over and over
        ("peak", "f8"),  # decibels, slowly falling
        ("vowel", "f8"),  # the same under that peak, quickly falling
        ("agreement", "f8"),  # with the score, lately
        ("trust", "f8"),
        ("pitches", "f8", _TICKS),  # newest first
        ("matches", "f4", CLASSES + 1),  # the chroma against a note in each class, and the first again
        ("chromas", "f4", (_TICKS, CLASSES)),
    ],
    align=True,
)
_PEAK_FALL = 0.5 * TICK  # decibels
_VOWEL_FALL = 15 * TICK
_SILENT, _QUIETEST_PEAK = -200.0, -110.0  # decibels
_CLEAR, _UNCLEAR, _UNCLEAR_PENALTY = 0.7, 0.5, 30.0  # periodicities; and decibels off a level that has no pitch
_OVER_THE_ROOM, _OVER_BLEED = (-36.0, -26.0), (-20.0, -12.0)  # decibels under the singer's peak, and the others'
_PITCHED, _PEAKED = (0.55, 0.8), (0.35, 0.55)  # the periodicity of one voice, and the chroma's length for several
_TRUSTED = (0.3, 0.7)  # a microphone's agreement, against the best one's
_RESTLESS_RATE = 0.004  # for each tick


class Signs(NamedTuple):
    """Nats for a new note, at each sign's full strength."""

    swell: float = 4.3
    dip: float = 3.0
    vowel: float = 2.0
    hiss: float = 1.2
    step: float = 5.0  # of the pitch
    step_span: tuple[float, float] = (0.3, 1.6)  # semitones
    harmony: float = 5.0  # a change of the chroma, for several voices
    harmony_span: tuple[float, float] = (0.02, 0.2)  # 1 − cosine
    muffling: float = 0.3  # the share that is lost under the last vowel's level, over this span of decibels
    muffled_span: tuple[float, float] = (2.0, 10.0)
    memory: float = 0.6  # what is left of a sign after a tick
    habit: float = 0.7  # the share of a singer's usual restlessness that is discounted
    fresh: float = 3.0  # nats at which a note counts as new
    news_seconds: float = 0.25
    old_news: float = 0.2


def reset_ears(ears: Records) -> None:
    ears.fill(0)
    ears["peak"], ears["agreement"], ears["restless"], ears["vowel"] = _SILENT, 0.5, 1.0, _SILENT


@kernel
def listen(
    heard: tuple[Samples, Samples, Samples], ears: Records, patterns: Samples, mixed: bool, signs: Signs
) -> float:
    """Bring the ears up to date with the pitches, syllables and chromas. Returns how surely anyone is singing."""
    f0, syllable, chroma = heard
    loudest, most_agreeing, anyone = _SILENT, 1e-3, 0.0
    for channel, ear in enumerate(ears):
        level, clarity = f0[channel, LEVEL], f0[channel, CLARITY]
        ear["peak"] = max(ear["peak"] - _PEAK_FALL, level if clarity > _CLEAR else _SILENT, _QUIETEST_PEAK)
        loudest = max(loudest, min(level - ear["peak"], 0.0) - _UNCLEAR_PENALTY * (clarity < _UNCLEAR))
        most_agreeing = max(most_agreeing, ear["agreement"])
    for channel, ear in enumerate(ears):
        length, change = _hear_chroma(ear, chroma[channel], patterns)
        level = f0[channel, LEVEL] - ear["peak"]
        audible = ramp(level, _OVER_THE_ROOM[0], _OVER_THE_ROOM[1])
        audible *= ramp(level - loudest, _OVER_BLEED[0], _OVER_BLEED[1])
        if mixed:
            ear["voiced"] = audible * ramp(length, _PEAKED[0], _PEAKED[1])
            moved = signs.harmony * ramp(change, signs.harmony_span[0], signs.harmony_span[1])
        else:
            ear["voiced"] = audible * ramp(f0[channel, CLARITY], _PITCHED[0], _PITCHED[1])
            moved = signs.step * ramp(_hear_pitch(ear, f0[channel, PITCH]), signs.step_span[0], signs.step_span[1])
        own = syllable[channel]
        struck = signs.swell * own[SWELL] + signs.dip * own[DIP] + signs.vowel * own[VOWEL] + signs.hiss * own[HISS]
        # A note begins with its vowel, so what is heard through a hummed consonant counts only once that opens.
        ear["vowel"] = min(max(ear["vowel"] - _VOWEL_FALL, level if ear["voiced"] > 0.5 else _SILENT), 0.0)
        opened = 1 - signs.muffling * ramp(ear["vowel"] - level, signs.muffled_span[0], signs.muffled_span[1])
        _weigh_signs(ear, opened * moved * ear["voiced"], opened * struck * audible, signs)
        ear["news"] *= opened
        ear["trust"] = ramp(ear["agreement"] / most_agreeing, _TRUSTED[0], _TRUSTED[1])
        anyone = max(anyone, ear["voiced"])
    return anyone


@kernel(inner=True)
def _weigh_signs(ear: np.void, moved: float, struck: float, signs: Signs) -> None:
    ear["restless"] += _RESTLESS_RATE * ear["voiced"] * (min(moved + struck, signs.fresh) - ear["restless"])
    ear["moved"] = max(moved, signs.memory * ear["moved"])
    ear["struck"] = max(struck - signs.habit * ear["restless"], ear["struck"] - (1 - signs.memory) * signs.fresh)
    ear["steady"] = 0.0 if ear["moved"] + ear["struck"] > signs.fresh else ear["steady"] + TICK
    ear["news"] = signs.old_news + (1 - signs.old_news) * math.exp(-ear["steady"] / signs.news_seconds)


@kernel(inner=True)
def _hear_pitch(ear: np.void, pitch: float) -> float:
    """Semitones from the middle of the recent pitches, within the octave. Vibrato averages out."""
    pitches, total = ear["pitches"], 0.0
    for age in range(_TICKS - 1, 0, -1):
        pitches[age] = pitches[age - 1]
    ear["pitch"], pitches[0] = pitch, pitch if ear["voiced"] > 0.5 else pitches[1]
    for age in range(_RECENT, _TICKS):
        total += min(max((pitches[0] - pitches[age] + 6) % 12 - 6, -2.0), 2.0)
    return abs(total) / (_TICKS - _RECENT)


@kernel(inner=True)
def _hear_chroma(ear: np.void, chroma: Samples, patterns: Samples) -> tuple[float, float]:
    """Its length once centred, and how far it has turned from the recent ones."""
    past, mean, energy, product, past_energy = ear["chromas"], 0.0, 1e-9, 0.0, 1e-9
    for k in range(CLASSES):
        mean += chroma[k] / CLASSES
    for k in range(CLASSES):
        before = 0.0
        for age in range(_TICKS - 1, 0, -1):
            past[age, k] = past[age - 1, k]
            before += past[age, k] * (age >= _RECENT)
        past[0, k] = now = chroma[k] - mean
        energy, product, past_energy = energy + now * now, product + now * before, past_energy + before * before
    for step in range(CLASSES + 1):
        total = np.float32(0)
        for k in range(CLASSES):
            total += patterns[step % CLASSES, k] * past[0, k]
        ear["matches"][step] = total / (math.sqrt(energy) + 0.1)
    return math.sqrt(energy), 1 - product / math.sqrt(energy * past_energy)
