"""Who leads, bar by bar. The timing model plays by it, and the host saves it."""

from collections.abc import Mapping

from collaparte.score.model import Score


class Coupling:
    """What a chain and then the operator have set: from 0, lead, to 1, follow. None leaves it to the timing model.

    In a chain, a negative `everywhere` stands for None, and `by_bars` has printed bars or ranges such as "9-16".
    """

    def __init__(self, score: Score, everywhere: float, by_bars: Mapping[str, float]) -> None:
        self.everywhere = None if everywhere < 0 else everywhere
        self.by_bar = {bar: value for bars, value in by_bars.items() for bar in score.bar_labels(bars)}

    def set(self, value: float | None, bars: tuple[str, ...]) -> None:
        """In these printed bars, or everywhere if there are none."""
        if not bars:
            self.everywhere = value
        for bar in bars:
            self.by_bar.pop(bar, None)
            self.by_bar |= {} if value is None else {bar: value}

    def in_bar(self, label: str) -> float | None:
        return self.by_bar.get(label, self.everywhere)
