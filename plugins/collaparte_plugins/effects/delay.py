"""An echo that keeps the player's tempo."""

from dataclasses import dataclass
from typing import Any

from collaparte import Effect, Graph, option

_LONGEST = 8.0  # seconds
_CROSSFADE = 0.05  # seconds from one length to the next: gliding between them would bend the pitch


@dataclass(frozen=True)
class DelayOptions:
    beats: float = option(0.75, "from one echo to the next; the action /delay/beats", minimum=0.05, maximum=8)
    feedback: float = option(0.35, "of each echo in the next; the action /delay/feedback", minimum=0, maximum=0.95)
    level: float = option(0.5, "of the first echo; the action /delay/level", minimum=0, maximum=1)


class Delay(Effect):
    """Repeats the soloist a number of beats later, whatever their tempo."""

    name = "delay"
    Options = DelayOptions

    def build(self, graph: Graph) -> Any:
        pyo = graph.pyo
        beats, feedback, level = (graph.action(f"/delay/{name}", value) for name, value in vars(self.options).items())
        soloist = pyo.Mix(graph.input, mul=1 / len(graph.input))
        seconds = pyo.Clip(60 * beats / graph.tempo, 0.01, _LONGEST)
        return pyo.SmoothDelay(soloist, seconds, pyo.Clip(feedback, 0, 0.95), _CROSSFADE, _LONGEST, mul=level)
