"""A singer's entrance. They may take any key, so one note alone says little."""

from collaparte_plugins.followers.entrance import Entrance

_IN_KEY = 0.8  # semitones
_SUNG, _SUNG_IN_KEY = 0.16, 0.05  # seconds for which a first note's pitch must be steady: speech glides
_FITS = 0.6  # the mean agreement of a note that is right
_HEARD, _SETTLING = 22, 6  # ticks of a note after which it is judged, and that are left out for its scoop


class Opening(Entrance):
    def __init__(self, *, any_key: bool) -> None:
        """Without `any_key`, a first note in another key is likelier an instrument being tuned."""
        super().__init__()
        self._any_key = any_key
        self._chord, self._ticks, self._fit = -1, 0, 0.0
        self._from_opening = True

    def hear(self, chord: int, fit: float, *, off_key: float, steady: float, singing: bool) -> None:
        """On each tick of an unproved start. `chord` counts from the opening one."""
        if chord != self._chord:
            if _SETTLING < self._ticks < _HEARD:
                self._judge()
            self._from_opening = chord <= 1 or (self._from_opening and abs(chord - self._chord) <= 2)
            self._chord, self._ticks, self._fit = chord, 0, 0.0
        if not singing:
            return
        self._ticks += 1
        self._fit += fit * (self._ticks > _SETTLING)
        if self._ticks == _HEARD:
            self._judge()
        in_key = off_key < _IN_KEY and steady >= _SUNG_IN_KEY
        if not chord and fit > _FITS and (in_key or (self._any_key and self.undisturbed and steady >= _SUNG)):
            self.first_note()

    def _judge(self) -> None:
        self.note(fits=self._fit / (self._ticks - _SETTLING) > _FITS, from_opening=self._from_opening)
