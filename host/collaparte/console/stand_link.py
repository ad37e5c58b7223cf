"""`run --console`: the rig's side of the process that serves the music stand."""

import threading
from contextlib import suppress

from collaparte.console.messages import CODEC, Serve, Show, pass_on
from collaparte.errors import InputError
from collaparte.events import Event, Listener, Loaded, Refused
from collaparte.formats.children import Child
from collaparte.live.rig import Rig
from collaparte.score.model import Score


class StandLink:
    def __init__(self, rig: Rig, host: str | None, port: int, complain: Listener) -> None:
        self._rig, self._complain, self._is_closed = rig, complain, False
        self._child = Child(f"{__package__}.stand_process", CODEC)
        self._child.send(Serve(host, port))
        self._child.send(Show(rig.setup.score, rig.setup.solo))
        answer = Refused("the console did not start")
        with suppress(EOFError):
            answer = self._child.receive()
        if isinstance(answer, Refused):
            self.close()
            raise InputError(f"--console: {answer.problem}")
        self.url: str = answer
        self._shown: Score = rig.setup.score
        rig.listeners.append(self._hear)
        threading.Thread(target=self._obey, daemon=True).start()

    def close(self) -> None:
        self._is_closed = True
        self._child.end()

    def _hear(self, event: Event) -> None:
        if isinstance(event, Loaded) and self._rig.setup.score is not self._shown:
            self._shown = self._rig.setup.score
            self._child.send(Show(self._shown, self._rig.setup.solo))
        pass_on(self._child, event)

    def _obey(self) -> None:
        while not self._is_closed:
            try:
                name, words = self._child.receive()
                self._rig.command(name, *words)
            except InputError as error:
                self._child.send(Refused(error.problem, error.hint))
            except EOFError:
                if not self._is_closed:
                    self._complain(Refused("the console has stopped; the music goes on"))
                return
