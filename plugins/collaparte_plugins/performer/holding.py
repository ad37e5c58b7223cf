"""How long each key is held."""

from typing import NamedTuple

import numpy as np

from collaparte_plugins.performer.texture import SLACK, Floats, Texture, before


class Touch(NamedTuple):
    """Shares of the length that the signs give, unless said."""

    detached: float = 0.92  # all but steps, and notes under a slur, which are joined
    before_a_rest: float = 0.6
    slur_end: float = 0.8
    most_lost: float = 0.12  # seconds


def longer(texture: Texture, touch: Touch) -> Floats:
    at, slurred = texture.onset, texture.most(texture.is_slurred) > 0
    goes_on = np.isin(texture.ends.round(3), texture.onsets.round(3))
    following = texture.onsets.searchsorted(texture.ends - SLACK) * 128 + texture.pitches
    by_step = np.isin(following[:, None] + np.array([-2, -1, 1, 2]), at * 128 + texture.pitches).any(axis=1)
    shares = np.select(
        [texture.is_short, texture.is_slurred, ~slurred[at] & before(slurred)[at], ~goes_on, by_step],
        [1.0, 1.0, touch.slur_end, touch.before_a_rest, 1.0],
        touch.detached,
    )
    is_left_alone = np.array(
        [note.ornamented or note.grace or "tenuto" in note.playing.signs for note in texture.notes]
    )
    is_left_alone = (is_left_alone > 0) | (texture.ends >= texture.ends.max() - SLACK)
    return np.where(is_left_alone, 1.0, np.maximum(shares, 1 - touch.most_lost / texture.lengths.clip(1e-3)))
