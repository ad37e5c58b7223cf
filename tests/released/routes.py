"""What a release's console answers to a program. Run at a release, it prints that release's record."""

import json
import os
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from browser import request
from collaparte import load_score
from collaparte.formats.midi.files import write_performance
from music import keystrokes, microphone, rubato, write_audio
from rig import running, wait_for
from xml_scores import document, note

TUNE = ["C5 E5 G5 E5", "D5 F5 A5 F5", "E5 G5 C6 G5", "F5 D5 B4 C5"]
HEADERS = ("Content-Type", "Content-Range", "X-Content-Type-Options", "Cache-Control")


def study():
    melody = ["".join(note(name, 1) for name in bar.split()) for bar in TUNE]
    bass = [note(name, 4) for name in ("C3", "D3", "C3", "G2")]
    return document(bass, melody, title="Study", names=["Cello", "Oboe"]).encode()


def shape(value):
    """The keys and the kinds of value, without the values."""
    if isinstance(value, dict):
        return {key: shape(item) for key, item in value.items()}
    if isinstance(value, list):
        return [shape(item) for item in value[:8]]
    return {int: "number", float: "number", str: "text", bool: "switch"}.get(type(value))


class Caller:
    def __init__(self, url):
        self.url, self.record = url, {}

    def ask(self, name, path, body=None, **headers):
        if body is not None:
            headers["Content_Type"] = "application/octet-stream" if isinstance(body, bytes) else "application/json"
            body = body if isinstance(body, bytes) else json.dumps(body)
        response = request(self.url, "GET" if body is None else "POST", path, body, **headers)
        data, kind = response.read(), response.headers.get_content_type()
        value = json.loads(data) if kind == "application/json" else None
        self.record[name] = {"status": response.status, "body": shape(value)}
        if response.status in (200, 206):
            self.record[name] |= {"type": kind, "headers": [h for h in HEADERS if h in response.headers]}
        return value

    def news(self, name, condition):
        with request(self.url, path="/events") as stream:
            rows = (json.loads(line[5:]) for line in stream if line.startswith(b"data:"))
            found = wait_for(lambda: condition(row := next(rows)) and row, 120)
            self.record[name] = {"type": stream.headers.get_content_type(), "body": shape(found)}
        return found


@contextmanager
def serving(home, *arguments):
    environment = os.environ | {"COLLAPARTE_HOME": str(home), "PYTHONUNBUFFERED": "1"}
    with running(sys.executable, "-m", "collaparte", *arguments, env=environment, stderr=subprocess.STDOUT) as process:
        yield Caller(next(line for line in process.stdout if line.startswith("Console at ")).split()[2])


def sitting(folder):
    """Leaves a library in `folder / "home"`."""
    (folder / "study.musicxml").write_bytes(study())
    score = load_score(folder / "study.musicxml")
    heard = write_audio(folder / "oboe.wav", microphone(score, rubato(score, start=2), parts=(2,)))
    write_performance(folder / "keys.mid", keystrokes(score, rubato(score, seed=1), parts=(2,)))
    with serving(
        folder / "home", "console", "--no-browser", "--port", 0, "--audio", "none", "--input", heard
    ) as caller:
        ask = caller.ask
        for path in ("/", "/stand", "/index.html", "/console.js", "/theme.css", "/devices", "/nothing", "/piece"):
            ask(f"GET {path}", path)
        ask("a command with no take", "/command", ["stop"])
        piece = "/library/" + ask("add a score", "/library?name=study.musicxml", study())
        ask("add what is no score", "/library?name=a.txt", b"words")
        ask("choose", f"{piece}/choices", {"solo": "2", "sound": "synth", "dials": {"volume": -3}})
        ask("choose wrongly", f"{piece}/choices", {"solo": 2})
        ask("choose for a bundled piece", "/library/minuet/choices", {"input": "midi:Keys", "dials": {"tempo": 90}})
        ask("add a take", f"{piece}/takes?name=keys.mid", (folder / "keys.mid").read_bytes())
        spare = ask("add another", f"{piece}/takes?name=oboe.wav", heard.read_bytes())
        ask("delete a take", f"{piece}/takes/{spare}/delete", {})
        ask("play", f"{piece}/play", {})
        caller.news("news when ready", lambda news: news["sitting"]["stage"] == "ready" and "state" in news)
        ask("the engraving", "/piece?width=800")
        ask("a command", "/command", ["guide", 1])
        ask("a wrong command", "/command", ["load", "a.mid"])
        caller.news("news when playing", lambda news: news.get("position", [0])[0] > 15)
        take = f"{piece}/takes/" + ask("finish", "/finish", {})
        ask("finish again", "/finish", {})
        ask("the library", "/library")
        ask("a piece", piece)
        ask("a piece that is not there", "/library/nothing")
        for kind in ("recording", "review", "duet"):
            ask(kind, f"{take}/{kind}")
        ask("a range", f"{take}/recording", Range="bytes=4-9")
        ask("a range past the end", f"{take}/recording", Range="bytes=99999999-")
        ask("choose to learn", f"{piece}/choices", {"learn": True})
        ask("play again", f"{piece}/play", {})
        caller.news("news when ready again", lambda news: news["sitting"]["stage"] == "ready")
        caller.record["news when ready again"]["body"] = None
        ask(
            "delete a piece",
            f"/library/{ask('add a MIDI score', '/library?name=a.mid', (folder / 'keys.mid').read_bytes())}/delete",
            {},
        )
        ask("an unknown request", "/nothing", {})
        ask("finish at last", "/finish", {})
        caller.record["finish at last"]["body"] = None
    return caller.record


def stand_alone(folder):
    words = "run", "--score", "minuet", "--chain", "midi", "--audio", "none", "--osc", 0, "--console", 0
    with serving(folder / "home", *words) as caller:
        for path in ("/", "/piece", "/library"):
            caller.ask(f"GET {path}", path)
        caller.ask("a command", "/command", ["tempo", 80])
        caller.news("news", lambda news: "state" in news and news["dials"])
    return caller.record


def record(folder):
    return {"console": sitting(folder), "run --console": stand_alone(folder)}


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        print(json.dumps(record(Path(sys.argv[1] if sys.argv[1:] else scratch)), indent=1))
