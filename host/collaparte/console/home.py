"""`collaparte console`: the first page and the library's routes, around the music stand's.

GET  /  /stand  /devices  /library  /library/PIECE  /library/PIECE/takes/TAKE/(review|duet|recording)
POST /library?name=NAME and /library/PIECE/takes?name=NAME, with a file
POST /library/PIECE/(choices|play|delete)  /library/PIECE/takes/TAKE/delete  /finish, with JSON
"""

import mimetypes
import re
import threading
import webbrowser
from collections.abc import Callable
from contextlib import suppress
from http import HTTPStatus
from pathlib import Path
from typing import Any

from collaparte.console.devices import list_devices
from collaparte.console.library import MOST_SCORE_BYTES, MOST_TAKE_BYTES, Library, home_folder
from collaparte.console.server import Console, Handler
from collaparte.console.sitting import Sitting, StandIns
from collaparte.console.studies import duet_of, review_of
from collaparte.console.wording import for_a_musician
from collaparte.errors import InputError, PluginError

# A report holds text from a score, so it gets an origin of its own, from which no route can be reached.
_REPORT_POLICY = "sandbox allow-scripts; frame-ancestors 'none'"


class Home(Console):
    def __init__(self, host: str | None, port: int, stand_ins: StandIns) -> None:
        self.library, self.stand_ins = Library(home_folder()), stand_ins
        self.changing, self.studying = threading.Lock(), threading.Lock()
        self._sitting: Sitting | None = None
        super().__init__(host, port, _Handler)

    def news(self) -> dict[str, Any]:
        sitting = self._sitting
        self.piece, self.remote = (sitting.piece, sitting.remote) if sitting else (None, None)
        return super().news() | {"sitting": sitting.describe() if sitting else None}

    def play(self, key: str) -> None:
        self.finish()
        self.library.check_room()
        self._sitting = Sitting(key, self.library.entry(key), self.stand_ins, self.studying)

    def finish(self) -> str | None:
        sitting, self._sitting = self._sitting, None
        return sitting.finish() if sitting else None


class _Handler(Handler):
    server: Home
    posted_types = ("application/json", "application/octet-stream")

    def get(self, path: str) -> None:
        self._explaining(self._get, path)

    def post(self, path: str) -> None:
        self._explaining(self._post, path)

    def _explaining(self, route: Callable[[str], None], path: str) -> None:
        self.server.news()  # which also finds the stand's piece and host
        try:
            route(path)
        except (InputError, PluginError, OSError) as error:
            self.answer(HTTPStatus.BAD_REQUEST, for_a_musician(str(error)).encode(errors="replace"))

    def _get(self, path: str) -> None:
        library = self.server.library
        match path.split("/")[1:]:
            case [""] | ["stand"]:
                super().get("/home.html" if path == "/" else "/")
            case ["devices"]:
                self.answer_json(list_devices())
            case ["library"]:
                limits = {"score": MOST_SCORE_BYTES, "take": MOST_TAKE_BYTES}
                self.answer_json({"pieces": library.describe(), "limits": limits})
            case ["library", piece]:
                self.answer_json(library.entry(piece).describe())
            case ["library", piece, "takes", take, "recording"]:
                self._send_file(library.entry(piece).take(take))
            case ["library", piece, "takes", take, "review" | "duet" as kind]:
                with self.server.studying:
                    made = (review_of if kind == "review" else duet_of)(library.entry(piece), take)
                self._send_file(made)
            case _:
                super().get(path)

    def _post(self, path: str) -> None:
        if path == "/command":
            super().post(path)
            return
        route = path.split("/")[1:]
        limit = {"library": MOST_SCORE_BYTES, "takes": MOST_TAKE_BYTES}.get(path.rpartition("/")[2])
        body = self._read_file(limit) if limit else self.read_json()
        with self.server.changing:
            self.answer_json(self._change(route, body))

    def _change(self, route: list[str], body: Any) -> str | None:
        """Returns the key of what is new."""
        home, library = self.server, self.server.library
        match route:
            case ["library"]:
                return library.add_score(self.parameter("name"), body)
            case ["library", piece, "takes"]:
                return library.add_take(library.entry(piece), self.parameter("name"), body)
            case ["finish"]:
                return home.finish()
            case ["library", piece, "choices"]:
                library.entry(piece).choose(body)
            case ["library", piece, "play"]:
                home.play(piece)
            case ["library", piece, "delete"]:
                home.finish()
                library.delete(piece)
            case ["library", piece, "takes", take, "delete"]:
                library.entry(piece).delete_take(take)
            case _:
                raise InputError("there is no such request")
        return None

    def _read_file(self, limit: int) -> bytes:
        if self.size > limit:
            raise InputError(f"that file is larger than the limit of {limit // 10**6} MB.")
        if len(data := self.rfile.read(self.size)) < self.size:
            raise InputError("that file did not arrive whole.")
        return data

    def _send_file(self, path: Path) -> None:
        """With ranges, without which a browser cannot seek in a recording."""
        size, wanted = path.stat().st_size, re.fullmatch(r"bytes=(\d{1,15})-(\d{0,15})", self.headers["Range"] or "")
        first, last = (int(wanted[1]), min(int(wanted[2] or size), size - 1)) if wanted else (0, size - 1)
        if first > last:
            self.answer(HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE)
            return
        headers = {"Accept-Ranges": "bytes", "Content-Length": str(last + 1 - first)}
        headers |= {"Content-Range": f"bytes {first}-{last}/{size}"} if wanted else {}
        headers |= {"Content-Security-Policy": _REPORT_POLICY} if path.suffix == ".html" else {}
        kind = "text/html" if path.suffix == ".html" else mimetypes.guess_type(path)[0] or f"audio/{path.suffix[1:]}"
        with path.open("rb") as file, suppress(OSError):
            self.begin(HTTPStatus.PARTIAL_CONTENT if wanted else HTTPStatus.OK, kind, headers)
            self.connection.sendfile(file, first, last + 1 - first)


def serve(host: str | None, port: int, stand_ins: StandIns, *, browser: bool) -> None:
    with Home(host, port, stand_ins) as home:
        print(f"Console at {home.url}\nCtrl-C stops it.", flush=True)
        if browser:
            threading.Thread(target=webbrowser.open, args=[home.url], daemon=True).start()
        try:
            with suppress(KeyboardInterrupt):
                home.serve_forever()
        finally:
            home.finish()
