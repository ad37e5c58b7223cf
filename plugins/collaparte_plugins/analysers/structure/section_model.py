"""The hierarchical hidden semi-Markov model of Shibata, Nishikimi, Nakamura and Yoshii (§3.2 and §3.3)."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from collaparte_plugins.analysers.structure.beat_features import Floats
from collaparte_plugins.analysers.structure.repetition import Integers
from collaparte_plugins.analysers.structure.section_paths import chord_path, section_likelihoods, section_path


class Priors(NamedTuple):
    """The defaults are the paper's."""

    classes: int = 12  # N_Z
    chords: int = 16  # N_K
    advance: float = 1.0  # a^φ for moving to the next chord, against 1 for staying
    chroma_mean: float = 8.0  # β0
    chroma_shape: float = 96.0  # ν0
    chroma_spread: float = 1.0  # the expected covariance within a state, as a share of the whole recording's
    mfcc_mean: float = 4.0
    mfcc_shape: float = 80.0
    length_count: float = 50.0  # a^ψ in all
    own_length: float = 0.0  # if not 0, each class has its own ψ, which the song's holds with this many counts
    duration_weight: float = 4.0
    chroma_weight: float = 1.0
    mfcc_weight: float = 1.0
    boundary_weight: float = 0.0


class Path(NamedTuple):
    bounds: Integers
    classes: Integers
    chords: Integers  # for each beat


class SectionModel:
    """With a generator, each step samples (Gibbs). With None, it takes expectations and the best path (Viterbi)."""

    def __init__(
        self, chroma: Floats | None, mfcc: Floats | None, lengths: Floats, odds: Floats, priors: Priors
    ) -> None:
        self._chroma, self._mfcc = (None if rows is None else _whitened(rows) for rows in (chroma, mfcc))
        self._lengths, self._odds, self._priors = lengths, priors.boundary_weight * odds, priors

    def path_of(self, bounds: Integers, classes: Integers) -> Path:
        """A start for sampling, with the chords spread over each section."""
        per_beat = min(self._priors.chords / 32, 1)
        chords = np.concatenate([np.arange(length) * per_beat for length in np.diff(bounds)]).astype(np.int64)
        return Path(bounds, classes, chords.clip(0, self._priors.chords - 1))

    def step(self, path: Path, rng: Generator | None) -> Path:
        priors, lengths = self._priors, np.diff(path.bounds)
        by_beat, shape = np.repeat(path.classes, lengths), (priors.classes, priors.chords)
        states = by_beat * priors.chords + path.chords
        emissions = np.zeros((len(states), *shape))
        if self._chroma is not None:
            prior = priors.chroma_mean, priors.chroma_shape, priors.chroma_spread
            scores = _gaussians(self._chroma, states, emissions[0].size, *prior, rng)
            emissions += priors.chroma_weight * scores.reshape(emissions.shape)
        if self._mfcc is not None:
            scores = _gaussians(self._mfcc, by_beat, priors.classes, priors.mfcc_mean, priors.mfcc_shape, 1.0, rng)
            emissions += priors.mfcc_weight * scores[..., None]

        inside = np.setdiff1d(np.arange(len(states)), path.bounds)
        moves = _counts(2 * states[inside - 1] + np.diff(path.chords)[inside - 1], (*shape, 2))
        advance = _dirichlet(moves + np.array([1, priors.advance]), rng)[..., 1].copy()
        advance[:, -1] = 0
        opening = _dirichlet(0.1 + _counts(path.classes[:1], shape[:1]), rng)
        turns = _dirichlet(1 + _counts(path.classes[:-1] * shape[0] + path.classes[1:], (shape[0], shape[0])), rng)
        seen = _counts(path.classes * len(self._lengths) + lengths, (priors.classes, len(self._lengths)))
        durations = np.tile(_dirichlet(priors.length_count * self._lengths + seen.sum(axis=0), rng), (shape[0], 1))
        if priors.own_length:
            durations = _dirichlet(priors.own_length * durations + seen, None)

        likelihoods = section_likelihoods(emissions, advance, len(self._lengths))
        noise = rng.random((2, len(states) + 1)) if rng else np.zeros((2, 0))
        logs = np.log(opening), np.log(turns), priors.duration_weight * np.log(durations)
        bounds, classes = section_path(likelihoods, self._odds, *logs, noise[0])
        return Path(bounds, classes, chord_path(emissions, advance, bounds, classes, noise[1]))


def _whitened(rows: Floats) -> Floats:
    """The priors' mean is then 0, and their covariance the identity."""
    centred = rows - rows.mean(axis=0)
    variances, axes = np.linalg.eigh(centred.T @ centred / len(rows))
    return (centred @ axes / np.sqrt(variances + 0.01 * variances.mean() + 1e-12))[:, -12:]


def _counts(indices: Integers, shape: tuple[int, ...]) -> Floats:
    return np.bincount(indices, minlength=int(np.prod(shape))).reshape(shape).astype(float)


def _dirichlet(counts: Floats, rng: Generator | None) -> Floats:
    draws = (rng.gamma(counts) if rng else counts) + 1e-9
    return draws / draws.sum(axis=-1, keepdims=True)


def _gaussians(
    rows: Floats, states: Integers, count: int, beta: float, nu: float, spread: float, rng: Generator | None
) -> Floats:
    """(beats, states): log densities, with each state's mean and precision from its Gauss-Wishart posterior."""
    size, squares = rows.shape[1], (rows[:, :, None] * rows[:, None]).reshape(len(rows), -1)
    members = (states == np.arange(count)[:, None]).astype(float)
    seen = members.sum(axis=1)
    means = members @ rows / (beta + seen)[:, None]
    scatter = (members @ squares).reshape(-1, size, size) - (beta + seen)[:, None, None] * means[:, :, None] * means[
        :, None
    ]
    roots = np.linalg.cholesky(np.linalg.inv(nu * spread * np.eye(size) + scatter))
    if rng:  # Bartlett's decomposition
        draws = np.tril(rng.normal(size=roots.shape), -1)
        roots = roots @ (draws + np.eye(size) * np.sqrt(rng.chisquare((nu + seen)[:, None] - np.arange(size)))[:, None])
        steps = np.linalg.solve(roots.transpose(0, 2, 1), rng.normal(size=(count, size, 1)))[..., 0]
        means = means + steps / np.sqrt(beta + seen)[:, None]
    else:  # the predictive spread includes the doubt about the mean
        roots = roots * np.sqrt((nu + seen) / (1 + 1 / (beta + seen)))[:, None, None]
    precisions = roots @ roots.transpose(0, 2, 1)
    pulls = (precisions @ means[..., None])[..., 0]
    constants = np.log(np.diagonal(roots, axis1=1, axis2=2)).sum(axis=1) - 0.5 * (pulls * means).sum(axis=1)
    return constants + rows @ pulls.T - 0.5 * squares @ precisions.reshape(count, -1).T
