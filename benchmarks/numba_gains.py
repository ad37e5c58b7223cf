"""What each part of api/kernels/internals.py is worth: python benchmarks/numba_gains.py

Each is turned off in turn, for a first start and then for following two minutes of generated music. Linux only.
"""

import os
import shutil
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import soundfile
from material import as_midi, long_score
from speed import COMMAND, RATE, opening, usage

from collaparte.formats.midi.files import write_performance

RUNS, FIRST_RUNS = 9, 3
# Python runs this at its start, so the helpers that compile get it too.
SWITCH = "import collaparte.api.kernels.internals as internals\n{}\n"
WITHOUT = {
    "nothing": "",
    "load_quickly": "internals.load_quickly = lambda *_, **__: None",
    "direct and prepared": (  # either makes up for most of the other's loss
        "internals.direct = lambda kernel, *arguments: (kernel(*arguments), kernel)[1]\n"
        "internals.prepared = lambda record: record"
    ),
    "lean_options": (  # every kernel then needs numba's runtime
        "internals.lean_options = lambda **_: {}\n"
        "internals.load_quickly = lambda kernel, load=internals.load_quickly, **_: load(kernel, allocates=True)"
    ),
    "all of it": "internals._IS_KNOWN = False",
}


def follow(folder: Path, part: str) -> float:
    """CPU seconds."""
    os.environ.update(PYTHONPATH=str(folder / part), NUMBA_CACHE_DIR=str(folder / part / "kernels"))
    return usage([*COMMAND, "follow", "score.mid", "take.wav", "--solo", "1", "--out", "trace.csv"], folder)[0]


def first_start(folder: Path, part: str) -> float:
    shutil.rmtree(folder / part / "kernels", ignore_errors=True)
    began = time.perf_counter()
    follow(folder, part)
    return time.perf_counter() - began


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        folder, score = Path(scratch), long_score(3000)
        write_performance(folder / "score.mid", as_midi(score))
        soundfile.write(folder / "take.wav", opening(score, 1, 120), RATE)
        for part, code in WITHOUT.items():
            (folder / part).mkdir()
            (folder / part / "sitecustomize.py").write_text(SWITCH.format(code))
        firsts = [{part: first_start(folder, part) for part in WITHOUT} for _ in range(FIRST_RUNS)]
        runs = [{part: follow(folder, part) for part in WITHOUT} for _ in range(RUNS)]
    least, first = ({part: min(run[part] for run in some) for part in WITHOUT} for some in (runs, firsts))
    for part in list(WITHOUT)[1:]:
        ratios = least[part] / least["nothing"], first[part] / first["nothing"]
        sys.stdout.write(
            f"Without {part}: following takes {ratios[0]:.2f} times as long, the first start {ratios[1]:.2f}\n"
        )
