"""The absent singer's voice."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from collaparte import InputError, Note, Output, Playhead, Renderer, Score, Setup, option
from collaparte_plugins.conventions import top_notes
from collaparte_plugins.renderers.voice.periods import recorded_voice, synthetic_voice
from collaparte_plugins.renderers.voice.singer import Singer, syllables_of_take, syllables_of_vowel
from collaparte_plugins.renderers.voice.take_alignment import find_notes

_LEAST_FIT = 0.62  # the share of a part's notes that a take must have
_LONGEST_TAKE = 30 * 60  # seconds


@dataclass(frozen=True)
class PsolaOptions:
    gain: float = option(0.0, "in decibels", minimum=-60, maximum=20)
    expression: float = option(0.4, "how much of the voice's own vibrato and scooping is kept", minimum=0, maximum=1)


class Psola(Renderer):
    """Sings the absent parts in the group's timing and tuning: one from `--voice`, and any others on a vowel."""

    name = "psola"
    side_effect_free = True
    output = "audio"
    sound_name = "Voices"
    plays = "voice"
    Options = PsolaOptions

    def __init__(self, setup: Setup, options: PsolaOptions) -> None:
        super().__init__(setup, options)
        lines = {part: line for part in setup.accompaniment if (line := _top_line(setup.score, part))}
        self._singers = [self._recorded(setup.voice, lines)] if setup.voice else []
        for notes in lines.values():
            voice = synthetic_voice(min(float(np.median([note.pitch for note in notes])), 55), setup.sample_rate)
            syllables = syllables_of_vowel(notes)
            self._singers.append(Singer(voice, syllables, setup.score, setup.sample_rate, options.expression))
        self._gain = np.float32(10 ** (options.gain / 20))

    def reset(self) -> None:
        for singer in self._singers:
            singer.reset()

    def render(self, playhead: Playhead, output: Output) -> None:
        sound = np.zeros(len(output.audio), np.float32)
        for singer in self._singers:
            singer.sing(playhead, sound)
        output.audio += np.tanh(self._gain * sound)[:, None]

    def _recorded(self, take: Path, lines: dict[int, list[Note]]) -> Singer:
        """The singer of whichever absent part the take fits, which is then taken out of `lines`."""
        score, voice = self.setup.score, recorded_voice(take, self.setup.sample_rate)
        if len(voice.sound) > _LONGEST_TAKE * self.setup.sample_rate:
            raise InputError(f"{take} is longer than the limit of {_LONGEST_TAKE // 60} minutes")
        alignments = {part: find_notes(voice, score, notes) for part, notes in lines.items()}
        best = max(alignments, key=lambda part: alignments[part].fit, default=None)
        if best is None or alignments[best].fit < _LEAST_FIT:
            names = " or ".join(f"'{score.parts[part - 1].name}'" for part in self.setup.accompaniment)
            share = 0 if best is None else alignments[best].fit
            raise InputError(f"{take} is not a whole take of {names}: only {share:.0%} of the notes were found in it")
        syllables = syllables_of_take(voice, lines.pop(best), alignments[best])
        return Singer(voice, syllables, score, self.setup.sample_rate, self.options.expression)


def _top_line(score: Score, part: int) -> list[Note]:
    """One note at a time, without grace notes."""
    notes = top_notes(score.notes_of([part]))
    ends = [note.beat for note in notes[1:]] + [score.end]
    return [replace(note, duration=min(note.end, end) - note.beat) for note, end in zip(notes, ends, strict=False)]
