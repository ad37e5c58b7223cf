"""A solo with actions."""

from dataclasses import replace

import numpy as np

from collaparte.offline.simulation import Rubato
from collaparte.score.actions import parse_actions
from music import make_score, tune

SOLO = make_score(tune(3, 24, low=72, lengths=(1.0,)))
SLOWING = Rubato(np.arange(25), 1 + np.cumsum([0, *[0.5] * 8, *np.linspace(0.5, 0.65, 4), *[0.65] * 12]))


def with_actions(texts, score=SOLO):
    """`texts` is by beat."""
    return replace(score, actions=tuple(a for beat, text in texts.items() for a in parse_actions(text, beat, "here")))
