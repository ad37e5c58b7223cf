"""Generated pop songs for a band. Sections differ in chords, melody and who plays, and return with variations."""

from dataclasses import replace

import numpy as np

from collaparte import Note, Part
from collaparte.score.model import in_order
from music import SCALE, make_score, tune

FORMS = ["IVCVCBCO", "IVVCVCC", "IVPCVPCBC", "VCVCSCO"]
KICK, SNARE, HAT = 36, 38, 42


def song(seed):
    """The score, and its sections as (first beat, last beat, label)."""
    rng = np.random.default_rng(seed)
    form, key = FORMS[seed % len(FORMS)], int(rng.integers(-4, 4))
    programs = [rng.choice(options) for options in ([53, 73, 65], [0, 4, 25], [33, 34], [48, 19, 29])]
    plans = {label: _plan(rng, label) for label in dict.fromkeys(form)}
    if seed % 3 == 0:  # one loop of chords throughout: only the arrangement tells
        plans = {label: plan | {"roots": plans["C"]["roots"]} for label, plan in plans.items()}
    lead, keys, bass, pad, drums, sections, at = [], [], [], [], [], [], 0
    for label in form:
        plan = plans[label]
        beats = plan["beats"] + 4 * (rng.random() < 0.1)
        for beat, length, pitch in (
            tune(plan["melody"], beats, low=60 + 12 * (label in "CS")) if label not in "IO" else ()
        ):
            lead += [(at + beat, length, pitch + key + 2 * (rng.random() < 0.08), 90)] * (rng.random() > 0.1)
        for beat in range(beats):
            root = plan["roots"][beat // 4 % 4]
            chord = [48 + key + SCALE[(root + step) % 7] + 12 * ((root + step) // 7) for step in (0, 2, 4)]
            if plan["broken"]:
                keys += [(at + beat + half / 2, 0.5, chord[(2 * beat + half) % 3] + 12, 60) for half in (0, 1)]
            else:
                keys += [(at + beat, 1, pitch + 12, 65) for pitch in chord]
            bass += [(at + beat, 1, chord[0] - 12, 85)] * plan["bass"]
            pad += [(at + beat, 4, pitch + 12, 60) for pitch in chord] * (plan["pad"] and beat % 4 == 0)
            hits = [(0, HAT), (0.5, HAT), (0, (KICK, SNARE)[beat % 2])][: plan["drums"]]
            drums += [Note(5, at + beat + offset, 0.2, drum, 90) for offset, drum in hits]
        sections.append((at, at := at + beats, label))
    score = make_score(lead, keys, bass, pad, tempo=float(rng.uniform(84, 138)), programs=[int(p) for p in programs])
    return replace(score, parts=(*score.parts, Part(5, "Drums", 0, 4)), drums=in_order(drums)), sections


def _plan(rng, label):
    full = label in "CS"
    return {
        "beats": 16 if label in "IOP" else 32,
        "roots": rng.choice([0, 1, 3, 4, 5], 4),
        "melody": int(rng.integers(1000)),
        "broken": not full and rng.random() < 0.6,
        "bass": label not in "IO",
        "pad": full or label == "B",
        "drums": 3 if full else int(rng.choice([0, 2, 3])),
    }
