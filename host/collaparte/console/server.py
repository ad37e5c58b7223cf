"""The music stand's web server.

    GET  /  and its files     GET /piece?width=PIXELS     GET /events (a stream)     POST /command ["name", ...]

On loopback it answers only to loopback names, so that no other site's name can be pointed at it. Anywhere else, every
request needs the token. A command must come as JSON from the page's own origin, which no other page can forge.
"""

import json
import pickle
import secrets
import socket
import sys
import threading
import time
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any
from urllib.parse import parse_qs, urlsplit

from collaparte.console.remote import Remote
from collaparte.console.wording import for_a_musician
from collaparte.engine.commands import VERBS
from collaparte.errors import InputError
from collaparte.score.actions import Word
from collaparte.score.engraving.pages import Piece

_PAGE = Path(__file__).with_name("page")
_TYPES = {".html": "text/html", ".js": "text/javascript", ".css": "text/css"}
_FILES = {f"/{path.name}": path for path in _PAGE.iterdir()} | {"/": _PAGE / "index.html"}
_POLICY = "default-src 'self'; style-src 'self' 'unsafe-inline'; font-src data:; img-src data:; frame-ancestors 'none'"
_LONGEST_JSON = 4000  # bytes
_FRAME = 1 / 30
_ANYWHERE = ("192.0.2.1", 9)  # reserved for documentation, so only the default route leads there


class Console(ThreadingHTTPServer):
    allow_reuse_address = sys.platform != "win32"  # there it would let two consoles share a port

    remote: Remote | None = None
    piece: Piece | None = None

    def __init__(self, host: str | None, port: int, handler: type["Handler"]) -> None:
        host = host or "127.0.0.1"
        try:
            super().__init__((host, port), handler)
        except (OSError, OverflowError) as error:
            raise InputError(f"cannot listen at {host}:{port}: {error}") from None
        self.token = None if host == "127.0.0.1" else secrets.token_urlsafe(12)
        name = own_address() if host == "0.0.0.0" else host
        self.url = f"http://{name}:{self.server_port}/" + (f"?token={self.token}" if self.token else "")

    def news(self) -> dict[str, Any]:
        """What the pages are told, many times a second."""
        piece, remote = self.piece, self.remote
        if not (piece and remote):
            return {}
        news: dict[str, Any] = {"piece": piece.identity, "dials": remote.dials, **remote.snapshot()}
        return news | {"error": [for_a_musician(text) for text in news.get("error", ())]}


def own_address() -> str:
    """This machine on the local network. A tablet often cannot resolve its name."""
    with suppress(OSError), socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.connect(_ANYWHERE)  # this only picks a route: nothing is sent
        return str(probe.getsockname()[0])
    return "127.0.0.1"


class Handler(BaseHTTPRequestHandler):
    """Every request passes the checks in `do_GET` or `do_POST` before it reaches `get` or `post`."""

    server: Console
    timeout = 30
    posted_types: tuple[str, ...] = ("application/json",)  # no form can send these

    def do_GET(self) -> None:
        if self._is_allowed(self.parameter("token")):
            self.get(urlsplit(self.path).path)
        else:
            self.answer(HTTPStatus.FORBIDDEN, b"Open the address that collaparte printed, with its token.")

    def do_POST(self) -> None:
        origin = f"http://{self.headers['Host']}"
        is_ours = self.headers.get("Origin", origin) == origin and self.headers["Content-Type"] in self.posted_types
        if self._is_allowed() and is_ours:
            self.post(urlsplit(self.path).path)
        else:
            self.answer(HTTPStatus.FORBIDDEN)

    def get(self, path: str) -> None:
        width, piece = (self.parameter("width") or "1200")[:6], self.server.piece
        if path in _FILES:
            self.answer(HTTPStatus.OK, _FILES[path].read_bytes(), _TYPES[_FILES[path].suffix])
        elif path == "/piece" and width.isdecimal() and piece:
            self.answer_json(piece.describe(int(width)))
        elif path == "/events":
            self._stream()
        else:
            self.answer(HTTPStatus.NOT_FOUND)

    def post(self, path: str) -> None:
        if path != "/command" or not (remote := self.server.remote):
            self.answer(HTTPStatus.FORBIDDEN)
            return
        try:
            name, *words = self.read_json()
            if name not in VERBS or not all(isinstance(word, Word) for word in words):
                raise ValueError(name)
            remote.send(name, *words)
        except Exception:  # python-osc raises many kinds
            self.answer(HTTPStatus.BAD_REQUEST)
        else:
            self.answer(HTTPStatus.NO_CONTENT)

    def parameter(self, name: str) -> str:
        return parse_qs(urlsplit(self.path).query).get(name, [""])[0]

    @property
    def size(self) -> int:
        text = self.headers["Content-Length"] or ""
        return int(text) if text.isdecimal() and len(text) < 20 else 0

    def read_json(self) -> Any:
        def refuse(constant: str) -> None:
            raise ValueError(constant)

        try:
            text = self.rfile.read(min(self.size, _LONGEST_JSON))
            return json.loads(json.dumps(json.loads(text)), parse_constant=refuse)  # twice, since 1e999 is infinite too
        except (ValueError, RecursionError):
            raise InputError("the request is not JSON") from None

    def log_message(self, format: str, *args: object) -> None:
        pass

    @property
    def _cookie(self) -> str:
        return f"collaparte{self.server.server_port}={self.server.token}"

    def _is_allowed(self, offered: str = "") -> bool:
        if self.server.token is None:
            return (self.headers["Host"] or "").partition(":")[0] in ("127.0.0.1", "localhost")
        shown = [self._cookie.replace(self.server.token, offered), *(self.headers["Cookie"] or "").split("; ")]
        return any(secrets.compare_digest(text.encode(), self._cookie.encode()) for text in shown)

    def begin(self, status: HTTPStatus, kind: str, headers: dict[str, str] | None = None) -> None:
        self.send_response(status)
        self.send_header("Content-Type", kind if kind.startswith("audio/") else f"{kind}; charset=utf-8")
        for name, value in ({"Content-Security-Policy": _POLICY} | (headers or {})).items():
            self.send_header(name, value)
        self.send_header("X-Content-Type-Options", "nosniff")
        self.send_header("Cache-Control", "no-store")
        if self.server.token and status == HTTPStatus.OK:
            self.send_header("Set-Cookie", f"{self._cookie}; HttpOnly; SameSite=Strict")
        self.end_headers()

    def answer(self, status: HTTPStatus, body: bytes = b"", kind: str = "text/plain") -> None:
        with suppress(OSError):
            self.begin(status, kind)
            self.wfile.write(body)

    def answer_json(self, value: object) -> None:
        self.answer(HTTPStatus.OK, json.dumps(value).encode(), "application/json")

    def _stream(self) -> None:
        with suppress(OSError):
            self.begin(HTTPStatus.OK, "text/event-stream")
            while True:
                self.wfile.write(f"retry: 500\ndata: {json.dumps(self.server.news())}\n\n".encode())
                time.sleep(_FRAME)


def main() -> None:
    osc, host, port = pickle.load(sys.stdin.buffer)
    piece = Piece(*pickle.load(sys.stdin.buffer))
    try:
        console = Console(host, port, Handler)
    except InputError as error:
        print(f"--console: {error}", flush=True)
        return
    console.remote, console.piece = Remote(osc), piece
    print(console.url, flush=True)
    threading.Thread(target=console.serve_forever, daemon=True).start()
    with suppress(EOFError):
        while True:
            console.piece = Piece(*pickle.load(sys.stdin.buffer))
