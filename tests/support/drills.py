"""Performances that are cut together as people practise."""

from dataclasses import replace

import numpy as np

from amateurs import sing
from collaparte import Note
from music import make_score, steady, struck, tune, with_notes

BASS = 24  # plus its beat is the pitch of each note of the bass, so a note says where the accompaniment is


def study(beats=32, seed=0, program=0, **more):
    """A tune in quarter notes at 100 a minute, over a numbered bass."""
    melody = tune(seed, beats, low=72, lengths=(1.0,))
    return make_score(melody, [(beat, 1, BASS + beat) for beat in range(beats)], tempo=100, programs=(program,), **more)


def voice(score, timing):
    return sing(score, 1, timing)[:, None]


class Take:
    """Each passage is (first beat, end), and then perhaps the pause before it and its pace. A list is other notes."""

    def __init__(self, score, *passages):
        notes, self.due, at, beat_seconds = [], [], 0.0, 60 / score.tempo_at(0)
        for passage in passages:
            if isinstance(passage, list):
                for beats, pitch in passage:
                    notes += [Note(1, at, beats, pitch)] * bool(pitch)
                    at += beats
                continue
            first, end, pause, pace = (*passage, *(0, 1)[len(passage) - 2 :])
            at += pause / beat_seconds
            for note in (note for note in score.notes if first <= note.beat < end):
                beat, length = at + (note.beat - first) * pace, min(note.duration, end - note.beat) * pace
                if note.part == 1:
                    notes.append(replace(note, beat=beat, duration=length))
                else:
                    self.due.append((1 + beat * beat_seconds, note.pitch))
            at += (end - first) * pace
        self.played = replace(with_notes(score, notes), fermatas=(), unpitched=())
        self.timing = steady(self.played)

    def as_heard(self, play):
        return play(self.played, self.timing)

    def met(self, events, within=0.1):
        """For each note that the partner should play, whether it was."""
        notes = struck(events)
        return [bool(np.any((notes[:, 1] == pitch) & (abs(notes[:, 0] - time) < within))) for time, pitch in self.due]

    def strays(self, events):
        due = np.array(self.due)
        return [(t, p) for t, p in struck(events) if not np.any((due[:, 1] == p) & (abs(due[:, 0] - t) < 0.5))]
