import mido
from mido import Message, MetaMessage

from collaparte import load_score


def save(path, *tracks, type=1):
    mido.MidiFile(type=type, ticks_per_beat=100, tracks=[mido.MidiTrack(track) for track in tracks]).save(path)
    return load_score(path)


def stroke(pitch, channel=0, wait=0, length=100):
    return [
        Message("note_on", note=pitch, channel=channel, time=wait),
        Message("note_on", note=pitch, channel=channel, velocity=0, time=length),
    ]


def test_tracks_with_notes_are_parts(tmp_path):
    conductor = [MetaMessage("set_tempo", tempo=1_000_000), MetaMessage("set_tempo", tempo=500_000, time=200)]
    flute = [MetaMessage("track_name", name="Flute"), Message("program_change", program=73), *stroke(72, wait=150)]
    score = save(tmp_path / "a.mid", conductor, flute, stroke(48, channel=1))
    assert [(p.number, p.name, p.program) for p in score.parts] == [(1, "Flute", 73), (2, "Part 2", 0)]
    assert [(n.part, n.beat, n.duration, n.pitch) for n in score.notes] == [(2, 0, 1, 48), (1, 1.5, 1, 72)]
    assert score.seconds_at(3) == 2.5


def test_type_0_is_split_by_channel_and_drums_are_not_listened_for(tmp_path):
    score = save(tmp_path / "a.MID", stroke(60, 3) + stroke(36, 9) + stroke(64, 0), type=0)
    assert [(n.part, n.pitch) for n in score.notes] == [(2, 60), (1, 64)]
    assert [(n.part, n.pitch) for n in score.drums] == [(3, 36)]


def test_meters_make_bars_and_markers_make_marks(tmp_path):
    signs = [
        MetaMessage("time_signature", numerator=1, denominator=4),
        MetaMessage("time_signature", numerator=6, denominator=8, time=100),
        MetaMessage("marker", text="B", time=300),
    ]
    score = save(tmp_path / "a.mid", signs, stroke(60, length=700))
    assert [(bar.beat, bar.length) for bar in score.bars] == [(0, 1), (1, 3), (4, 3)]
    assert [(mark.beat, mark.label) for mark in score.marks] == [(4, "B")]


def test_a_note_that_is_never_released_ends_with_its_track(tmp_path):
    score = save(tmp_path / "a.mid", [Message("note_on", note=60), *stroke(64, wait=100)])
    assert [(n.duration, n.pitch) for n in score.notes] == [(2, 60), (1, 64)]


def test_the_tracks_of_type_2_follow_one_another(tmp_path):
    assert [(n.beat, n.pitch) for n in save(tmp_path / "a.mid", stroke(60), stroke(62), type=2).notes] == [
        (0, 60),
        (1, 62),
    ]


def test_running_status_across_sysex_a_wrong_key_signature_and_a_foreign_chunk(tmp_path):
    track = bytes.fromhex("00 ff5902 2000  00 903c40  64 f0 02 7ef7  00 3c00  00 3e40  64 3e00  00 ff2f00")
    header = b"MThd" + bytes.fromhex("00000006 0000 0001 0064") + b"XFIH" + bytes.fromhex("00000001 00")
    (tmp_path / "a.mid").write_bytes(header + b"MTrk" + len(track).to_bytes(4) + track)
    assert [(n.beat, n.duration, n.pitch) for n in load_score(tmp_path / "a.mid").notes] == [(0, 1, 60), (1, 1, 62)]
