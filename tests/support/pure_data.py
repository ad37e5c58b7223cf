"""Headless Pure Data, driven through a socket and read through its console."""

import socket
import subprocess
import threading
from contextlib import contextmanager

from rig import ROOT, free_port, need, running, wait_for

PATCHES = ROOT / "patches" / "pd"
OUTLETS = ("notes", "event", "mark", "beat", "bar", "tempo", "confidence", "status", "actions")


class Patch:
    """Objects by name. Each is also a receiver of that name, and `watch` prints its outlets."""

    def __init__(self):
        self._boxes, self._wires = [], []

    def add(self, name, text, watch=()):
        self._boxes += [(name, text), (f"r-{name}", f"r {name}")]
        if text != "loadbang":
            self.wire(f"r-{name}", 0, name)
        for outlet, label in enumerate(watch):
            if label:
                self._boxes.append((label, f"print {label}"))
                self.wire(name, outlet, label)
        return self

    def wire(self, source, outlet, target, inlet=0):
        self._wires.append((source, outlet, target, inlet))
        return self

    def save(self, path):
        names = [name for name, _ in self._boxes]
        lines = ["#N canvas 0 0 400 400 12", *(f"#X obj 0 {20 * i} {text}" for i, (_, text) in enumerate(self._boxes))]
        lines += [f"#X connect {names.index(a)} {i} {names.index(b)} {j}" for a, i, b, j in self._wires]
        path.write_text("".join(f"{line};\n" for line in lines))
        return path


class Pd:
    def __init__(self, process, port):
        self.process, self._port, self.console = process, port, []
        threading.Thread(target=lambda: [self.console.append(line) for line in process.stderr], daemon=True).start()
        wait_for(lambda: self.printed("ready"))

    def send(self, *messages):
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as link:
            for message in messages:
                link.sendto(f"{message};\n".encode(), ("127.0.0.1", self._port))

    def printed(self, label):
        return [line[len(label) + 2 :].strip() for line in self.console.copy() if line.startswith(f"{label}: ")]

    def errors(self):
        bad = ("error", "verbose(0)", "verbose(1)", "warning")
        return [line for line in self.console if line.startswith(bad) or "failed" in line or "couldn't" in line]


@contextmanager
def pd(folder, *patches):
    program, port = need("pd"), free_port()
    subprocess.run([need("make"), "-s", "-C", PATCHES], check=True)
    # The first word of a message names its receiver.
    remote = Patch().add("port", f"netreceive -u {port} 127.0.0.1").add("words", "list").add("order", "t l l")
    remote.add("name", "list split 1").add("rest", "list split 1").add("trim", "list trim").add("out", "send")
    remote.wire("port", 0, "words").wire("words", 0, "order").wire("order", 1, "name").wire("name", 0, "out", 1)
    remote.wire("order", 0, "rest").wire("rest", 1, "trim").wire("trim", 0, "out").add("load", "loadbang", ["ready"])
    options = ["-nogui", "-noaudio", "-nomidi", "-noprefs", "-nrt", "-stderr", "-r", 48_000, "-path", PATCHES]
    with running(program, *options, *patches, remote.save(folder / "remote.pd")) as process:
        yield Pd(process, port)
