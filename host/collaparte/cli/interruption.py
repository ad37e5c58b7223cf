"""Ending quietly on Ctrl-C or SIGTERM, whatever is under way. The stack unwinds, so scratch files are removed."""

import _thread
import signal
import sys
import threading
from types import FrameType
from typing import Any, Self

_AGAIN_AFTER = 0.05  # seconds


class Interruption:
    """A library that is importing or compiling may swallow the interrupt, or raise something else in its place."""

    exit_code = 0

    def __enter__(self) -> Self:
        numbers = [n for n in (signal.SIGINT, signal.SIGTERM) if signal.getsignal(n) is not signal.SIG_IGN]
        self._handlers = {number: signal.signal(number, self._interrupt) for number in numbers}
        self._hook, sys.unraisablehook = sys.unraisablehook, self._on_unraisable
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> bool:
        for number, handler in self._handlers.items():
            signal.signal(number, handler)
        sys.unraisablehook = self._hook
        if kind is None:  # whoever caught it has dealt with it
            self.exit_code = 0
        return bool(self.exit_code)

    def _interrupt(self, number: int, _: FrameType | None) -> None:
        self.exit_code = 128 + number
        raise KeyboardInterrupt if number == signal.SIGINT else SystemExit(self.exit_code)

    def _on_unraisable(self, swallowed: Any) -> None:
        if not self.exit_code:
            self._hook(swallowed)
        elif issubclass(swallowed.exc_type, KeyboardInterrupt | SystemExit):
            again = threading.Timer(_AGAIN_AFTER, _thread.interrupt_main, [signal.Signals(self.exit_code - 128)])
            again.daemon = True
            again.start()
