import numpy as np
import pytest

from collaparte import Estimate, InputError, MidiEvent
from collaparte.formats.tables import read_table
from collaparte.offline.evaluation.metrics import accompaniment_figures, follow_figures
from music import duet, onsets, write_duet

TIMES = np.arange(1.0, 11)
BEATS, NO_JUMPS = TIMES - 1, np.zeros(10, bool)


def trace(beat_at):
    return [Estimate(time, beat_at(time), 60, 1) for time in np.arange(1200) / 100]


def test_a_late_trace():
    figures, errors = follow_figures(trace(lambda t: t - 1.08), TIMES, BEATS, NO_JUMPS)
    assert errors == pytest.approx(0.08)
    assert figures == pytest.approx(
        {"50ms": 0, "100ms": 100, "300ms": 100, "median_ms": 80, "tracked": 100, "on_note": 92}, abs=0.2
    )


def test_a_trace_that_never_starts_misses_everything():
    figures, _ = follow_figures(trace(lambda t: None), TIMES, BEATS, NO_JUMPS)
    assert (figures["300ms"], figures["tracked"]) == (0, 0)


def test_recovery_is_timed_from_the_jump():
    beats = BEATS + 100 * (TIMES >= 4)
    figures, _ = follow_figures(trace(lambda t: t - 1 + 100 * (t > 5.5)), TIMES, beats, TIMES == 4)
    assert figures["recover_s"] == 2


def test_one_played_note_serves_once():
    events = [MidiEvent(1.0, (0x90, 60, 64)), MidiEvent(2.0, (0x90, 61, 64))]
    figures, _ = accompaniment_figures(events, np.array([0.98, 1.02, 2.2, 2.0]), np.array([60, 60, 61, 62]))
    assert figures == {"50ms": 25, "100ms": 25, "300ms": 50, "notes_pct": 50}


@pytest.mark.parametrize(
    "data",
    [
        b"time,beat\n1.5,2\n",
        b"\xef\xbb\xbfTime; Beat\r\n\r\n1,5; 2\r\n;\r\n",
        "time\tbeat\r\n1.5\t2\r\n".encode("utf-16"),
        b'My take\n"beat","time",\n2,"1,5",\n',
    ],
)
def test_tables_as_people_save_them(tmp_path, data):
    (tmp_path / "a.csv").write_bytes(data)
    table = read_table(tmp_path / "a.csv", "time")
    assert (table.numbers("time").tolist(), table.numbers("beat").tolist()) == ([1.5], [2])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1,2\n", "no header"),
        ("time\n#N/A\n1\n", "line 2: expected a number"),
        ("time,beat\n1,5,2\n", "line 2: 3 values"),
        ("time\n0:01\n", "line 2: expected a number"),
    ],
)
def test_a_wrong_table(tmp_path, text, cause):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_table(tmp_path / "a.csv", "time").numbers("time")


def test_one_performance_and_a_list(cli, tmp_path):
    score, take, timing = write_duet(tmp_path)
    np.savetxt(tmp_path / "beats.csv", onsets(duet(0, 16), timing), delimiter=",", header="time,beat", comments="")
    partner = [(timing.time_at(note.beat), note.pitch) for note in duet(0, 16).notes_of([2])]
    np.savetxt(tmp_path / "bass.csv", partner, delimiter=",", header="time,pitch", comments="")
    code, out, _ = cli("evaluate", score, take, tmp_path / "beats.csv", "--solo", 1, "--plot", tmp_path / "one.png")
    assert (code, out.splitlines()[1].split()[2:4]) == (0, ["100.0", "100.0"])

    rows = ["name,score,input,annotations,solo", "a,score.mid,take.wav,beats.csv,1", "b,score.mid,take.wav,bass.csv,1"]
    (tmp_path / "list.csv").write_text("\n".join(rows))
    assert cli("evaluate", tmp_path / "list.csv", "--out", tmp_path / "out.csv", "--plot", tmp_path / "all.png")[0] == 0
    table = read_table(tmp_path / "out.csv", "name")
    assert [row["name"] for row in table.rows.values()] == ["a", "b", "mean"]
    assert table.numbers("notes_pct", 0).tolist() == [0, 100, 100]
    assert all((tmp_path / name).read_bytes().startswith(b"\x89PNG") for name in ("one.png", "all.png"))
