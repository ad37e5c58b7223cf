"""Starting and stopping `collaparte console`."""

import signal
import threading
import time
import webbrowser
from contextlib import ExitStack, suppress

from collaparte.console.home import Home, StandIns
from collaparte.console.library import offers
from collaparte.console.library.pieces import Library, home_folder
from collaparte.console.web.home_routes import UPLOADS, home_routes
from collaparte.console.web.server import Server

_LOOK_EVERY = 0.05  # seconds: on Windows, only a sleep can be interrupted


def serve(host: str | None, port: int, stand_ins: StandIns, *, browser: bool) -> None:
    signals: list[int] = []
    with ExitStack() as stack:
        for name in ("SIGINT", "SIGTERM", "SIGHUP"):
            if number := getattr(signal, name, None):
                stack.callback(signal.signal, number, signal.signal(number, lambda got, _: signals.append(got)))
        library = Library(home_folder())
        library.recover()
        home = Home(library, stand_ins)
        try:
            server = stack.enter_context(Server(host, port, home_routes(home), UPLOADS))
            print(f"Console at {server.url}\nCtrl-C stops it.", flush=True)
            if browser:
                threading.Thread(target=webbrowser.open, args=[server.url], daemon=True).start()
            offers.chains()  # imports the plugins before the page needs them
            while not signals:
                time.sleep(_LOOK_EVERY)
        finally:
            if home.close(interrupted=signals[:1] != [signal.SIGINT]):
                with suppress(OSError):  # the terminal may be gone
                    print("Your take is kept.", flush=True)
