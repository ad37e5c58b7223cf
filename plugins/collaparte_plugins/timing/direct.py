"""Timing with no will of its own."""

from collaparte import Estimate, Playhead, TimingModel


class Direct(TimingModel):
    """The accompaniment is wherever the follower is, carried forward over the output's latency."""

    name = "direct"
    side_effect_free = True

    def reset(self) -> None:
        self._estimate = Estimate(0.0, None, self.setup.score.tempo_at(0), 0.0)
        self._beat: float | None = None
        self._landing: float | None = None

    def hear(self, estimate: Estimate) -> None:
        self._estimate = estimate
        if estimate.beat is not None and (estimate.jumped or (self._beat is None and self._landing is None)):
            self._landing = estimate.onset.beat if estimate.onset else estimate.beat

    def advance(self, time: float) -> Playhead:
        estimate, sounds_at = self._estimate, time + self.setup.latency
        landing, self._landing = self._landing, None
        if estimate.beat is None:
            self._beat = None
        elif landing is not None or self._beat is None:
            self._beat = landing
        else:
            self._beat = max(self._beat, estimate.beat + self.setup.latency * estimate.tempo / 60)
        limit = (self._beat or 0.0) + 1e-5
        return Playhead(sounds_at, self._beat, estimate.tempo, limit, landing is not None, tuning=estimate.tuning)
