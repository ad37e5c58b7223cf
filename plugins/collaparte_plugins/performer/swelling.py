"""Bows and breath: a long note grows, and is let go."""

from collections.abc import Iterator

import numpy as np

from collaparte import Control
from collaparte_plugins.performer.texture import SLACK, Texture

EXPRESSION = 11  # the controller
_LONG, _STEP = 0.9, 0.06  # seconds: of a note that swells, and between two values
_MOST_STEPS = 48
_SHARES = 0.0, 0.45, 0.8, 1.0  # of its length, at which it has these values: going on, or before a rest
_GOING_ON, _ENDING = (110, 127, 120, 110), (110, 127, 114, 84)


def swells_for(texture: Texture) -> Iterator[Control]:
    """One controller moves all of an instrument's notes, so they swell only where none of them moves."""
    part, starts, ends = texture.notes[0].part, texture.onsets, np.minimum(texture.held_until, texture.next_onsets)
    lengths, last = texture.seconds(ends) - texture.times, -1
    for onset, (start, end) in enumerate(zip(starts.tolist(), ends.tolist(), strict=True)):
        steps = min(round(lengths[onset] / _STEP), _MOST_STEPS) if lengths[onset] >= _LONG else 1
        shares = np.arange(steps) / steps
        values = np.interp(shares, _SHARES, _ENDING if texture.rests[onset] else _GOING_ON).round().astype(int)
        for share, value in zip(shares.tolist(), values.tolist(), strict=True):
            if value != last:
                yield Control(part, start + share * (end - start - SLACK), EXPRESSION, last := value, added=True)
