"""What every source of real-time blocks has in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from collaparte.formats.samples import Samples

AudioSystem = Literal["auto", "portaudio", "jack", "patch", "none"]
Callback = Callable[[Samples], Samples]  # from (frames, channels) in to (frames, 2) out; no frames out is silence
USUAL_RATE = 48_000
MOST_CHANNELS = 64
DEFAULT_PORT = 9800


@dataclass(frozen=True, kw_only=True)
class Audio:
    """Which audio device to use, and how."""

    system: AudioSystem = "auto"  # JACK if its server is running, and otherwise PortAudio
    input_device: str | None = None  # a PortAudio device's number, or part of its name
    output_device: str | None = None
    channels: int | None = None  # of the input; by default up to two
    sample_rate: int | None = None  # by default the device's own. JACK always decides this and the block size.
    block_size: int = 256
    port: int = DEFAULT_PORT  # on loopback, at which a patch connects
    connect: bool = True  # under JACK, to the system's ports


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
