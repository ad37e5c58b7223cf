"""What every source of real-time blocks has in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from collaparte.formats.samples import Samples

Callback = Callable[[Samples], Samples]  # from (frames, channels) in to (frames, 2) out
SILENCE = np.zeros((0, 2), np.float32)  # what a callback may return in place of zeros
USUAL_RATE = 48_000
MOST_CHANNELS = 64


class Driver(ABC):
    sample_rate: int
    channels: int
    block_size: int
    description: str
    latency = 0.0  # seconds that the driver is known to add to the output
    input_delay = output_delay = 0.0  # seconds, as the devices report them
    lost: str | None = None  # the device that has gone, until it is back
    may_pause = False  # whether it is normal for no blocks to come
    on_restart: Callable[[], bool]  # for a stream that begins anew, perhaps in another format; False refuses it

    @abstractmethod
    def start(self, callback: Callback) -> None: ...

    def supervise(self) -> None:  # noqa: B027
        """Called often, off the audio thread: notice a lost device, and take it up again."""

    @abstractmethod
    def close(self) -> None:
        """Safe to call twice. No callback runs after it."""
