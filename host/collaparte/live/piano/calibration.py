"""Playing the calibration notes on a real piano, and listening."""

import time
from contextlib import ExitStack
from dataclasses import replace

import numpy as np

from collaparte.config.piano_profile import Piano
from collaparte.config.request import Audio
from collaparte.errors import InputError
from collaparte.formats.midi.events import NOTE_OFF, NOTE_ON, MidiEvent, Sounding
from collaparte.formats.samples import Samples
from collaparte.live.audio.driver import SILENCE
from collaparte.live.audio.systems import open_driver
from collaparte.live.midi import ports
from collaparte.live.piano.measurement import measure_piano, plan_strokes


def calibrate(midi_out: str, midi_in: str | None, audio: Audio, base: Piano) -> Piano:
    """The delays include the microphone's, as they must: the soloist is heard through it too."""
    port = ports.find_port("output", midi_out)
    blocks: list[Samples] = []
    arrivals: list[float] = []
    echoes: list[tuple[int, ...]] = []
    sounding = Sounding()

    def record(block: Samples) -> Samples:
        arrivals.append(time.perf_counter())
        blocks.append(block.copy())
        return SILENCE

    strokes = plan_strokes()
    messages = [(s.time, (NOTE_ON, s.pitch, s.velocity)) for s in strokes]
    messages += [(s.release, (NOTE_OFF, s.pitch, 0)) for s in strokes]
    struck = []
    with ExitStack() as stack:
        if midi_in is not None:
            stack.enter_context(ports.open_port("input", ports.find_port("input", midi_in), echoes.append))
        output = stack.enter_context(ports.open_port("output", port))
        stack.callback(lambda: output.send_twice(sounding.release(0.0)))
        driver = open_driver(audio, listens=True)
        stack.callback(driver.close)
        driver.start(record)
        start = time.perf_counter()
        for due, data in sorted(messages):
            time.sleep(max(start + due - time.perf_counter(), 0))
            sounding.add(MidiEvent(due, data))
            struck += [time.perf_counter()] * (data[0] == NOTE_ON)
            output.send(data)
        time.sleep(1)
    if not blocks:
        raise InputError("the audio device gave no sound")
    # The promptest callback near a stroke shows the offset between the clocks there, even after a dropout.
    offsets = arrivals - np.cumsum([len(block) for block in blocks]) / driver.sample_rate
    nearest = np.searchsorted(arrivals, struck).clip(0, len(arrivals) - 1)
    reach = max(driver.sample_rate // driver.block_size // 10, 2)
    sent = [
        s._replace(time=at - offsets[i : i + reach].min()) for s, at, i in zip(strokes, struck, nearest, strict=True)
    ]
    piano = measure_piano(np.concatenate(blocks), driver.sample_rate, sent, base)
    return piano if midi_in is None else replace(piano, echoes=any(MidiEvent(0, data).is_note_on for data in echoes))
