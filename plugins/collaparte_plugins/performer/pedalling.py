"""The sustain pedal, where none is printed. It holds one harmony at a time."""

from bisect import bisect_right
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from collaparte import Pedal
from collaparte_plugins.performer.texture import SLACK, Floats, Texture

_OCTAVE, _REACH, _BASS_STAFF = 12, 9, 50  # semitones; and a pitch
_AROUND = 8.0  # seconds on each side


class Foot(NamedTuple):
    """In seconds, unless said."""

    shortest: float = 0.2  # for which it is worth pressing
    longest: float = 3.0  # after which it is changed at the next beat
    run: float = 0.22  # between notes by step that are a run
    bass: int = 52  # the pitch up to which a new lowest note on a beat is a new bass
    unlike: int = 4  # the most pitch classes in one harmony
    printed_reach: int = 1  # bars after printed pedalling in which none is added


class Wish(NamedTuple):
    """Log odds that a harmony is pedalled, for each unit of a feature. Fitted as `Voicing` is."""

    always: float = 1.18
    lasting: float = 0.71  # the log of its seconds
    quick: float = -0.52  # and of its onsets in a second
    single: float = 0.15  # it has only one
    wide: float = 0.56  # octaves from its lowest note to its highest
    deep: float = -0.8  # and from the middle of the bass staff down to that
    slurred: float = -0.59
    before_a_rest: float = -0.68
    # The style of the bars around it, and of the piece.
    slow: float = -0.08  # the log of a bar's seconds
    staccato: float = -0.49  # the share of the notes
    rests: float = -1.51
    leaping: float = -0.3  # the share of the bass's moves that no hand can join
    thick: float = -0.14  # notes at an onset
    compass: float = 0.64  # octaves beyond Mozart's five
    printed: float = 0.85  # whether any pedalling is


def pedals_for(texture: Texture, printed: list[Pedal], foot: Foot) -> Iterator[Pedal]:
    spans, features = harmonies_of(texture, printed, foot)
    for start, end in spans[features @ np.array(Wish()) > 0].tolist():
        for beat, down in ((start, False), (start, True), (end, False)):
            yield Pedal(texture.notes[0].part, beat, down, added=True)


def harmonies_of(texture: Texture, printed: list[Pedal], foot: Foot) -> tuple[Floats, Floats]:
    """The beats from and to which the pedal could be down without a blur, and a row of features for each such span."""
    dry, ends = _dry(texture, printed, foot), np.minimum(texture.held_until, texture.next_onsets)
    firsts, stops = np.array(list(_harmonies(texture, dry, foot))).T
    seconds = texture.seconds(ends[stops - 1]) - texture.times[firsts]
    lows, highs = -texture.most(-texture.pitches), texture.most(texture.pitches)
    low, high = np.minimum.reduceat(lows, firsts), np.maximum.reduceat(highs, firsts)
    bars = [texture.score.bar_at(beat) for beat in texture.onsets[firsts].tolist()]
    bar_seconds = np.array([240 * bar.meter[0] / bar.meter[1] / texture.score.tempo_at(bar.beat) for bar in bars])
    pitches = [note.pitch for note in texture.score.notes]

    def around(column: NDArray[Any]) -> Floats:
        first, stop = (texture.times.searchsorted(texture.times[firsts] + way * _AROUND) for way in (-1, 1))
        sums = np.concatenate([[0], np.cumsum(column)])
        return np.asarray((sums[stop] - sums[first]) / (stop - first))

    columns = {
        "always": 1.0,
        "lasting": np.log(seconds.clip(0.1, 2.0)),
        "quick": np.log(((stops - firsts) / seconds.clip(0.1)).clip(1, 12)),
        "single": stops - firsts == 1,
        "wide": ((high - low) / _OCTAVE).clip(max=2),
        "deep": ((_BASS_STAFF - low) / _OCTAVE).clip(-1, 1.5),
        "slurred": np.maximum.reduceat(texture.most(texture.is_slurred), firsts),
        "before_a_rest": texture.rests[stops - 1],
        "slow": np.log(bar_seconds.clip(0.5, 6.0)),
        "staccato": around(texture.most(texture.is_short)),
        "rests": around(texture.rests),
        "leaping": around(np.abs(np.diff(lows, prepend=lows[0])) > _REACH),
        "thick": around(texture.sizes.clip(max=3) - 1),
        "compass": min(max((max(pitches) - min(pitches)) / _OCTAVE - 5, 0), 1),
        "printed": bool(printed),
    }
    features = np.column_stack(np.broadcast_arrays(*Wish(**columns))).astype(float)
    is_possible = ~np.array(dry)[firsts] & (seconds >= foot.shortest)
    return np.column_stack([texture.onsets[firsts], ends[stops - 1]])[is_possible], features[is_possible]


def _dry(texture: Texture, printed: list[Pedal], foot: Foot) -> list[bool]:
    """By onset: staccato, runs, swing, words that forbid the pedal, and the bars that have their own."""
    score, onsets = texture.score, texture.onsets + SLACK
    dry = texture.most(texture.is_short) > 0
    is_quick = np.diff(texture.times) < foot.run
    for line in (texture.most(texture.pitches), -texture.most(-texture.pitches)):
        steps = np.pad(is_quick & (np.abs(np.abs(np.diff(line)) - 1.5) < 1), 2)
        in_a_run = steps[:-1] & steps[1:]  # two steps in a row
        dry |= in_a_run[:-2] | in_a_run[1:-1]
    for settings, most in ((score.dry, 0.0), (score.swing, 0.5)):
        values = np.array([0.0, *(setting.value for setting in settings)])
        dry |= values[np.searchsorted([setting.beat for setting in settings], onsets)] > most
    if printed:
        starts = [bar.beat for bar in score.bars]
        last = np.searchsorted([pedal.beat for pedal in printed], onsets)
        bars = np.searchsorted(starts, onsets)
        marked = np.array([-np.inf, *(bisect_right(starts, pedal.beat) for pedal in printed), np.inf])
        dry |= np.array([False, *(pedal.down for pedal in printed)])[last]
        dry |= (bars - marked[last] <= foot.printed_reach) | (marked[last + 1] == bars)
    return [bool(flag) for flag in dry]


def _harmonies(texture: Texture, dry: list[bool], foot: Foot) -> Iterator[tuple[int, int]]:
    """Spans of onsets that may ring together."""
    chords: list[set[int]] = [set() for _ in texture.onsets]
    for onset, note in zip(texture.onset.tolist(), texture.notes, strict=True):
        chords[onset] |= set() if note.grace else {note.pitch}
    first, ringing = 0, set(chords[0])
    for onset, chord in enumerate(chords[1:], 1):
        if (
            dry[onset]
            or dry[first]
            or texture.rests[onset - 1]
            or _changes(texture, first, onset, ringing, chord, foot)
        ):
            yield first, onset
            first, ringing = onset, set()
        ringing |= chord
    yield first, len(chords)


def _changes(texture: Texture, first: int, onset: int, ringing: set[int], chord: set[int], foot: Foot) -> bool:
    weight, classes = texture.weights[onset], {pitch % _OCTAVE for pitch in ringing}
    new = {pitch for pitch in chord if pitch % _OCTAVE not in classes}
    if weight == 3 or (weight and texture.times[onset] - texture.times[first] > foot.longest):
        return True
    if not (ringing and chord):
        return False
    is_new_bass = min(chord) <= min(ringing) + 4 and min(chord) % _OCTAVE != min(ringing) % _OCTAVE
    if (weight and is_new_bass and min(chord) <= foot.bass) or len(classes | {p % _OCTAVE for p in new}) > foot.unlike:
        return True
    # A note that is left for its neighbour must stop, and so must one that a semitone would sour.
    left = ringing - chord
    return any(abs(pitch - other) <= 2 or (pitch - other) % _OCTAVE in (1, 11) for pitch in new for other in left)
