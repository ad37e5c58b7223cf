import zipfile

import numpy as np
import pytest

from collaparte import InputError, load_score
from music import duet, write_score
from xml_scores import barline, direction, document, note, read, rows

BAR = note("C4", 4)


@pytest.mark.parametrize(
    ("declared", "actual", "title"),
    [
        ("UTF-8", "utf-8-sig", "Élégie"),
        ("UTF-16", "utf-16", "Élégie"),
        ("UTF-16", "utf-16-be", "Élégie"),
        ("UTF-8", "utf-16", "Élégie"),
        ("UTF-16", "utf-8", "Élégie"),
        ("windows-1252", "cp1252", "Élégie’s"),  # noqa: RUF001
        ("Shift_JIS", "shift_jis", "荒城の月"),
    ],
)
def test_encodings(tmp_path, declared, actual, title):
    (tmp_path / "a.xml").write_bytes(document([BAR], title=title).replace("UTF-8", declared).encode(actual))
    assert load_score(tmp_path / "a.xml").title == title


@pytest.mark.parametrize(("name", "advice"), [("a.pdf", "export MusicXML"), ("a.MSCZ", "File > Export > MusicXML")])
def test_formats_that_must_be_exported_first(refused, tmp_path, name, advice):
    (tmp_path / name).write_bytes(b"PK%PDF")
    assert advice in refused("inspect", tmp_path / name)


def test_an_outside_entity_or_dtd_is_never_loaded(tmp_path):
    (tmp_path / "outside.txt").write_text("secret")
    (tmp_path / "outside.dtd").write_text('<!ENTITY x "secret">')
    inline = f'<!DOCTYPE score-partwise [<!ENTITY x SYSTEM "{(tmp_path / "outside.txt").as_uri()}">]>'
    for doctype in (inline, f'<!DOCTYPE score-partwise SYSTEM "{(tmp_path / "outside.dtd").as_uri()}">'):
        (tmp_path / "a.xml").write_text(document([BAR], title="&x;").replace("?>", f"?>{doctype}"))
        with pytest.raises(InputError, match="entit"):
            load_score(tmp_path / "a.xml")


@pytest.mark.parametrize(
    ("bars", "attributes"),
    [
        ([BAR + barline("right", '<repeat direction="backward" times="999999999"/>')], ""),
        ([400 * note("C4", 0.25) + barline("right", '<repeat direction="backward" times="9000"/>')], ""),
        ([200_001 * "<note/>"], ""),
        ([note("C4", 1e9)], ""),
        ([BAR], "<staves>999999999</staves>"),
    ],
    ids=["bars", "unfolded notes", "printed notes", "duration", "staves"],
)
def test_past_a_limit(tmp_path, bars, attributes):
    with pytest.raises(InputError, match=r"limit|more than"):
        read(tmp_path, bars, attributes=attributes)


def test_an_archive_that_unpacks_too_far(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.mxl", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("a.xml", bytes(101_000_000))
    with pytest.raises(InputError, match="unpacks to more than the limit"):
        load_score(tmp_path / "a.mxl")


def check_model(score):
    assert [n.beat for n in score.notes] == sorted(n.beat for n in score.notes)
    assert all(n.duration >= 0 and 0 <= n.pitch < 128 and 1 <= n.part <= len(score.parts) for n in score.notes)
    assert [bar.beat for bar in score.bars[1:]] == pytest.approx([bar.beat + bar.length for bar in score.bars[:-1]])
    beats = np.linspace(0, score.end, 7)
    assert [score.beat_at(score.seconds_at(beat)) for beat in beats] == pytest.approx(beats, abs=1e-6)


@pytest.mark.parametrize("seed", range(20))
def test_random_scores_are_read_note_for_note(tmp_path, seed):
    rng, bars, expected, at = np.random.default_rng(seed), [], [], 0
    for _ in range(4):
        section = [
            [(str(rng.choice(["C4", "E4", "F#5", "rest"])), length) for length in rng.permutation([2, 1, 0.75, 0.25])]
            for _ in range(rng.integers(1, 3))
        ]
        section[0][0], times = ("C4", section[0][0][1]), int(rng.integers(1, 4))
        written = ["".join(note(*entry) for entry in bar) for bar in section]
        written[0] = direction(sound=f'<sound tempo="{rng.integers(30, 200)}"/>') + written[0]
        if times > 1:
            written[0] = barline("left", '<repeat direction="forward"/>') + written[0]
            written[-1] += barline("right", f'<repeat direction="backward" times="{times}"/>')
        bars += written
        for name, length in [entry for bar in section for entry in bar] * times:
            expected += [(at, length, {"C4": 60, "E4": 64, "F#5": 78}[name])] if name != "rest" else []
            at += length
    score = read(tmp_path, bars)
    assert rows(score) == expected
    check_model(score)


@pytest.mark.parametrize("kind", ["mid", "xml"])
def test_a_damaged_file_is_read_or_refused_but_never_crashes(tmp_path, kind):
    path, rng, outcomes = tmp_path / f"a.{kind}", np.random.default_rng(0), set()
    tempo = direction(sound='<sound tempo="90"/>')
    whole = document([tempo + BAR, note("D4", 2) + note("rest", 2)]).encode()
    whole = write_score(path, duet(0, 8)).read_bytes() if kind == "mid" else whole
    places = range(len(whole)) if kind == "mid" else [i for i, byte in enumerate(whole) if chr(byte).isdigit()]
    for _ in range(300):
        data = bytearray(whole)
        for place in rng.choice(places, rng.integers(1, 3)):
            data[place] = rng.integers(256) if kind == "mid" else rng.choice(list(b"009-.e x"))
        path.write_bytes(data)
        try:
            check_model(load_score(path, remember=False))
            outcomes.add("read")
        except InputError:
            outcomes.add("refused")
    assert outcomes == {"read", "refused"}
