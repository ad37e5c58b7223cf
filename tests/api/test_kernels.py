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
    done = subprocess.run(command, cwd=folder, env=os.environ | own, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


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


ASK = "from theirs.outer import tenths as t; print(*map(t, (-1.0, 0.25, 9.0)), len(t.stats.cache_hits))"


def test_a_kernel_is_compiled_again_when_what_it_calls_has_changed(tmp_path):
    for highest, answer in ((1, "0 2 10 0"), (1, "0 2 10 1"), (2, "0 2 20 0")):
        write_package(tmp_path / "theirs", highest)
        assert python(tmp_path, "-c", ASK).strip() == answer


def test_a_damaged_kernel_is_compiled_again_in_silence(tmp_path):
    write_package(tmp_path / "theirs", highest=1)
    python(tmp_path, "-c", ASK)
    for suffix, damage in (
        ("nbi", lambda data: b""),
        ("nbc", lambda data: data[: len(data) // 2]),
        ("nbc", lambda data: data[:1000] + bytes(200) + data[1200:]),
        ("seal", lambda data: b"\xff"),
    ):
        (path,) = tmp_path.glob(f"kernels/*/*.{suffix}")
        path.write_bytes(damage(path.read_bytes()))
        assert python(tmp_path, "-c", ASK).strip() == "0 2 10 0"
    assert python(tmp_path, "-c", ASK).strip() == "0 2 10 1"


def test_kernels_are_ordinary_numba_functions(tmp_path):
    write_package(tmp_path / "theirs", highest=1)
    ask = "import numba; from theirs.outer import *; print(numba.njit(lambda x: tenths(x) + clipped(x))(0.25))"
    assert [float(python(tmp_path, "-c", ask)) for _ in range(2)] == [2.25, 2.25]


def test_an_unknown_numba_follows_alike_through_its_public_api_alone(tmp_path, cli):
    score, take = write_duet(tmp_path)[:2]
    (tmp_path / "sitecustomize.py").write_text(
        "import numba\nnumba.version_info = numba.version_info._replace(short=(9, 9))\n"
    )
    assert python(tmp_path, "-c", "import collaparte; print(collaparte.prepared((1, 2)))").strip() == "(1, 2)"
    python(tmp_path, "-m", "collaparte", "follow", score, take, "--out", "plain.csv")
    cli("follow", score, take, "--out", tmp_path / "quick.csv")
    plain, quick = (np.genfromtxt(tmp_path / name, delimiter=",", names=True) for name in ("plain.csv", "quick.csv"))
    assert quick["beat"][-1] > 14
    assert plain["beat"] == pytest.approx(quick["beat"], abs=0.02, nan_ok=True)
