import os
from pathlib import Path

import numpy as np
import pytest

from collaparte import Audio, Devices, Note, Preferences, Request, events, load_score
from collaparte.console.messages import CODEC, Play, Show
from electronics import with_actions
from music import piece, piece_path


def test_what_crosses_between_processes_arrives_the_same():
    request = Request(
        score=Path("Grüß\udcff.mid"),
        solo=[1, "Alto"],
        preferences=Preferences(plain=True),
        devices=Devices(audio=Audio(system="none")),
        commands=(("tempo", 66.5),),
    )
    score = with_actions({0: "/light 1 red 0.5"}, piece("greensleeves"))
    for message in (
        Play(request),
        Show(score, (1,)),
        events.Misfit(((1, "Alto"),)),
        Note(1, np.float64(2), 1, np.int8(60)),
    ):
        assert b"\n" not in CODEC.dumps(message)
        assert (type(arrived := CODEC.loads(CODEC.dumps(message))), arrived) == (type(message), message)


@pytest.mark.parametrize("data", [b"", b"{}", b'{"Popen": [["ls"]]}', b'{"Note": [1]}', b'{"list": 3}', b"[" * 9999])
def test_nothing_else_can_be_made(data):
    with pytest.raises(ValueError):
        CODEC.loads(data)


def test_a_damaged_score_in_the_cache_is_read_again(tmp_path, monkeypatch):
    monkeypatch.setitem(os.environ, "COLLAPARTE_CACHE", str(tmp_path))
    score = load_score(piece_path("minuet"))
    (entry,) = tmp_path.iterdir()
    whole = entry.read_bytes()
    assert b",74," in whole
    for damaged in (whole, b"", whole[:500], whole.replace(b",74,", b",75,", 1)):
        entry.write_bytes(damaged)
        assert (load_score(piece_path("minuet")), entry.read_bytes()) == (score, whole)
