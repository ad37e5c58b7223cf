import os
import subprocess
import sys
from functools import partial

import numpy as np
import pytest

from collaparte.formats.midi.files import write_performance
from music import duet, keystrokes, rubato, write_duet, write_score

INNER = """
from collaparte import kernel

@kernel(inner=True)
def clipped(value: float) -> float:
    return min(max(value, 0), {highest})
"""
OUTER = """
from collaparte import kernel
from {package}.inner import clipped

@kernel
def tenths(value: float) -> int:
    return int(10 * clipped(value))
"""


def python(folder, *arguments):
    """With the folder's own modules, and its own compiled kernels."""
    own = {"NUMBA_CACHE_DIR": str(folder / "kernels"), "PYTHONPATH": str(folder), "PYTHONDONTWRITEBYTECODE": "1"}
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(
        command, cwd=folder, env=os.environ | own, stdout=subprocess.PIPE, text=True, check=True
    ).stdout


def write_package(folder, highest):
    folder.mkdir(exist_ok=True)
    (folder / "__init__.py").touch()
    (folder / "inner.py").write_text(INNER.format(highest=highest))
    (folder / "outer.py").write_text(OUTER.format(package=folder.name))


def test_a_first_run_shows_its_progress_and_the_next_only_loads(tmp_path):
    write_performance(tmp_path / "take.mid", keystrokes(duet(), rubato(duet())))
    follow = partial(
        python, tmp_path, "-m", "collaparte", "follow", write_score(tmp_path / "a.mid", duet()), "take.mid"
    )
    assert "Compiling" in follow("--out", "1.csv")
    assert "Compiling" not in follow("--out", "2.csv")
    assert (tmp_path / "1.csv").read_text() == (tmp_path / "2.csv").read_text()


def test_a_built_in_kernel_is_compiled_again_when_what_it_calls_has_changed(tmp_path):
    ask = "from collaparte_plugins.outer import tenths as t; print(*map(t, (-1.0, 0.25, 9.0)), len(t.stats.cache_hits))"
    for highest, answer in ((1, "0 2 10 0"), (1, "0 2 10 1"), (2, "0 2 20 0")):
        write_package(tmp_path / "collaparte_plugins", highest)
        assert python(tmp_path, "-c", ask).strip() == answer


def test_the_kernels_of_other_packages_are_ordinary_numba_functions(tmp_path):
    write_package(tmp_path / "theirs", highest=1)
    ask = "import numba; from theirs.outer import *; print(numba.njit(lambda x: tenths(x) + clipped(x))(0.25))"
    assert float(python(tmp_path, "-c", ask)) == 2.25


def test_an_unknown_numba_follows_alike_without_the_shortcuts(tmp_path, cli):
    score, take = write_duet(tmp_path)[:2]
    (tmp_path / "sitecustomize.py").write_text(
        "import sys, numba\n"
        "numba.version_info = numba.version_info._replace(short=(9, 9))\n"
        "sys.modules['collaparte.api.kernels.shortcuts'] = None\n"
    )
    python(tmp_path, "-m", "collaparte", "follow", score, take, "--out", "plain.csv")
    cli("follow", score, take, "--out", tmp_path / "quick.csv")
    plain, quick = (np.genfromtxt(tmp_path / name, delimiter=",", names=True) for name in ("plain.csv", "quick.csv"))
    assert quick["beat"][-1] > 14
    assert plain["beat"] == pytest.approx(quick["beat"], abs=0.02, nan_ok=True)
