"""Telling the start of the piece from talk, tuning and warming up."""

from typing import NamedTuple

from collaparte import TICK

_POISE = 0.9  # seconds of quiet before a player begins in earnest
_FIRST_NOTE = 0.45  # seconds after that quiet within which the first note must be recognised
_BEEP = 0.2  # seconds
_NEW_TAKE = 2.5  # seconds of waiting in silence, after which the last take counts for nothing
_WRONG_NOTE = 2  # right ones that it cancels
_DISPROVED = -2
_SETTLING, _HEARD, _HEARD_AGAIN = 6, 20, 30  # ticks of a note: left out for its scoop; until each judgement of it


class Proof(NamedTuple):
    """How many more right notes than wrong ones it takes to be believed."""

    undisturbed: int = 2  # from the opening, when nothing else has been heard
    wary: int = 6  # from the opening, after other sounds
    elsewhere: int = 9
    beyond_doubt: int = 6
    fit: float = 0.6  # the mean agreement of a note that is right


class Entrance:
    """A first note that fits, out of silence, is believed at once. Anything else must prove itself, note by note."""

    def __init__(self, proof: Proof) -> None:
        self._proof = proof
        self.proved = self._believed = False
        self._quiet, self._sounded = _POISE, 0.0
        self._right = self._attempts = 0
        self._chord, self._ticks, self._fit, self._from_opening = -1, 0, 0.0, True

    @property
    def tentative(self) -> bool:
        return not self._believed

    @property
    def undisturbed(self) -> bool:
        """Whether nothing but the present sound has been heard."""
        return self._attempts <= 1

    def listen(self, *, sounding: bool, started: bool) -> bool:
        """On each tick. True when a sound that was not the piece has ended, and the follower should wait anew."""
        if sounding and self._quiet >= _POISE:
            self._sounded, self._attempts = 0.0, self._attempts + 1
        was_quiet, self._quiet = self._quiet >= _POISE, 0.0 if sounding else self._quiet + TICK
        self._sounded += TICK
        if not started and self._quiet > _NEW_TAKE and self._believed:
            self.proved = self._believed = False
            self._right = self._attempts = 0
        came_to_nothing = not started and not self.proved and self._chord >= 0  # as when a choir is given its note
        if (self.tentative or came_to_nothing) and not was_quiet and self._quiet >= _POISE:
            self._believed = False
            self._right, self._chord, self._ticks, self._from_opening = 0, -1, 0, True
            return True
        return False

    def first_note(self, *, must_last: bool = False) -> None:
        """What is sounding is plainly the opening note. One that sounds like a metronome `must_last`."""
        self._believed |= _BEEP * must_last <= self._sounded < _FIRST_NOTE and self._right >= 0

    def cue(self) -> None:
        self._believed, self._right, self._chord = True, max(self._right, 0), -1

    def hear(self, chord: int, fit: float) -> None:
        """On each tick of sound: how well it fits the follower's chord, which counts from the opening one."""
        if chord != self._chord:
            if _SETTLING < self._ticks < _HEARD:
                self.note(self._chord, fits=self._fit / (self._ticks - _SETTLING) > self._proof.fit)
            self._move_to(chord)
            self._ticks, self._fit = 0, 0.0
        self._ticks += 1
        self._fit += fit * (self._ticks > _SETTLING)
        if self._ticks >= _HEARD and not (self._ticks - _HEARD) % _HEARD_AGAIN:
            is_first = self._ticks == _HEARD
            fits, self._fit = self._fit / (_HEARD - _SETTLING if is_first else _HEARD_AGAIN) > self._proof.fit, 0.0
            if is_first or not fits:
                self.note(chord, fits=fits)

    def note(self, chord: int, *, fits: bool) -> None:
        self._move_to(chord)
        if self.proved:
            return
        proof = self._proof
        self._right = max(self._right + (1 if fits else -_WRONG_NOTE), _DISPROVED - 1)
        needed = proof.elsewhere if not self._from_opening else proof.undisturbed if self.undisturbed else proof.wary
        self._believed = self._right >= needed or (self._believed and self._right >= _DISPROVED * self.undisturbed)
        self.proved = self._believed and self._right >= proof.beyond_doubt

    def _move_to(self, chord: int) -> None:
        if abs(chord - self._chord) > 2 and not self._believed:  # the notes so far spoke for another place
            self._right = min(self._right, 0)
        self._from_opening = 0 <= chord <= 1 or (self._from_opening and abs(chord - self._chord) <= 2)
        self._chord = chord
