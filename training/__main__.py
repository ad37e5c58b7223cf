"""Make a network, and any clips that it needs: python -m training notes|onsets SOUNDFONT..."""

from argparse import ArgumentParser
from pathlib import Path

import torch

from training import dataset, notes, onsets, split

_NETWORKS = {
    "notes": (notes.make, split.NOTES, notes.WEIGHTS, notes.STEPS),
    "onsets": (onsets.make, split.ONSETS, onsets.WEIGHTS, onsets.EPOCHS),
}

if __name__ == "__main__":
    parser = ArgumentParser(prog="python -m training", description=__doc__)
    parser.add_argument("network", choices=_NETWORKS)
    parser.add_argument("fonts", metavar="SOUNDFONT", type=Path, nargs="+", help="General MIDI sets, in a fixed order")
    parser.add_argument("--clips", type=Path, default=Path("build/clips"), help="they take 8 GB, and are used again")
    parser.add_argument("--out", type=Path, help="default: in place of the shipped network")
    parser.add_argument("--rounds", type=int, help="steps for notes, or epochs for onsets")
    parser.add_argument("--share", type=float, default=1.0, help="of the clips, for a quick trial")
    options = parser.parse_args()
    for font in options.fonts:
        if not font.is_file():
            parser.error(f"{font}: no such file")
    torch.set_num_threads(1)  # sums then keep their order, so the same clips give the same weights
    make, seeds, shipped, rounds = _NETWORKS[options.network]
    learning, held_out = (
        dataset.clips(options.clips, group[:: max(round(1 / options.share), 1)], options.fonts) for group in seeds
    )
    make(learning, held_out, options.rounds or rounds, options.out or shipped)
