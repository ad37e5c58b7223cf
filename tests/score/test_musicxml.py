import zipfile

import pytest

from collaparte import Fermata, load_score
from music import piece
from xml_scores import barline, direction, document, note, read, rows

FORWARD, BACKWARD = barline("left", '<repeat direction="forward"/>'), barline("right", '<repeat direction="backward"/>')


def whole(name):
    return note(name, 4)


def ending(number, bar):
    start, stop = (f'<ending number="{number}" type="{kind}"/>' for kind in ("start", "stop"))
    return barline("left", start) + bar + barline("right", stop)


def order(score):
    return " ".join(bar.label for bar in score.bars)


def test_a_pickup_starts_at_beat_zero_and_counts_as_the_end_of_its_bar(tmp_path):
    score = read(tmp_path, [note("G4"), whole("C5")], first_bar=0)
    assert rows(score) == [(0, 1, 67), (1, 4, 72)]
    assert (score.count_at(0), score.bar_at(1).label) == (4, "1")


def test_opening_rests_keep_their_time(tmp_path):
    assert rows(read(tmp_path, [whole("rest"), note("rest", 3) + note("D4")])) == [(7, 1, 62)]


def test_ties_are_joined_across_bars(tmp_path):
    start, stop = (f'<tie type="{kind}"/>' for kind in ("start", "stop"))
    bars = [note("C4", 4, start), note("C4", 4, stop + start), note("C4", 2, stop) + note("C4", 2)]
    assert rows(read(tmp_path, bars)) == [(0, 10, 60), (10, 2, 60)]


def test_tuplets(tmp_path):
    triplet = "<time-modification><actual-notes>3</actual-notes><normal-notes>2</normal-notes></time-modification>"
    bar = "".join(note(name, 1 / 3, "<type>eighth</type>" + triplet) for name in ("C4", "D4", "E4")) + note("F4", 3)
    assert rows(read(tmp_path, [bar])) == [(0, 0.3333, 60), (0.3333, 0.3333, 62), (0.6667, 0.3333, 64), (1, 3, 65)]


def test_grace_notes_have_their_main_notes_beat_and_no_duration(tmp_path):
    graces = "".join(note(name, 0, "<type>16th</type>", before="<grace/>") for name in ("E4", "D4"))
    assert rows(read(tmp_path, [note("G4") + graces + note("C4", 3)])) == [
        (0, 1, 67),
        (1, 0, 64),
        (1, 0, 62),
        (1, 3, 60),
    ]


@pytest.mark.parametrize(("octaves", "sounding"), [(0, 58), (-1, 46)])
def test_a_transposing_instrument_is_read_at_its_sounding_pitch(tmp_path, octaves, sounding):
    transpose = f"<transpose><chromatic>-2</chromatic><octave-change>{octaves}</octave-change></transpose>"
    assert rows(read(tmp_path, [whole("C4")], attributes=transpose)) == [(0, 4, sounding)]


def test_each_staff_is_a_part_of_one_instrument(tmp_path):
    bar = note("C5", 4, "<staff>1</staff>") + "<backup><duration>48</duration></backup>"
    score = read(tmp_path, [bar + note("C3", 4, "<staff>2</staff>")], attributes="<staves>2</staves>", names=["Piano"])
    assert [(n.part, n.pitch) for n in score.notes] == [(1, 72), (2, 48)]
    assert score.find_parts("piano") == (1, 2)
    assert len({part.instrument for part in score.parts}) == 1


def test_repeats_and_endings(tmp_path):
    bars = [whole("C4"), FORWARD + whole("D4"), ending(1, whole("E4")) + BACKWARD, ending(2, whole("F4")), whole("G4")]
    score = read(tmp_path, bars)
    assert order(score) == "1 2 3 2 4 5"
    assert [n.pitch for n in score.notes] == [60, 62, 64, 62, 65, 67]


def test_da_capo_al_fine_leaves_out_the_repeat(tmp_path):
    fine, back = direction(sound='<sound fine="yes"/>'), direction(sound='<sound dacapo="yes"/>')
    assert order(read(tmp_path, [whole("C4") + BACKWARD, whole("D4") + fine, whole("E4") + back])) == "1 1 2 3 1 2"


def test_dal_segno_al_coda_from_words_alone(tmp_path):
    leave, back = (direction(f"<words>{text}</words>") for text in ("To Coda", "D.S. al Coda"))
    bars = [whole("C4"), direction("<segno/>") + whole("D4") + leave, whole("E4") + back]
    assert order(read(tmp_path, [*bars, direction("<coda/>") + whole("F4")])) == "1 2 3 2 4"


def test_tempo_changes_in_quarter_notes(tmp_path):
    dotted = "<metronome><beat-unit>quarter</beat-unit><beat-unit-dot/><per-minute>40</per-minute></metronome>"
    score = read(tmp_path, [direction(dotted) + whole("C4"), direction(sound='<sound tempo="120"/>') + whole("C4")])
    assert [(t.beat, t.tempo) for t in score.tempos] == [(0, 60), (4, 120)]
    assert (score.seconds_at(8), score.beat_at(5)) == (6, 6)


@pytest.mark.parametrize(("words", "tempo"), [("Andante", 80), ("ALLEGRO con brio", 132), ("dolce", 120)])
def test_tempo_in_words(tmp_path, words, tempo):
    assert read(tmp_path, [direction(f"<words>{words}</words>") + whole("C4")]).tempo_at(0) == tempo


def test_dynamics_and_a_hairpin(tmp_path):
    soft, loud = (direction(f"<dynamics><{mark}/></dynamics>") for mark in "pf")
    swell = direction('<wedge type="crescendo"/>') + 4 * note() + direction('<wedge type="stop"/>')
    velocities = [n.velocity for n in read(tmp_path, [soft + swell, loud + whole("C4")]).notes]
    assert (velocities[0], velocities[-1]) == (49, 90)
    assert velocities == sorted(set(velocities))


def test_fermatas_in_two_parts_are_one(tmp_path):
    upper, lower = note("C5", 2) + note("E5", 2, notations="<fermata/>"), note("C3", 4, notations="<fermata/>")
    assert read(tmp_path, [upper], [lower]).fermatas == (Fermata(2, 4),)


def test_chord_symbols_and_unpitched_notes_are_not_listened_for(tmp_path):
    symbol = "<harmony><root><root-step>G</root-step></root><kind>major</kind></harmony>"
    drum = "<note><unpitched><display-step>C</display-step><display-octave>5</display-octave></unpitched>"
    score = read(tmp_path, [symbol + whole("C4")], [drum + "<duration>48</duration></note>"])
    assert rows(score) == [(0, 4, 60)]
    assert len(score.parts) == 2


def test_compressed_with_an_upper_case_extension_in_a_foreign_folder(tmp_path):
    (tmp_path / "楽譜").mkdir()
    with zipfile.ZipFile(path := tmp_path / "楽譜" / "Étude.MXL", "w") as archive:
        archive.writestr("META-INF/container.xml", '<container><rootfile full-path="b.xml"/></container>')
        archive.writestr("a.xml", document([whole("C4")]))
        archive.writestr("b.xml", document([whole("D4")]))
    assert rows(load_score(path)) == [(0, 4, 62)]


def test_the_cache_gives_back_the_same_score(tmp_path):
    bars = [direction("<rehearsal>A</rehearsal>") + note("C4", 4, notations="<fermata/>") + BACKWARD]
    assert read(tmp_path, bars) == read(tmp_path, bars)


def test_the_bundled_pieces():
    assert [len(piece(name).parts) for name in ("greensleeves", "old-hundredth", "minuet")] == [3, 4, 2]
    assert len(piece("minuet").bars) == 64


def test_a_finale_follows_a_da_capo_that_has_no_final_barline(tmp_path):
    fine, da_capo, heading = (direction(f"<words>{words}</words>") for words in ("Fine", "D.C. al Fine", "Presto"))
    meter = "<attributes><time><beats>2</beats><beat-type>4</beat-type></time></attributes>"
    score = read(tmp_path, [note("C4", 4) + fine, note("D4", 4) + da_capo, meter + heading + note("E4", 2)])
    assert [n.pitch for n in score.notes] == [60, 62, 60, 64]
    assert len(score.movements) == 2
