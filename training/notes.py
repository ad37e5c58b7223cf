"""Training the note network."""

from pathlib import Path
from typing import Any

import numpy as np
import torch
from numba import njit
from numpy.random import Generator
from numpy.typing import NDArray
from torch import nn

from collaparte import TICK, Samples
from collaparte_plugins.features.axis import BINS_PER_SEMITONE, LOWEST_PITCH
from collaparte_plugins.features.notes.inputs import INPUTS, input_places
from collaparte_plugins.features.notes.network import FIRST_STAGE_START, HELD, LAGS, PITCHES, SILENT, STAGE_ENDS, STAGES
from collaparte_plugins.features.notes.network import WEIGHTS as WEIGHTS
from training.dataset import SCALE

PARTIALS, SUMMARY, TIME = 48, 16, 32  # layer widths, each with one unit for the bias
STEPS, STRIP, BATCH = 70_000, 72, 96
_HELD_OUT_BATCHES = 200
UNSURE = -100  # no loss is taken while a released note dies away
CONFUSIONS = (-24, -19, -12, -12, -7, -5, -2, -1, 1, 2, 5, 7, 12, 12, 19, 24)


class Network(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.partials = nn.Linear(INPUTS, PARTIALS - 1, bias=False)
        self.summary = nn.Linear(PARTIALS - 1, SUMMARY - 1)
        self.time = nn.Linear(len(LAGS) * (SUMMARY - 1), TIME - 1)
        self.stages = nn.Linear(TIME - 1, STAGES)

    def forward(self, strips: torch.Tensor) -> torch.Tensor:
        summary = self.summary(self.partials(strips).relu()).relu()
        lagged = torch.cat([summary[:, LAGS[-1] - lag : STRIP - lag] for lag in LAGS], dim=2)
        return self.stages(self.time(lagged).relu())

    def save(self, path: Path) -> None:
        """As matrices whose last row is the bias, and whose last column the extractor overwrites with 1."""

        def matrix(layer: nn.Linear) -> Samples:
            return torch.cat([layer.weight.T, layer.bias[None]]).detach().numpy()

        time = matrix(self.time)
        by_lag = np.pad(time[:-1].reshape(len(LAGS), SUMMARY - 1, -1), ((0, 0), (0, 1), (0, 0)))
        by_lag[0, -1] = time[-1]
        hidden = {
            "partials": self.partials.weight.T.detach().numpy(),
            "summary": matrix(self.summary),
            "time": by_lag.reshape(len(LAGS) * SUMMARY, -1),
        }
        padded = {name: np.ascontiguousarray(np.pad(weights, ((0, 0), (0, 1)))) for name, weights in hidden.items()}
        stages = matrix(self.stages)
        arrays: dict[str, Any] = padded | {"stages": np.ascontiguousarray(stages[:, :SILENT] - stages[:, SILENT:])}
        np.savez(path, **arrays)


def stage_labels(notes: NDArray[np.float64], ticks: int) -> NDArray[np.int8]:
    labels = np.full((PITCHES, ticks), SILENT, np.int8)
    times = (np.arange(ticks) + 1) * TICK
    for _, end, pitch, _ in notes:
        labels[int(pitch) - LOWEST_PITCH, (times > end) & (times < end + 0.08)] = UNSURE
    for start, end, pitch, _ in notes[np.argsort(notes[:, 0])]:
        span = slice(*np.searchsorted(times, [start + FIRST_STAGE_START, max(end, start + STAGE_ENDS[-1])]))
        labels[int(pitch) - LOWEST_PITCH, span] = np.searchsorted(STAGE_ENDS, times[span] - start)
    return labels


class Clips:
    def __init__(self, paths: list[Path]) -> None:
        self.scenes, self.notes = [], []
        for path in paths:
            with np.load(path) as clip:
                if len(clip["notes"]):
                    self.scenes.append(clip["scenes"])
                    self.notes.append(clip["notes"])
        self.labels = [stage_labels(notes, len(self.scenes[0])) for notes in self.notes]
        self.places = [input_places(BINS_PER_SEMITONE * pitch) for pitch in range(PITCHES)]

    def batch(self, rng: Generator) -> tuple[torch.Tensor, torch.Tensor]:
        """Strips of one pitch: around its own note, around a note that it could be mistaken for, or anywhere."""
        inputs, labels = np.empty((BATCH, STRIP, INPUTS), np.float32), np.empty((BATCH, STRIP), np.int64)
        for row, (clip, which, kind, lead, other) in enumerate(rng.random((BATCH, 5))):
            clip = int(clip * len(self.notes))
            start, _, pitch, _ = self.notes[clip][int(which * len(self.notes[clip]))]
            first, ticks = int(start / TICK - 14 - lead * (STRIP - 18)), len(self.scenes[clip])
            if kind > 0.85:
                first, pitch = int(lead**2 * ticks), LOWEST_PITCH + other * PITCHES
            elif kind > 0.7:
                first = int(lead * ticks)
            elif kind > 0.45:
                pitch += CONFUSIONS[int(other * len(CONFUSIONS))]
            first, pitch = min(max(first, 0), ticks - STRIP), min(max(int(pitch) - LOWEST_PITCH, 0), PITCHES - 1)
            _gather(self.scenes[clip][first : first + STRIP], self.places[pitch], inputs[row])
            labels[row] = self.labels[clip][pitch, first : first + STRIP]
        return torch.from_numpy(inputs), torch.from_numpy(labels[:, LAGS[-1] :])


@njit(cache=True, fastmath=True)
def _gather(scenes: NDArray[np.int16], places: NDArray[np.uint16], strip: Samples) -> None:
    for tick in range(len(scenes)):
        for i in range(len(places)):
            strip[tick, i] = scenes[tick, places[i]] * np.float32(1 / SCALE)


def loss_of(network: Network, inputs: torch.Tensor, labels: torch.Tensor) -> torch.Tensor:
    chances, labels = network(inputs).reshape(-1, STAGES).T.log_softmax(dim=0), labels.reshape(-1)
    # Whether a note has just begun matters more than whether it still sounds.
    coarse = torch.cat([chances[:HELD], torch.logaddexp(chances[HELD], chances[SILENT])[None]])
    attack_loss = nn.functional.nll_loss(coarse.T, torch.where(labels < 0, HELD, labels.clamp(max=HELD)))
    return attack_loss + 0.25 * nn.functional.nll_loss(chances.T, labels, ignore_index=UNSURE)


def make(learning: list[Path], held_out: list[Path], steps: int, out: Path) -> None:
    torch.manual_seed(0)
    rng, network, clips = np.random.default_rng(0), Network(), Clips(learning)
    optimiser = torch.optim.AdamW(network.parameters(), weight_decay=0.01, fused=True)
    warm_up = min(max(0.05, 2 / steps), 0.5)  # the schedule divides by zero with a warm-up of one step
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 6e-3, total_steps=max(steps, 4), pct_start=warm_up)
    running = 0.0
    for step in range(1, steps + 1):
        loss = loss_of(network, *clips.batch(rng))
        optimiser.zero_grad()
        torch.autograd.backward(loss)
        nn.utils.clip_grad_norm_(network.parameters(), 1.0)
        optimiser.step()
        schedule.step()
        running += (loss.item() - running) / min(step, 1000)
        if step % 2000 == 0 or step == steps:
            print(f"step {step}: loss {running:.4f}", flush=True)
    network.save(out)
    unseen = Clips(held_out)
    with torch.no_grad():
        losses = [loss_of(network, *unseen.batch(rng)).item() for _ in range(min(steps, _HELD_OUT_BATCHES))]
    print(f"held out: loss {np.mean(losses):.4f}")
