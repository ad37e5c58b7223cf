from functools import cache
from itertools import pairwise, product

import numpy as np
import pytest

from collaparte import InputError, load_score, structure
from collaparte.engine.practice.landmarks import Landmarks
from collaparte.formats.labels import read_beats, read_sections
from collaparte.offline.simulation import Rubato
from collaparte.score.sections import with_sections
from collaparte_plugins.analysers.structure.section_paths import section_likelihoods
from music import RATE, Stage, duet, keystrokes, microphone, steady, write_audio, write_score
from songs import song


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    @cache
    def record(seed):
        score, sections = song(seed)
        timing = steady(score, start=0.3)
        path = write_audio(tmp_path_factory.mktemp("song") / "song.wav", microphone(score, timing, parts=range(1, 6)))
        return path, score, timing, [(*timing.time_at(section[:2]), section[2]) for section in sections]

    return record


def scores(found, truth):
    """The F-measures of the boundaries within half a second, and of the pairs of moments in one class."""
    ours, real = (np.array([section[0] for section in sections[1:]]) for sections in (found, truth))
    hits = (np.abs(ours[:, None] - real).min(axis=0, initial=9) <= 0.5).sum()
    moments = np.arange(1, truth[-1][1], 0.5)
    labels = [
        np.array([s[2] for s in each])[starts.searchsorted(moments)] for each, starts in ((found, ours), (truth, real))
    ]
    same, truly = (row[:, None] == row for row in labels)
    return 2 * hits / (len(ours) + len(real)), 2 * (same & truly).sum() / (same.sum() + truly.sum())


def test_songs_for_a_band(recorded):
    results = []
    for path, score, _, truth in map(recorded, (10, 11, 12)):
        found = structure(path)
        assert found.tempo == pytest.approx(score.tempo_at(0), rel=0.02)
        results.append(scores(found.sections, truth))
    assert np.mean(results, axis=0).min() >= 0.75


def test_the_papers_own_model_is_repeatable_and_beats_chance(recorded):
    path, _, _, truth = recorded(11)
    paper = {"repetition": False, "novelty": False, "class_lengths": False}
    first, again = (structure(path, options=paper).sections for _ in range(2))
    assert first == again
    assert scores(first, truth)[1] > 0.72


def test_a_sections_likelihood_is_the_sum_over_its_chord_paths():
    rng = np.random.default_rng(0)
    emissions, advance = rng.normal(size=(5, 1, 3)), np.array([[0.3, 0.6, 0.0]])
    total = 0.0
    for steps in product((0, 1), repeat=3):
        if (chords := np.cumsum([0, *steps]))[-1] < 3:
            moves = [advance[0, k] if step else 1 - advance[0, k] for k, step in zip(chords, steps, strict=False)]
            total += np.prod(moves) * np.exp(emissions[1 + np.arange(4), 0, chords].sum())
    assert section_likelihoods(emissions, advance, 5)[1, 0, 4] == pytest.approx(np.log(total))


def test_the_lab_file_with_given_beats(cli, recorded, tmp_path):
    path, score, timing, truth = recorded(12)
    beats = timing.time_at(np.arange(score.end + 1))
    np.savetxt(tmp_path / "beats.txt", beats, "%.2f")
    assert (
        cli(
            "structure",
            path,
            "--beats",
            tmp_path / "beats.txt",
            "--out",
            tmp_path / "a.lab",
            "--plot",
            tmp_path / "a.png",
        )[0]
        == 0
    )
    sections = read_sections(tmp_path / "a.lab")
    assert sections[0].start == 0
    assert all(one.end == other.start for one, other in pairwise(sections))
    assert all(np.abs(beats - section.start).min() < 0.011 for section in sections[1:])
    assert scores(sections, truth)[0] >= 0.85


def test_music_without_a_beat_is_cut_where_it_changes(tmp_path):
    time = np.arange(30 * RATE) / RATE
    drones = [sum(np.sin(2 * np.pi * hertz * time) for hertz in chord) for chord in ((220, 277, 330), (392, 587, 1480))]
    sound = 0.1 * np.concatenate([*drones, drones[0]]) + np.random.default_rng(0).normal(0, 0.003, 90 * RATE)
    found = structure(write_audio(tmp_path / "a.wav", sound))
    changes = [b.start for a, b in pairwise(found.sections) if a.label != b.label]
    assert (found.tempo, changes) == (None, pytest.approx([30, 60], abs=1.5))


def test_sections_become_marks_to_go_to_and_places_to_restart(tmp_path):
    (tmp_path / "a.lab").write_text("0\t8.6\tA\n8.6\t16\tB\n")
    score = with_sections(load_score(write_score(tmp_path / "a.mid", duet())), tmp_path / "a.lab")
    assert [(mark.beat, mark.label) for mark in score.marks] == [(0, "A"), (17, "B")]
    keys = [
        key for key in keystrokes(score, Rubato(np.array([0, 17, 32]), np.array([-7.5, 1, 8.5]))) if key.time > 0.99
    ]
    stage = Stage(score, keys).then("goto", "B").until(1.2)
    assert stage.estimates[-1].beat == pytest.approx(17.4, abs=0.2)
    marks = Landmarks(stage.engine.setup)
    assert marks.table["landing"][marks.at_or_after(17)] >= 4 * marks.table["landing"][marks.at_or_after(20)]


@pytest.mark.parametrize(
    "text",
    [
        "0.5\t2\tVerse 1\n",
        "\ufeffstart;end;label\r\n0,5;2;Verse 1\r\n",
        "0.5 2 Verse 1",
        '0.5,2,"Verse 1"',
        '"0.5"\t"2"\t"Verse\xa01"',
    ],
)
def test_lab_files_as_people_save_them(tmp_path, text):
    (tmp_path / "a.lab").write_text(text, encoding="utf-8")
    assert read_sections(tmp_path / "a.lab") == [(0.5, 2, "Verse 1")]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1.0\n0.5\n", "line 2: the times must rise"),
        ("0,5\n1,0\n", "decimal point"),
        ("n/a\t1\n2.0\t2\n", "line 1: expected a number"),
    ],
)
def test_a_wrong_beat_file(tmp_path, text, cause):
    (tmp_path / "a.txt").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_beats(tmp_path / "a.txt")
