"""The web server's side of the audio process."""

import threading
from collections import deque

from collaparte.console.messages import CODEC, PULSE_EVERY, Command, Finish, Play
from collaparte.events import Ended, Event, Listener
from collaparte.formats.children import Child

_SILENT_AFTER, _DEAD_AFTER = 1.25, 15.0  # seconds without a pulse
_PATIENCE = 5.0  # seconds for it to stop
_DIED = "the accompanist has stopped unexpectedly."


class AudioLink:
    """One process. Its takes end in the order in which they were asked for, so each event is the oldest one's."""

    def __init__(self) -> None:
        self._child = Child(f"{__package__}.audio_process", CODEC)
        self._listeners: deque[Listener] = deque()
        self._missed_pulses, self._is_open, self._joining = 0, True, threading.Lock()
        self._thread = threading.Thread(target=self._listen, daemon=True)
        self._thread.start()

    @property
    def answers(self) -> bool:
        return self._is_open and self._missed_pulses * PULSE_EVERY < _SILENT_AFTER

    @property
    def alive(self) -> bool:
        return self._is_open and self._child.alive

    def play(self, order: Play, listener: Listener) -> None:
        with self._joining:
            if self._is_open:
                self._listeners.append(listener)
                self._child.send(order)
                return
        listener(Ended(_DIED))

    def send(self, order: Command | Finish) -> None:
        self._child.send(order)

    def close(self, patience: float = _PATIENCE) -> None:
        """Every take has been told of its end when this returns."""
        self._child.end(patience)
        self._thread.join()

    def _listen(self) -> None:
        has_begun = False
        try:
            while self._missed_pulses * PULSE_EVERY < _DEAD_AFTER:
                try:
                    message, self._missed_pulses, has_begun = self._child.receive(PULSE_EVERY), 0, True
                except TimeoutError:
                    self._missed_pulses += has_begun
                    continue
                if isinstance(message, Event) and self._listeners:
                    (self._listeners.popleft() if isinstance(message, Ended) else self._listeners[0])(message)
        except EOFError:
            pass
        finally:
            with self._joining:
                self._is_open = False
            self._child.end(_PATIENCE * (self._missed_pulses == 0))  # after this, nothing writes a recording
            while self._listeners:
                self._listeners.popleft()(Ended(_DIED))
