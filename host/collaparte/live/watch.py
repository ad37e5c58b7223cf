"""What the main thread watches for while the audio thread performs: a failure, a plugin that hangs, and the end."""

import math
import time

from collaparte.engine.core import Engine
from collaparte.errors import PluginError, describe
from collaparte.events import Overrun
from collaparte.offline.runs import STILL_SECONDS

_STUCK = 5.0  # seconds in one block
_OVERRUN_BLOCKS, _OVERRUN = 4, 0.05  # and seconds, both of which a block must take before a plugin is named
_RING_OUT = 2.0  # seconds after the last note


class Health:
    """The audio thread sets `busy_since` and `failure`."""

    def __init__(self) -> None:
        self.busy_since = math.inf
        self.failure: Exception | None = None
        self._slow_plugins: set[str] = set()

    def check(self, engine: Engine, block_seconds: float) -> Overrun | None:
        """A notice, the first time that a plugin is slow. Raises `PluginError` if the performance cannot go on."""
        if isinstance(self.failure, PluginError):
            raise self.failure
        if self.failure:
            raise PluginError(f"the audio callback failed: {describe(self.failure)}") from self.failure
        busy, plugin = time.perf_counter() - self.busy_since, engine.running
        if busy > _STUCK:
            raise PluginError(f"the plugin '{plugin}' has not returned for {_STUCK:g} seconds")
        if busy <= max(_OVERRUN_BLOCKS * block_seconds, _OVERRUN) or plugin in self._slow_plugins:
            return None
        self._slow_plugins.add(plugin)
        return Overrun(plugin)


class Ending:
    """The music is over when the last note has rung out, or when it stands still after its input has ended."""

    def __init__(self) -> None:
        self._moved_at = 0.0
        self._beat: float | None = None

    def has_come(self, engine: Engine, *, input_ended: bool) -> bool:
        beat = engine.playhead.beat if engine.playhead else None
        if not engine.finished and (beat != self._beat or not input_ended):
            self._moved_at, self._beat = engine.time, beat
        if engine.time - self._moved_at <= (_RING_OUT if engine.finished else STILL_SECONDS):
            return False
        self._moved_at, self._beat = engine.time, None
        return True
