import subprocess
import sys

import pytest

from music import piece_path


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--input-device", "no such thing"], ["there is no audio input", "Audio inputs:"]),
        (["--audio", "jack"], ["no JACK server is running"]),
        (["--midi-out", "no such thing"], ["there is no MIDI output", "MIDI outputs:"]),
        (["--audio", "none"], ["--input FILE"]),
    ],
)
def test_a_missing_device_is_named_beside_those_that_exist(monkeypatch, options, words):
    monkeypatch.setenv("JACK_DEFAULT_SERVER", "collaparte-absent")
    command = [sys.executable, "-m", "collaparte", "run", "--score", piece_path("minuet"), *options]
    done = subprocess.run(command, capture_output=True, text=True, timeout=100)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert all(word in done.stderr for word in words)
