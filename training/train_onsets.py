"""Train the transcriber's judge of attacks: python training/train_onsets.py FOLDER EPOCHS OUT.npz"""

import sys
from pathlib import Path

import numpy as np
import torch
from dataset import SCALE
from numpy.typing import NDArray
from torch import nn

from collaparte import TICK, Note, Score, Setup, Tick
from collaparte_plugins.analysers.transcription.candidates import ATTACK_LAG, hear_candidates
from collaparte_plugins.features.axis import BINS, LOWEST_PITCH
from collaparte_plugins.features.notes.inputs import SPECTRUM, TRANSIENT
from collaparte_plugins.features.specmurt import SpecmurtOptions

ALL_KEYS = Setup(score=Score(title="", parts=(), notes=(Note(1, 0, 1, 21), Note(1, 0, 1, 108)), bars=()), solo=(1,))
WIDTHS, BATCH = (128, 48), 512
TOLERANCE = 0.05  # seconds


def examples(path: Path) -> tuple[NDArray[np.float16], NDArray[np.bool_]]:
    """A clip's candidates, and which of them is the nearest to a real note."""
    with np.load(path) as clip:
        magnitudes, notes = (clip["scenes"].astype(np.float32) / SCALE / 2) ** 4, clip["notes"]
    planes = {"spectrum": SPECTRUM, "transient": TRANSIENT}
    ticks = (Tick(0.0, row, (), {name: row[at : at + BINS] for name, at in planes.items()}) for row in magnitudes)
    chunks = list(hear_candidates(ticks, ALL_KEYS, SpecmurtOptions(iterations=2)))
    times = (np.concatenate([chunk.ticks for chunk in chunks]) + 1 - ATTACK_LAG) * TICK
    pitches, real = np.concatenate([chunk.keys for chunk in chunks]) + LOWEST_PITCH, np.zeros(len(times), bool)
    for start, _, pitch, _ in notes if len(times) else ():
        distances = np.abs(times - start) + (pitches != pitch)
        real[distances.argmin()] |= distances.min() < TOLERANCE
    return np.concatenate([chunk.contexts for chunk in chunks]).astype(np.float16), real


def train(contexts: torch.Tensor, real: torch.Tensor, epochs: int, out: str) -> None:
    torch.manual_seed(0)
    mean = contexts[::20].float().mean(dim=0)
    layers = [nn.Linear(a, b) for a, b in zip((contexts.shape[1], *WIDTHS), (*WIDTHS, 1), strict=True)]
    network = nn.Sequential(layers[0], nn.ReLU(), nn.Dropout(0.1), layers[1], nn.ReLU(), layers[2])
    optimiser = torch.optim.AdamW(network.parameters(), weight_decay=0.05, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 4e-3, total_steps=epochs * -(-len(real) // BATCH))
    for epoch in range(epochs):
        losses = []
        for batch in torch.randperm(len(real)).split(BATCH):
            odds = network(3 * (contexts[batch].float() - mean))[:, 0]
            loss = nn.functional.binary_cross_entropy_with_logits(odds, real[batch].float())
            optimiser.zero_grad()
            loss.backward()
            optimiser.step()
            schedule.step()
            losses.append(loss.item())
        print(f"epoch {epoch + 1}: loss {np.mean(losses):.4f}", flush=True)
    with torch.no_grad():
        layers[0].weight *= 3
        layers[0].bias -= layers[0].weight @ mean
        np.savez(out, *(torch.cat([layer.weight.T, layer.bias[None]]).half().numpy() for layer in layers))


if __name__ == "__main__":
    torch.set_num_threads(1)
    contexts, real = map(np.concatenate, zip(*map(examples, sorted(Path(sys.argv[1]).glob("*.npz"))), strict=True))
    train(torch.from_numpy(contexts), torch.from_numpy(real), int(sys.argv[2]), sys.argv[3])
