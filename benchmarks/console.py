"""How soon the console answers: python benchmarks/console.py [SCORE]

It plays through a JACK server of its own, on the dummy driver, so the first take has a real sound check. Linux only.
"""

import json
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from http.client import HTTPConnection
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import Any

from websockets.sync.client import connect

TAKES = 10


@contextmanager
def running(*command: str) -> Iterator[subprocess.Popen[str]]:
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as process:
        try:
            yield process
        finally:
            process.terminate()


def post(address: str, path: str, body: bytes = b"{}") -> Any:
    connection = HTTPConnection(address)
    connection.request("POST", path, body, {"Content-Type": "application/octet-stream"})
    return json.loads(connection.getresponse().read())


def seconds_until(address: str, stage: str, action: Callable[[], object]) -> float:
    with connect(f"ws://{address}/socket", proxy=None, max_queue=None) as link:
        began = time.perf_counter()
        action()
        while (json.loads(link.recv())["sitting"] or {}).get("stage") != stage:
            pass
        return time.perf_counter() - began


def measure(console: subprocess.Popen[str], score: Path | None) -> None:
    assert console.stdout
    address = console.stdout.readline().split("/")[2]
    key = post(address, f"/library?name=score{score.suffix}", score.read_bytes()) if score else "greensleeves"
    times = []
    for _ in range(1 + TAKES):
        post(address, "/finish")
        time.sleep(1)
        times.append(seconds_until(address, "ready", lambda: post(address, f"/library/{key}/play")))
        time.sleep(0.5)
    print(f"From Play to listening: {times[0]:.1f} s for the first take, with its sound check")
    print(f"For the next {TAKES}: {median(times[1:]):.2f} s at the median, and {max(times[1:]):.2f} s at most")
    audio = int(subprocess.run(["pgrep", "-P", str(console.pid), "-f", "audio_process"], capture_output=True).stdout)
    told = seconds_until(address, "ended", lambda: os.kill(audio, signal.SIGKILL))
    print(f"The page is told of the audio process's death after {told:.2f} s")


if __name__ == "__main__":
    with TemporaryDirectory() as home:
        name = "collaparte-benchmark"
        os.environ.update(COLLAPARTE_HOME=home, JACK_DEFAULT_SERVER=name, JACK_NO_AUDIO_RESERVATION="1")
        with running("jackd", "-n", name, "-r", "-d", "dummy", "-p", "512"):
            subprocess.run(["jack_wait", "-w", "-t", "10"], check=True, capture_output=True)
            words = "console", "--no-browser", "--port", "0", "--audio", "jack"
            with running(sys.executable, "-m", "collaparte", *words) as served:
                measure(served, Path(sys.argv[1]) if sys.argv[1:] else None)
