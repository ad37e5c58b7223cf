"""From a recording to its sections."""

from dataclasses import dataclass
from string import ascii_uppercase

import numpy as np

from collaparte import Analyser, Analysis, Image, InputError, Listening, Section, option
from collaparte_plugins.analysers.structure.beat_features import BeatFeatures, Floats, hear_beats
from collaparte_plugins.analysers.structure.repetition import (
    Integers,
    Reading,
    boundary_odds,
    directions,
    first_reading,
    likeness_by_lag,
)
from collaparte_plugins.analysers.structure.section_model import Priors, SectionModel

_LONGEST = 72  # beats
_VITERBI_STEPS = 3
_PIXELS = 800
# Fitted to the lengths of 9,443 sections of pop songs in the Harmonix Set (Nieto et al., MIT licence).
_COMMON_LENGTHS = {32: 0.40, 64: 0.10, 16: 0.10, 48: 0.04}
_WHOLE_BARS, _HALF_BARS, _ANY_LENGTH = 0.30, 0.04, 0.02
_MENDED = Priors(
    chords=64, advance=30.0, chroma_mean=0.8, chroma_shape=400.0, chroma_spread=0.45, own_length=8.0,
    chroma_weight=0.4, mfcc_weight=0.25, boundary_weight=1.0, duration_weight=2.0,
)  # fmt: skip


@dataclass(frozen=True)
class SectionsOptions:
    chroma: bool = option(True, "hear the chords")
    mfcc: bool = option(True, "hear the timbre")
    length_prior: bool = option(True, "expect the lengths that sections of pop songs have")
    repetition: bool = option(True, "start from what repeats, and give each beat a chord state; the paper does not")
    novelty: bool = option(True, "favour boundaries where the music changes; the paper does not")
    class_lengths: bool = option(True, "expect one class's sections to be equally long; the paper does not")
    sweeps: int = option(15, "of Gibbs sampling", minimum=0, maximum=500)
    seed: int = option(0, "for the sampling", minimum=0)


class Sections(Analyser):
    """Sections and their classes, by the hierarchical semi-Markov model of Shibata et al."""

    name = "sections"
    finds = "sections"
    Options = SectionsOptions
    reading, mended = Reading(), _MENDED

    def analyse(self, recording: Listening) -> Analysis:
        if not (self.options.chroma or self.options.mfcc):
            raise InputError("sections: one of chroma and mfcc must be on")
        heard = hear_beats(recording)
        if heard is None:
            return Analysis(seconds=recording.seconds, sections=[Section(0.0, recording.seconds, "A")])
        bounds, classes = self.segment(heard)
        times, order = [0.0, *heard.times[bounds[1:-1]].tolist(), recording.seconds], list(dict.fromkeys(classes))
        return Analysis(
            seconds=recording.seconds,
            sections=[Section(times[i], times[i + 1], ascii_uppercase[order.index(z)]) for i, z in enumerate(classes)],
            tempo=60 / float(np.median(np.diff(heard.times))) if heard.steady else None,
            images=[self._self_similarity(heard, recording.seconds)],
        )

    def segment(self, heard: BeatFeatures) -> tuple[Integers, Integers]:
        options, rng = self.options, np.random.default_rng(self.options.seed)
        chroma, mfcc = heard.chroma if options.chroma else None, heard.mfcc if options.mfcc else None
        priors = (self.mended if options.repetition else Priors())._replace(
            own_length=self.mended.own_length * options.class_lengths,
            boundary_weight=self.mended.boundary_weight * options.novelty,
        )
        lengths, rows = _length_prior(options.length_prior, heard.steady), directions(chroma, mfcc, self.reading)
        table = likeness_by_lag(rows)
        odds = boundary_odds(table, chroma, mfcc, self.reading) * options.novelty
        if options.repetition:
            logs = priors.duration_weight * np.log(lengths + 1e-12)
            bounds, classes = first_reading(rows, table, odds, logs, priors.classes, self.reading)
        else:
            bounds = np.append(np.arange(0, len(rows), 32), len(rows))
            classes = rng.integers(priors.classes, size=len(bounds) - 1)
        model = SectionModel(chroma, mfcc, lengths, odds, priors)
        path = model.path_of(bounds, classes)
        for generator in [rng] * options.sweeps + [None] * _VITERBI_STEPS:
            path = model.step(path, generator)
        return path.bounds, path.classes

    def _self_similarity(self, heard: BeatFeatures, seconds: float) -> Image:
        rows = directions(heard.chroma, heard.mfcc, self.reading)
        shown = rows[(heard.times.searchsorted(np.linspace(0, seconds, _PIXELS)) - 1).clip(0, len(rows) - 1)]
        return Image("Self-similarity (seconds)", np.maximum(shown @ shown.T, 0).astype(np.float32), 0, seconds)


def _length_prior(empirical: bool, steady: bool) -> Floats:
    beats = np.arange(_LONGEST + 1)
    prior = np.exp(-0.5 * (np.log(beats.clip(1) / 30) / 0.65) ** 2) * (beats > 0)
    if not empirical:
        prior = 1.0 * (beats > 0)
    elif steady:
        layers = zip((_WHOLE_BARS, _HALF_BARS, _ANY_LENGTH), (prior * (beats % n == 0) for n in (4, 2, 1)), strict=True)
        prior = np.sum([share * layer / layer.sum() for share, layer in layers], axis=0)
        prior[list(_COMMON_LENGTHS)] += list(_COMMON_LENGTHS.values())
    return prior / prior.sum()
