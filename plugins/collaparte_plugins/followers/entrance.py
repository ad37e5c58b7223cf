"""Telling the start of the piece from talk, tuning and warming up."""

from collaparte import TICK

_POISE = 0.9  # seconds of quiet before a player begins in earnest
_FIRST_NOTE = 0.45  # seconds after that quiet within which the first note must be recognised
_NEW_TAKE = 2.5  # seconds of waiting in silence, after which the last take counts for nothing
_WRONG_NOTE = 2  # right ones that it cancels
_DISPROVED = -1
# Right notes that prove it: at the opening in an undisturbed room; after other sounds; and anywhere else in the score.
_UNDISTURBED, _WARY, _ELSEWHERE = 2, 5, 9
_PROVED = 8  # after a first note that was believed at once


class Entrance:
    """A first note that fits, out of silence, is believed at once. Anything else must prove itself, note by note."""

    def __init__(self) -> None:
        self._proved = self._believed = False
        self._quiet, self._sounded = _POISE, 0.0
        self._right = self._attempts = 0

    @property
    def tentative(self) -> bool:
        return not (self._proved or self._believed)

    @property
    def proved(self) -> bool:
        return self._proved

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
        if not started and self._quiet > _NEW_TAKE and not self.tentative:
            self._proved = self._believed = False
            self._right = self._attempts = 0
        if self.tentative and not was_quiet and self._quiet >= _POISE:
            self._right = 0
            return True
        return False

    def first_note(self) -> None:
        """What is sounding is plainly the opening note."""
        self._believed |= self._sounded < _FIRST_NOTE and self._right >= 0

    def cue(self) -> None:
        self._believed, self._right = True, max(self._right, 0)

    def note(self, *, fits: bool, from_opening: bool) -> None:
        if self._proved:
            return
        self._right = max(self._right + (1 if fits else -_WRONG_NOTE), _DISPROVED - 1)
        needed = _ELSEWHERE if not from_opening else _UNDISTURBED if self.undisturbed else _WARY
        self._believed = self._right >= needed or (self._believed and self._right >= _DISPROVED)
        self._proved = self._believed and self._right >= _PROVED
