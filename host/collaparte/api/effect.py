"""Effects: plugins that are graphs of pyo objects."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from collaparte.api.plugin import Plugin


@dataclass(frozen=True, kw_only=True)
class Graph:
    """What an effect builds on. Each signal is a pyo object on the host's server."""

    pyo: Any  # the module
    input: Any  # the microphones, a stream each
    accompaniment: Any  # in stereo
    beat: Any  # the playhead's, in quarter notes
    tempo: Any  # quarter notes a minute, smoothed
    action: Callable[[str, float], Any]  # from an address and a first value, a signal of that action's last number


class Effect(Plugin):
    """What else is made of the sound?"""

    def reset(self) -> None:
        """The graph is built anew after this."""

    @abstractmethod
    def build(self, graph: Graph) -> Any:
        """A pyo object, which is added to the output. Do not call its `out`. Keep any that it does not refer to."""
