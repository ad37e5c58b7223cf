"""The console's web server.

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
from urllib.parse import parse_qs, urlsplit

from collaparte.console.remote import Remote
from collaparte.engine.commands import VERBS
from collaparte.score.actions import Word
from collaparte.score.engraving.pages import Piece

_PAGE = Path(__file__).with_name("page")
_TYPES = {".html": "text/html", ".js": "text/javascript", ".css": "text/css"}
_FILES = {f"/{path.name}": path for path in _PAGE.iterdir()} | {"/": _PAGE / "index.html"}
_POLICY = "default-src 'self'; style-src 'self' 'unsafe-inline'; font-src data:; img-src data:; frame-ancestors 'none'"
_LONGEST_COMMAND = 1000
_FRAME = 1 / 30
_ANYWHERE = ("192.0.2.1", 9)  # reserved for documentation, so only the default route leads there


class Console(ThreadingHTTPServer):
    allow_reuse_address = sys.platform != "win32"  # there it would let two consoles share a port

    def __init__(self, host: str, port: int, remote: Remote, piece: Piece) -> None:
        super().__init__((host, port), _Handler)
        self.remote, self.piece = remote, piece
        self.token = None if host == "127.0.0.1" else secrets.token_urlsafe(12)
        name = own_address() if host == "0.0.0.0" else host
        self.url = f"http://{name}:{self.server_port}/" + (f"?token={self.token}" if self.token else "")


def own_address() -> str:
    """This machine on the local network. A tablet often cannot resolve its name."""
    with suppress(OSError), socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.connect(_ANYWHERE)  # this only picks a route: nothing is sent
        return str(probe.getsockname()[0])
    return "127.0.0.1"


class _Handler(BaseHTTPRequestHandler):
    server: Console
    timeout = 30

    def do_GET(self) -> None:
        path, query = (url := urlsplit(self.path)).path, parse_qs(url.query)
        if not self._is_allowed(query.get("token", [""])[0]):
            self._answer(HTTPStatus.FORBIDDEN, b"Open the address that collaparte printed, with its token.")
        elif path in _FILES:
            self._answer(HTTPStatus.OK, _FILES[path].read_bytes(), _TYPES[_FILES[path].suffix])
        elif path == "/piece" and (width := query.get("width", ["1200"])[0][:6]).isdecimal():
            self._answer(HTTPStatus.OK, json.dumps(self.server.piece.describe(int(width))).encode(), "application/json")
        elif path == "/events":
            self._stream()
        else:
            self._answer(HTTPStatus.NOT_FOUND)

    def do_POST(self) -> None:
        origin = f"http://{self.headers['Host']}"
        is_ours = self.headers.get("Origin", origin) == origin and self.headers["Content-Type"] == "application/json"
        if not (self._is_allowed() and is_ours and self.path == "/command"):
            self._answer(HTTPStatus.FORBIDDEN)
            return
        try:
            size = min(max(int(self.headers["Content-Length"] or 0), 0), _LONGEST_COMMAND)
            name, *words = json.loads(self.rfile.read(size))
            if name not in VERBS or not all(isinstance(word, Word) for word in words):
                raise ValueError(name)
            self.server.remote.send(name, *words)
        except Exception:  # json and python-osc raise many kinds
            self._answer(HTTPStatus.BAD_REQUEST)
        else:
            self._answer(HTTPStatus.NO_CONTENT)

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

    def _begin(self, status: HTTPStatus, kind: str) -> None:
        self.send_response(status)
        self.send_header("Content-Type", f"{kind}; charset=utf-8")
        self.send_header("Content-Security-Policy", _POLICY)
        self.send_header("X-Content-Type-Options", "nosniff")
        self.send_header("Cache-Control", "no-store")
        if self.server.token and status == HTTPStatus.OK:
            self.send_header("Set-Cookie", f"{self._cookie}; HttpOnly; SameSite=Strict")
        self.end_headers()

    def _answer(self, status: HTTPStatus, body: bytes = b"", kind: str = "text/plain") -> None:
        with suppress(OSError):
            self._begin(status, kind)
            self.wfile.write(body)

    def _stream(self) -> None:
        with suppress(OSError):
            self._begin(HTTPStatus.OK, "text/event-stream")
            while True:
                news = {"piece": self.server.piece.identity, **self.server.remote.snapshot()}
                self.wfile.write(f"retry: 500\ndata: {json.dumps(news)}\n\n".encode())
                time.sleep(_FRAME)


def main() -> None:
    osc, host, port = pickle.load(sys.stdin.buffer)
    piece = Piece(*pickle.load(sys.stdin.buffer))
    try:
        console = Console(host or "127.0.0.1", port, Remote(osc), piece)
    except (OSError, OverflowError) as error:
        print(f"--console: cannot listen at {host or '127.0.0.1'}:{port}: {error}", flush=True)
        return
    print(console.url, flush=True)
    threading.Thread(target=console.serve_forever, daemon=True).start()
    with suppress(EOFError):
        while True:
            console.piece = Piece(*pickle.load(sys.stdin.buffer))
