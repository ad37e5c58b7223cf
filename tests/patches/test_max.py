"""Max cannot run in the tests. Its patches are checked as data, and their messages go to the real host."""

import json
import re
import socket
import time

import pytest
from pythonosc.osc_message_builder import build_msg

from music import duet, write_score
from rig import ROOT, OscClient, free_port, host, hosts_at, need, osc_port, running, wait_for

PACKAGE = ROOT / "patches" / "max" / "collaparte"
FILES = sorted([*PACKAGE.rglob("*.maxpat"), *PACKAGE.rglob("*.maxhelp")])

STAND_IN = """
const handlers = {};
require("readline").createInterface({ input: process.stdin }).on("line", (line) => {
  const [name, ...words] = JSON.parse(line);
  handlers[name](...words);
});
exports.addHandlers = (more) => Object.assign(handlers, more);
exports.outlet = (...words) => console.log(JSON.stringify(words));
"""


def read(path):
    patcher = json.loads(path.read_text())["patcher"]
    wires = [(*line["patchline"]["source"], *line["patchline"]["destination"]) for line in patcher["lines"]]
    return {entry["box"]["id"]: entry["box"] for entry in patcher["boxes"]}, wires


def atoms(text):
    return [float(w) if re.fullmatch(r"\d*\.\d*", w) else int(w) if w.isdecimal() else w for w in text.split()]


def messages_to(path, target):
    boxes, wires = read(path)
    return [boxes[a]["text"] for a, _, b, _ in wires if b == target and boxes[a]["maxclass"] == "message"]


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.name)
def test_every_wire_joins_ports_that_exist_and_no_object_is_loose(path):
    boxes, wires = read(path)
    for source, outlet, target, inlet in wires:
        assert outlet < boxes[source]["numoutlets"]
        assert inlet < boxes[target]["numinlets"]
    wired = {name for wire in wires for name in wire[::2]}
    assert wired == {name for name, box in boxes.items() if box["maxclass"] != "comment"}


def test_the_outlets_are_the_same_as_in_pure_data():
    from pure_data import OUTLETS

    boxes, _ = read(PACKAGE / "patchers" / "collaparte.maxpat")
    outlets = sorted((box["patching_rect"][0], box["comment"]) for box in boxes.values() if box["maxclass"] == "outlet")
    assert tuple(name for _, name in outlets) == OUTLETS
    assert (PACKAGE / "examples" / json.loads((PACKAGE / "package-info.json").read_text())["homepatcher"]).exists()


@pytest.mark.live
def test_the_host_takes_the_patches_messages_and_they_route_its_replies():
    boxes, _ = read(PACKAGE / "patchers" / "collaparte.maxpat")
    address, note = (boxes[name]["text"].removeprefix("prepend ") for name in ("address", "note"))
    with host("--score", "greensleeves", "--chain", "midi", "--audio", "none", "--osc", "0") as process:
        receiver = OscClient(osc_port(process))
        subscribe = boxes["subscribe"]["text"].replace("$1", str(receiver.socket.getsockname()[1]))
        commands = [text for path in FILES for text in messages_to(path, "collaparte")]
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender:
            for text in [subscribe, f"{note} 69 80", f"{note} 72 80", *commands, subscribe, "bogus"]:
                sender.sendto(build_msg(address, atoms(text)).dgram, ("127.0.0.1", osc_port(process)))
                time.sleep(0.05)
        assert "'bogus'" in wait_for(lambda: receiver.received("error"))[0][0]
    assert len(commands) > 15
    replies = {message.address for message in receiver.received()}
    assert {f"/collaparte/{name}" for name in ("hello", "position", "note", "event", "mark", "goodbye")} <= replies
    assert replies <= set(boxes["route"]["text"].split())


@pytest.mark.live
@pytest.mark.usefixtures("on_the_path")
def test_the_script_starts_and_stops_a_host(tmp_path, monkeypatch):
    (tmp_path / "max-api.js").write_text(STAND_IN)
    monkeypatch.setenv("NODE_PATH", str(tmp_path))
    port = free_port()
    launch = next(text for text in messages_to(PACKAGE / "help" / "collaparte.maxhelp", "script") if "launch" in text)
    with running(need("node", "nodejs"), PACKAGE / "javascript" / "collaparte-host.js") as node:

        def ask(*messages):
            print(*(json.dumps(atoms(text)) for text in messages), sep="\n", file=node.stdin, flush=True)
            return json.loads(node.stdout.readline())

        assert ask(f"port {port}", "launch --score nothing.mid") == ["error", "collaparte: nothing.mid: no such file"]
        assert json.loads(node.stdout.readline()) == ["running", 0]
        assert ask(launch) == ["running", 1]
        assert OscClient(port).listen("hello")[0] == [1, "Greensleeves"]
        assert (ask("quit"), hosts_at(port)) == (["running", 0], [])
        write_score(tmp_path / "beside.mid", duet())
        assert ask(f"folder {tmp_path}", launch.replace("greensleeves", "beside.mid")) == ["running", 1]
        node.kill()
    wait_for(lambda: not hosts_at(port))
