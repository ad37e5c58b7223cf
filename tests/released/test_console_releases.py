"""The console's routes, and a library as a release left it: choices, an uploaded take, a played one and a profile."""

import json
import runpy
import shutil
from pathlib import Path

import pytest

from browser import request

pytestmark = pytest.mark.live
HERE = Path(__file__).parent
ROUTES = runpy.run_path(HERE / "routes.py")
LIBRARY = HERE / "6b4c808" / "library"


def still_has(then, now):
    """Every key and kind of value is still there. More may have been added."""
    if isinstance(then, dict):
        return isinstance(now, dict) and all(key in now and still_has(item, now[key]) for key, item in then.items())
    if isinstance(then, list):
        return isinstance(now, list) and len(now) >= len(then) and all(map(still_has, then, now))
    return then is None or then == now


def test_the_comparison_notices_a_break():
    then = {"a": ["number", "text"]}
    assert still_has(then, {"a": ["number", "text", "text"], "b": "switch"})
    assert not any(still_has(then, now) for now in ({}, {"a": ["number"]}, {"a": ["text", "text"]}, {"a": "text"}))


def test_the_routes_answer_as_they_did(tmp_path):
    now = ROUTES["record"](tmp_path)
    for path in sorted(HERE.glob("*/routes.json")):
        for command, answers in json.loads(path.read_text()).items():
            assert not {
                name: now[command][name] for name in answers if not still_has(answers[name], now[command][name])
            }


def test_a_library_of_version_1_opens_whole(tmp_path):
    shutil.copytree(LIBRARY, home := tmp_path / "home")
    (stored,) = (path.parent for path in LIBRARY.glob("pieces/*/score"))
    takes = {path.stem: path for path in stored.glob("takes/*") if path.suffix != ".json"}
    (keys,) = stored.glob("takes/*.mid")
    with ROUTES["serving"](home, "console", "--no-browser", "--port", 0, "--audio", "none", "--input", keys) as caller:
        rows = {row["key"]: (row["title"], row["takes"]) for row in caller.ask("", "/library")["pieces"]}
        assert (rows[stored.name], rows["minuet"][1]) == (("Study", 2), 0)
        for key in (stored.name, "minuet"):
            choices = json.loads((LIBRARY / "pieces" / key / "choices.json").read_text())
            chosen = {name: value for name, value in choices.items() if value and name != "version"}
            assert chosen.items() <= caller.ask("", f"/library/{key}")["choices"].items()
        assert sorted(caller.ask("", f"/library/{stored.name}")["takes"]) == sorted(takes)
        for key, path in takes.items():
            route = f"/library/{stored.name}/takes/{key}"
            assert request(caller.url, path=f"{route}/recording").read() == path.read_bytes()
            assert request(caller.url, path=f"{route}/review").read().count(b'"judged": 16, "written": 16') == 1
        caller.ask("", f"/library/{stored.name}/play", {})
        news = caller.news("", lambda news: news["sitting"]["stage"] != "loading" and news["dials"])
        assert (news["sitting"]["stage"], news["dials"]) == ("ready", {"volume": -3, "guide": 1})
        assert "It has learnt from your earlier takes." in news["sitting"]["findings"]
    for path in (stored / "profile.json", *stored.glob("takes/*"), *stored.glob("score/*")):
        assert (home / path.relative_to(LIBRARY)).read_bytes() == path.read_bytes()
