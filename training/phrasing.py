"""Fitting the network that forecasts a soloist's onsets."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from torch import nn

from collaparte_plugins.timing.coupled.forecast.network import AHEAD, BLUR, COMPONENTS, NARROWEST, Observer
from collaparte_plugins.timing.coupled.forecast.network import WEIGHTS as WEIGHTS
from collaparte_plugins.timing.coupled.soloist import Tendencies
from collaparte_plugins.timing.coupled.timeline import Timeline
from training.performances import Performance, performance_of, variations

EPOCHS, WIDTHS, BATCH, VARIATIONS = 4, (64, 32), 256, 40
_DROPOUT, _DECAY, _RATE = 0.2, 0.3, 4e-3
_BY_DISTANCE = torch.tensor([1.0, 0.4, 0.2])  # the weight of the next onset, and of those after it
_TOGETHER = 0.05  # seconds


class Examples(NamedTuple):
    """A row for each onset that was heard, and in it a column for each coming one."""

    features: torch.Tensor
    units: torch.Tensor
    misses: torch.Tensor  # seconds after the tempo filter's guess; NaN for an onset that was not heard


def examples(performances: Iterable[Performance]) -> Examples:
    rows = [row for performance in performances for row in _questions(performance)]
    return Examples(*(torch.from_numpy(np.array(column, np.float32)) for column in zip(*rows, strict=True)))


def _questions(performance: Performance) -> Iterator[tuple[np.ndarray, ...]]:
    timeline = Timeline(performance.setup)
    observer, times = Observer(performance.setup, timeline, Tendencies()), np.full(len(timeline.beats), np.nan)
    is_known = np.isin(performance.beats, timeline.beats)
    times[np.searchsorted(timeline.beats, performance.beats[is_known])] = performance.times[is_known]
    observer.reset()
    for onset in np.flatnonzero(np.isfinite(times[:-AHEAD])).tolist():
        observer.hear(onset, float(times[onset]))
        question = observer.question()
        yield question.features, question.units, times[onset + 1 : onset + 1 + AHEAD] - question.guesses


class Forecaster(nn.Module):
    """`Network.answer`, for a batch."""

    def __init__(self, inputs: int) -> None:
        super().__init__()
        self.layers = [nn.Linear(a, b) for a, b in zip((inputs, *WIDTHS), (*WIDTHS, 1 + 3 * COMPONENTS), strict=True)]
        first, second, last = self.layers
        self.network = nn.Sequential(first, nn.ReLU(), nn.Dropout(_DROPOUT), second, nn.ReLU(), last)
        last.weight.data *= 0.1
        last.bias.data[-COMPONENTS:] = torch.linspace(-1.5, 0.5, COMPONENTS)

    def forward(self, features: torch.Tensor, units: torch.Tensor) -> tuple[torch.Tensor, ...]:
        values, units = self.network(features), units[..., None]
        odds, offsets, widths = values[..., 1:].clamp(-10, 10).chunk(3, dim=-1)
        reach = (units**2).cumsum(dim=1).sqrt()
        centres = (values[..., :1] * units).cumsum(dim=1) + offsets * reach
        return odds.log_softmax(dim=-1), centres, NARROWEST + widths.exp() * reach

    def loss(self, batch: Examples) -> torch.Tensor:
        """The mean surprise, in nats."""
        shares, centres, scales = self(batch.features, batch.units)
        distances = ((batch.misses.nan_to_num()[..., None] - centres) / scales).abs()
        densities = shares - distances - 2 * nn.functional.softplus(-distances) - scales.log()
        weights = batch.misses.isfinite() * _BY_DISTANCE
        return -(densities.logsumexp(dim=-1).clamp(min=-12) * weights).sum() / weights.sum()

    def save(self, path: Path) -> None:
        """As matrices whose last row is the bias."""
        np.savez(
            path, *(torch.cat([layer.weight.T, layer.bias[None]]).detach().half().numpy() for layer in self.layers)
        )


def fit(learning: Examples, epochs: int) -> Forecaster:
    torch.manual_seed(0)
    count, network = len(learning.units), Forecaster(learning.features.shape[-1])
    optimiser = torch.optim.AdamW(network.parameters(), weight_decay=_DECAY, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, _RATE, total_steps=epochs * -(-count // BATCH))
    for _ in range(epochs):
        for batch in torch.randperm(count).tensor_split(list(range(BATCH, count, BATCH))):
            optimiser.zero_grad()
            torch.autograd.backward(network.loss(Examples(*(column[batch] for column in learning))))
            nn.utils.clip_grad_norm_(network.parameters(), 1.0)
            optimiser.step()
            schedule.step()
    return network.eval()


def report(network: Forecaster, judged: Examples) -> str:
    """How often the next onset is foreseen, and how often it falls where the network gives it four chances in five."""
    with torch.no_grad():
        shares, centres, scales = (part[:, 0] for part in network(judged.features, judged.units))
        is_heard, misses = judged.misses[:, 0].isfinite(), judged.misses[:, 0]
        ranks = (shares.exp() * torch.sigmoid((misses[:, None] - centres) / scales)).sum(dim=-1)
        weights = shares.exp() / (scales + BLUR)
        likeliest = (weights * centres).sum(dim=-1) / weights.sum(dim=-1)
        before, after, inside = (
            100 * (distance[is_heard].abs() < most).float().mean().item()
            for distance, most in ((misses, _TOGETHER), (misses - likeliest, _TOGETHER), (ranks - 0.5, 0.4))
        )
        loss = network.loss(judged).item()
    return (
        f"loss {loss:.3f}; within 50 ms {after:.1f}% (the filter alone {before:.1f}%); in the 80% range {inside:.1f}%"
    )


def make(learning: list[Path], held_out: list[Path], epochs: int, out: Path) -> None:
    random, performances = np.random.default_rng(0), [performance_of(piece) for piece in learning]
    network = fit(examples(v for played in performances for v in variations(played, VARIATIONS, random)), epochs)
    network.save(out)
    print("learnt:", report(network, examples(performances)))
    print("held out:", report(network, examples(map(performance_of, held_out))))
