"""A recorded accompaniment, played in the soloist's time."""

from bisect import bisect_right
from dataclasses import dataclass

import numpy as np

from collaparte import (
    TICK,
    Engine,
    InputError,
    Output,
    Playhead,
    Renderer,
    Samples,
    Setup,
    load_chain,
    option,
    read_audio,
    steepest_rise,
)
from collaparte_plugins.followers.chords import Chords
from collaparte_plugins.renderers.backing.vocoder import Vocoder

_PRE_ROLL = 0.004  # seconds before an attack at which its sound is taken up, and over which the last one fades
_ATTACK = 0.04  # seconds that keep their own speed
_CLOSEST = 0.05  # seconds between the attacks that are kept
_LEAST_SHARE = 0.6  # of the accompaniment's onsets that the recording must have
_SURE = 0.4  # the confidence at which an onset counts as found
_FADE = 0.25  # of the full gain, each tick
_LOOK, _REACH = 0.008, 0.03  # seconds over which a level is taken, and within which an attack is sought
_LEAST_RISE, _SILENT_SHARE = 1.5, 0.02  # ratios of power
_ALIGNER = {"follower": {"name": "hsmm", "delay": 0.06, "predict": False, "jumps": False}}


@dataclass(frozen=True)
class BackingOptions:
    gain: float = option(0.0, "in decibels", minimum=-60, maximum=20)


class Backing(Renderer):
    """Plays `--backing` in time: each attack as it was recorded, and what lies between them stretched."""

    name = "backing"
    output = "audio"
    plays = "backing"
    Options = BackingOptions

    def __init__(self, setup: Setup, options: BackingOptions) -> None:
        super().__init__(setup, options)
        if not setup.backing:
            raise InputError("the renderer 'backing' needs --backing AUDIO")
        rate = setup.sample_rate
        size = 2 ** round(np.log2(0.045 * rate))
        recording = read_audio(setup.backing, rate)
        sound = np.nan_to_num(recording[:, :2].T)
        self._beats, attacks = _align(setup, recording, sound)
        self._fade = round(_PRE_ROLL * rate)
        self._places = [2 * size + attack - self._fade for attack in attacks] + [sound.shape[1] + 3 * size]
        self._vocoder = Vocoder(np.pad(sound, ((0, 0), (2 * size, 2 * size))), size)

    def reset(self) -> None:
        self._index: int | None = None
        self._gain = self._age = 0.0

    def render(self, playhead: Playhead, output: Output) -> None:
        frames, beat, per_second = len(output.audio), playhead.beat, max(playhead.tempo, 1.0) / 60
        index, at, self._vocoder.ratio = self._index, 0, 2 ** (playhead.transposition / 12)
        if beat is not None:
            index = bisect_right(self._beats, min(beat + per_second * TICK, playhead.limit - 1e-6)) - 1
            at = min(max(round((self._beats[index] - beat) / per_second * self.setup.sample_rate), 0), frames - 1)
        playing = beat is not None and not playhead.resting and index is not None and index >= 0
        gain = 10 ** ((self.options.gain + playhead.loudness) / 20) * playing
        if not (playing or self._gain):
            self._index = None
            return
        if not playing or index is None or beat is None or (index == self._index and not playhead.jumped):
            sound = self._read(frames, playhead)
        else:
            fade = min(self._fade, frames)
            at = min(at, frames - fade)
            sound, ramp = np.zeros((2, frames), np.float32), np.linspace(0, 1, fade, dtype=np.float32)
            if self._gain:
                sound[:, : at + fade] = self._read(at + fade, playhead)
                sound[:, at : at + fade] *= 1 - ramp
            self._take_up(index, beat)
            fresh = self._read(frames - at, playhead).copy()
            fresh[:, :fade] *= ramp
            sound[:, at:] += fresh
            self._gain = self._gain or gain
        following = self._gain + min(max(gain - self._gain, -_FADE), _FADE)
        output.audio += np.clip(sound * np.linspace(self._gain, following, frames, dtype=np.float32), -1, 1).T
        self._gain = following

    def _take_up(self, index: int, beat: float) -> None:
        place, following = self._places[index : index + 2]
        if index + 1 < len(self._beats) and self._index != index - 1:  # a jump may land between attacks
            share = (beat - self._beats[index]) / (self._beats[index + 1] - self._beats[index])
            place += round(share * (following - place)) * (share > 0.1)
        self._index, self._age = index, 0.0
        self._vocoder.restart(place)

    def _read(self, frames: int, playhead: Playhead) -> Samples:
        """At the speed that reaches the next attack just as the playhead does, and never past it."""
        assert self._index is not None
        speed, rate, following = self._vocoder.ratio, self.setup.sample_rate, self._places[self._index + 1]
        if self._age >= _ATTACK and playhead.beat is not None and self._index + 1 < len(self._beats):
            due = (self._beats[self._index + 1] - playhead.beat) * 60 / max(playhead.tempo, 1.0) * rate
            speed = min((following - self._vocoder.centre) / max(due - self._vocoder.lead, 0.02 * rate), 3.0)
        self._age += frames / rate
        return self._vocoder.read(frames, speed, following)


def _align(setup: Setup, recording: Samples, sound: Samples) -> tuple[list[float], list[int]]:
    """The beats of the recording's attacks, and their samples."""
    band = Setup(
        score=setup.score, solo=setup.accompaniment, channels=recording.shape[1], sample_rate=setup.sample_rate
    )
    with Engine(band, load_chain(_ALIGNER), outputs=()) as engine:
        estimates, expected = engine.process(recording).estimates, Chords(band)
    heard = {e.onset.beat: (e.onset.time, e.confidence) for e in estimates if e.onset}
    share = sum(confidence > _SURE for _, confidence in heard.values()) / len(expected)
    if share < _LEAST_SHARE:
        raise InputError(
            f"{setup.backing} is not this piece's accompaniment: only {share:.0%} of its chords were found in it"
        )
    beats: list[float] = []
    attacks: list[int] = []
    for beat, (time, _) in sorted(heard.items()):
        attack = _attack_near(sound, round(time * setup.sample_rate), setup.sample_rate)
        if not attacks or attack - attacks[-1] >= _CLOSEST * setup.sample_rate:
            beats.append(beat)
            attacks.append(attack)
    return beats, attacks


def _attack_near(sound: Samples, near: int, rate: int) -> int:
    look, reach = round(_LOOK * rate), round(_REACH * rate)
    first = max(near - reach - look, 0)
    power = (np.diff(sound[:, first + 1 : near + reach + look]).astype(float) ** 2).sum(axis=0)
    found = steepest_rise(power, look, floor=_SILENT_SHARE, least=_LEAST_RISE)
    return near if found is None else first + found
