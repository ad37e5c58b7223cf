"""Where attacks come from, and what the last few say of the next, whatever the score."""

from collections import deque

import numpy as np

from collaparte.api.signals import Attack, Estimate, Tick
from collaparte.formats.midi.events import DRUM_CHANNEL
from collaparte.formats.samples import Samples

ATTACK_FEATURE = "attack"  # for a follower that hears none: 128 strengths, all 0 between attacks
_FEATURE_DELAY = 0.07  # seconds from an attack until that feature shows it
_GATHER = 0.025  # seconds over which keys are one attack
_TRILL, _TRILLED = 0.14, 4  # seconds between its notes, at most; and notes that make one
_TRILL_BREAK = 0.3  # seconds for which one may be interrupted
_ALIKE = 0.8  # the cosine from which two attacks are of the same notes


class Attacks:
    def __init__(self) -> None:
        self._keys: set[int] = set()
        self._began = 0.0
        self._recent: deque[Samples] = deque(maxlen=2)
        self.is_familiar = False  # the last was like one of the two before it
        self.is_trilling = False  # and came quickly
        self.is_repeated = False  # it was like the very last
        self.is_in_a_trill = False  # it came during a long one, even if it is of the tune above
        self.sameness = 0  # for how many in a row that has held
        self.gap = 0.0  # seconds since the one before it
        self.dwelt = 0.0  # seconds for which the note or the trill before it lasted
        self.breath = 0.0  # seconds of the longest silence before it
        self.silence = self.dwelling = 0.0  # seconds of the present one, and for which the last notes sounded
        self._novel_at = self._last_at = self._sounded_at = self._longest = 0.0
        self._trilled_at = -_TRILL_BREAK

    def hear(self, tick: Tick, estimate: Estimate, shift: int) -> Attack | None:
        attack = estimate.attack or (self._of_feature if len(tick.samples) else self._of_keys)(tick, shift)
        if estimate.sounding:
            self._longest, self._sounded_at = max(self._longest, self.silence), tick.time
        dwelling_since = self._novel_at if self.sameness >= _TRILLED else self._last_at
        self.silence, self.dwelling = tick.time - self._sounded_at, self._sounded_at - dwelling_since
        if attack and not attack.is_revised:
            pitches = attack.pitches / (np.linalg.norm(attack.pitches) + 1e-9)
            self.breath, self._longest = self._longest, 0.0
            self.is_familiar = any(float(pitches @ other) > _ALIKE for other in self._recent)
            self.dwelt, self.gap = attack.time - dwelling_since, attack.time - self._last_at
            self.sameness = (self.sameness + 1) * self.is_familiar
            self.is_trilling, self._last_at = self.is_familiar and self.gap < _TRILL, attack.time
            self.is_repeated = bool(self._recent) and float(pitches @ self._recent[-1]) > _ALIKE
            if self.is_trilling and (self.sameness >= _TRILLED or attack.time < self._trilled_at + _TRILL_BREAK):
                self._trilled_at = attack.time
            self.is_in_a_trill = self.is_trilling or attack.time < self._trilled_at + _TRILL_BREAK
            self._novel_at = self._novel_at if self.is_familiar else attack.time
            self._recent.append(pitches)
        return attack

    def _of_feature(self, tick: Tick, shift: int) -> Attack | None:
        strengths = tick.features.get(ATTACK_FEATURE)
        if strengths is None or not strengths.any():
            return None
        return Attack(tick.time - _FEATURE_DELAY, np.array(strengths, np.float32), shift)

    def _of_keys(self, tick: Tick, shift: int) -> Attack | None:
        attack = None
        if self._keys and tick.time > self._began + _GATHER:
            attack = Attack(self._began, np.zeros(128, np.float32), shift)
            attack.pitches[list(self._keys)] = len(self._keys) ** -0.5
            self._keys.clear()
        for event in tick.midi:
            if event.is_note_on and event.channel != DRUM_CHANNEL:
                self._began = self._began if self._keys else tick.time
                self._keys.add(event.data[1])
        return attack
