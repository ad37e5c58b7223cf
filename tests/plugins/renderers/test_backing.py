import numpy as np
import pytest
import soundfile

from amateurs import pitch_at
from collaparte import Output, Playhead, Setup
from collaparte.offline.simulation import Rubato, perform
from collaparte_plugins.renderers.backing.renderer import Backing, BackingOptions
from music import duet, make_score, microphone, rubato, steady, tune, write_audio, write_score

RATE = 44_100
BASS = duet(0, 32).notes_of([2])
CHORDS = [(n.beat, 1, n.pitch + 12 + up) for n in BASS for up in ((0, 7, 16) if n.beat % 2 else (0,))]
SCORE = make_score(tune(0, 32), CHORDS)


@pytest.fixture(scope="module")
def track(tmp_path_factory):
    sound = perform(SCORE, [2], rubato(SCORE, seed=3, pace=1.1, depth=0.5), sample_rate=RATE)
    return write_audio(tmp_path_factory.mktemp("backing") / "track.wav", sound, RATE)


def render(track, heads):
    player = Backing(Setup(score=SCORE, solo=(1,), sample_rate=RATE, backing=track), BackingOptions())
    player.reset()
    audio = np.zeros((len(heads), RATE // 100, 2), np.float32)
    for head, block in zip(heads, audio, strict=True):
        player.render(head, Output([], block))
    return audio.mean(axis=2).ravel()


def attacks(sound):
    """The time and the steepness of each attack, from the level above 1.5 kHz in frames of 2 ms."""
    spectrum = np.fft.rfft(sound)
    bright = np.fft.irfft(spectrum * (np.fft.rfftfreq(len(sound), 1 / RATE) > 1500), len(sound))
    levels = np.convolve(bright[: len(sound) // 88 * 88].reshape(-1, 88).var(axis=1), np.ones(5), "valid") + 1e-7
    rises = np.log(levels[6:] / levels[:-6])
    peaks = [i for i in np.flatnonzero(rises > 1) if rises[i] == rises[max(i - 60, 0) : i + 60].max()]
    return (np.array(peaks) + 6) * 88 / RATE, rises[peaks]


def test_over_a_tempo_ramp_the_attacks_are_on_time_and_as_sharp_and_the_pitch_stays(track):
    beats = np.linspace(0, 32, 321)
    timing = Rubato(beats, 0.5 + np.cumsum([0, *(0.05 / np.linspace(0.7, 1.3, 320))]))
    places = timing.beat_at(np.arange(1900) / 100) + np.minimum(np.arange(1900) / 100 - 0.5, 0)
    sound = render(track, [Playhead(i / 100, b, 6000 * (places[i + 1] - b)) for i, b in enumerate(places[:-1])])
    times, steepness = attacks(sound)
    assert times == pytest.approx(timing.time_at(np.arange(32)), abs=0.015)
    assert np.median(steepness) > 0.85 * np.median(attacks(soundfile.read(track)[0].mean(axis=1))[1])
    for note in BASS[::2]:
        start = float(timing.time_at(note.beat))
        assert pitch_at(sound, RATE, start + 0.2, start + 0.35) == pytest.approx(note.pitch + 12, abs=0.12)


def test_it_stands_still_while_the_playhead_waits_and_fades_when_it_stops(track):
    heads = [Playhead(i / 100, min(i / 50, 3), 120, limit=3) for i in range(400)] + [Playhead(4, None, 120)] * 20
    sound = render(track, heads)
    assert attacks(sound)[0].max() < 1.1
    assert pitch_at(sound, RATE, 3, 3.5) == pytest.approx(BASS[2].pitch + 12, abs=0.12)
    assert not sound[-RATE // 10 :].any()


@pytest.mark.parametrize("semitones", [-3, 2])
def test_it_is_transposed_and_stays_in_time(track, semitones):
    sound = render(track, [Playhead(i / 100, i / 50 - 1, 120, transposition=semitones) for i in range(850)])
    chords = np.arange(1, 8)  # seconds
    assert np.abs(attacks(sound)[0][:, None] - chords).min(axis=0).max() < 0.015
    for note in BASS[:16:2]:
        start = (note.beat + 1) / 2
        assert pitch_at(sound, RATE, start + 0.2, start + 0.35) == pytest.approx(note.pitch + 12 + semitones, abs=0.12)


def test_on_the_command_line(cli, refused, track, tmp_path):
    timing = rubato(SCORE)
    files = (
        write_score(tmp_path / "a.mid", SCORE),
        write_audio(tmp_path / "a.wav", microphone(SCORE, timing, rate=RATE), RATE),
    )
    assert cli("accompany", *files, "--backing", track, "--out", tmp_path / "out.wav")[0] == 0
    times, _ = attacks(soundfile.read(tmp_path / "out.wav")[0].mean(axis=1))
    assert np.median(np.abs(times[:, None] - timing.time_at(np.arange(32))).min(axis=0)) < 0.04
    other = write_audio(tmp_path / "other.wav", microphone(duet(5), steady(duet(5)), parts=(1, 2)))
    assert "not this piece's accompaniment" in refused(
        "accompany", *files, "--backing", other, "--out", tmp_path / "o.wav"
    )
