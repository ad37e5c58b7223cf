"""Nothing compiles, loads or opens a file during a performance. Each chain runs in a new process, with cold kernels."""

import subprocess
import sys

import pytest

from music import duet, microphone, steady, write_audio
from rig import ROOT

PROGRAM = """
import sys
from pathlib import Path
from numba.core import event
from music import *

chain, folder = sys.argv[1:]
score, settings = duet(0, 16), {}
if chain == "backing":
    chain, settings = {"renderers": ["backing"]}, {"backing": f"{folder}/2.wav"}
elif chain == "acappella":
    settings = {"voice": Path(folder) / "2.wav"}
sound = soundfile.read(f"{folder}/1.wav", dtype="f4", always_2d=True)[0]
heard = keystrokes(score, steady(score)) if chain == "midi" else sound
stage, opened = Stage(score, heard, chain, outputs=("midi", "audio"), **settings), []
sys.addaudithook(lambda name, arguments: name == "open" and opened.append(arguments[0]))
with event.install_recorder("numba:compiler_lock") as recorder:
    stage.until(4).then("tempo", 100).then("transpose", 1).until(6).then("goto", 1).then("cue").until(12)
assert len(stage.estimates) > 1000 and any(estimate.onset for estimate in stage.estimates)
assert not opened, opened
assert not recorder.buffer, "a kernel was loaded"
"""


@pytest.mark.parametrize("chain", ["hsmm", "specmurt", "midi", "acappella", "backing"])
def test_a_performance_only_computes(chain, tmp_path):
    for part in (1, 2):
        write_audio(tmp_path / f"{part}.wav", microphone(duet(0, 16), steady(duet(0, 16)), parts=(part,)))
    command = [sys.executable, "-c", PROGRAM, chain, tmp_path]
    done = subprocess.run(command, cwd=ROOT / "tests" / "support", capture_output=True, text=True)
    assert not done.returncode, done.stderr
