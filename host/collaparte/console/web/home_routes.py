"""The first page's and the library's routes, around the music stand's."""

import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import FileResponse, Response
from starlette.routing import BaseRoute, Route

from collaparte.console import wording
from collaparte.console.devices import list_devices
from collaparte.console.home import Home
from collaparte.console.library.pieces import MOST_SCORE_BYTES, MOST_TAKE_BYTES, Entry
from collaparte.console.library.studies import duet_of, review_of
from collaparte.console.web.stand_routes import PAGE, as_json, read_json, stand_routes
from collaparte.errors import InputError

UPLOADS = {"/library": MOST_SCORE_BYTES, "/library/*/takes": MOST_TAKE_BYTES}
# A report holds text from a score, so it gets an origin of its own, from which no route can be reached.
_REPORT_POLICY = {"Content-Security-Policy": "sandbox allow-scripts; frame-ancestors 'none'"}
_PIECE, _TAKE = "/library/{piece}", "/library/{piece}/takes/{take}"


def home_routes(home: Home) -> list[BaseRoute]:
    library, studying = home.library, threading.Lock()

    def entry(request: Request) -> Entry:
        return library.entry(request.path_params["piece"])

    def take(request: Request) -> str:
        return request.path_params["take"]

    def name(request: Request) -> str:
        return request.query_params.get("name", "")

    def shelf(_: Request) -> Response:
        return as_json({"pieces": library.describe(), "limits": {"score": MOST_SCORE_BYTES, "take": MOST_TAKE_BYTES}})

    def piece(request: Request) -> Response:
        described = entry(request).describe()
        if "problem" in described:
            described["problem"] = wording.of_error(described["problem"]).removesuffix(".") + "."
        return as_json(described)

    def study(make: Callable[[Entry, str], Path], request: Request) -> Response:
        with studying:
            path = make(entry(request), take(request))
        return FileResponse(path, headers=_REPORT_POLICY if path.suffix == ".html" else None)

    def play(request: Request, body: bytes) -> None:
        wishes = given if isinstance(given := read_json(body), dict) else {}
        check_again, warm_up = (wishes.get(name) is True for name in ("check", "warm_up"))
        home.play(request.path_params["piece"], check_again=check_again, warm_up=warm_up)

    def unknown(_: Request, __: bytes) -> None:
        raise InputError("there is no such request")

    *stand, files = stand_routes(lambda: home.stand, home.news, "home.html")
    return [
        *stand,
        Route("/stand", lambda _: FileResponse(PAGE / "index.html")),
        Route("/devices", lambda _: as_json(list_devices())),
        Route("/library", shelf),
        Route(_PIECE, piece),
        Route(f"{_TAKE}/recording", lambda request: FileResponse(entry(request).take(take(request)))),
        Route(f"{_TAKE}/review", lambda request: study(review_of, request)),
        Route(f"{_TAKE}/duet", lambda request: study(duet_of, request)),
        _post("/library", lambda request, body: library.add_score(name(request), body)),
        _post(f"{_PIECE}/takes", lambda request, body: library.add_take(entry(request), name(request), body)),
        _post(f"{_PIECE}/choices", lambda request, body: entry(request).choose(read_json(body))),
        _post(f"{_PIECE}/play", play),
        _post(f"{_PIECE}/delete", lambda request, _: home.delete(request.path_params["piece"])),
        _post(f"{_TAKE}/delete", lambda request, _: entry(request).delete_take(take(request))),
        _post("/finish", lambda *_: home.finish()),
        _post("/{other:path}", unknown),
        files,
    ]


def _post(path: str, change: Callable[[Request, bytes], Any]) -> Route:
    """It answers with the key of what is new, if anything is."""

    async def endpoint(request: Request) -> Response:
        return as_json(await run_in_threadpool(change, request, await request.body()))

    return Route(path, endpoint, methods=["POST"])
