"""Choosing what calls the engine in real time."""

import time
from collections.abc import Callable
from dataclasses import replace

from collaparte.config.request import Audio
from collaparte.errors import InputError
from collaparte.formats.audio import resample
from collaparte.formats.samples import Samples
from collaparte.live.audio.clock import Clock
from collaparte.live.audio.driver import MOST_CHANNELS, Driver
from collaparte.live.audio.jack import Jack
from collaparte.live.audio.patch import Bridge
from collaparte.live.audio.portaudio import PortAudio
from collaparte.live.audio.sound_cards import describe_devices


def open_driver(audio: Audio, *, listens: bool, singers: int | None = None) -> Driver:
    """`singers` is the number of microphones that the follower would like."""
    if not 16 <= audio.block_size <= 8192:
        raise InputError(f"the block size must be from 16 to 8192, not {audio.block_size}")
    if audio.channels is not None and not 1 <= audio.channels <= MOST_CHANNELS:
        raise InputError(f"the number of channels must be from 1 to {MOST_CHANNELS}, not {audio.channels}")
    if audio.system == "none":
        if listens:
            raise InputError(
                "with no audio system there is no microphone.", hint="Give --input FILE or --midi-in PORT."
            )
        return Clock(audio)
    liked = replace(audio, channels=audio.channels or singers)
    if audio.system == "patch":
        return Bridge(liked)
    names_device = audio.input_device or audio.output_device
    if audio.system == "jack" or (audio.system == "auto" and not names_device):
        try:
            return Jack(liked, listens=listens)
        except InputError as error:
            if audio.system == "jack":
                raise InputError(f"{error}.", hint=describe_devices()) from None
    return PortAudio(audio, listens=listens, singers=singers)


def play(samples: Samples, sample_rate: int, on_start: Callable[[], None]) -> None:
    """Play stereo samples on the default device, and return when they end."""
    driver = open_driver(Audio(block_size=1024), listens=False)
    try:
        samples = resample(samples, sample_rate, driver.sample_rate)
        blocks = iter(
            samples[: len(samples) // driver.block_size * driver.block_size].reshape(-1, driver.block_size, 2)
        )
        driver.start(lambda _: next(blocks, samples[:0]))
        on_start()
        time.sleep(len(samples) / driver.sample_rate)
    finally:
        driver.close()


def describe_jack() -> str:
    try:
        (driver := Jack(Audio(), listens=False)).close()
    except InputError as error:
        return f"JACK: {str(error).replace('JACK ', '')}."
    return f"{driver.description}."
