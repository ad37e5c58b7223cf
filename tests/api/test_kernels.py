import os
import subprocess
import sys

from collaparte.formats.midi.files import write_performance
from music import duet, keystrokes, rubato, write_score


def test_a_first_run_shows_its_progress_and_the_next_only_loads(tmp_path):
    write_performance(tmp_path / "take.mid", keystrokes(duet(), rubato(duet())))
    command = [sys.executable, "-m", "collaparte", "follow", write_score(tmp_path / "a.mid", duet()), "take.mid"]
    empty = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "kernels")}
    first, second = (
        subprocess.run([*command, "--out", name], cwd=tmp_path, env=empty, capture_output=True, text=True, check=True)
        for name in ("1.csv", "2.csv")
    )
    assert "Compiling" in first.stdout
    assert "Compiling" not in second.stdout
    assert (tmp_path / "1.csv").read_text() == (tmp_path / "2.csv").read_text()
