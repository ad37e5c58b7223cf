"""The errors that collaparte raises on purpose."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(Exception):
    """A file, option or device cannot be used. The message is for the user, and names the cause.

    `hint` is what to try at a command line. It ends the message, but a page shows the `problem` alone.
    """

    def __init__(self, *args: object, hint: str = "") -> None:
        super().__init__(*args)
        self.hint = hint

    @property
    def problem(self) -> str:
        return super().__str__()

    def __str__(self) -> str:
        return f"{self.problem} {self.hint}" if self.hint else self.problem


class PluginError(Exception):
    """A plugin failed while it was being built or run. The message names the plugin."""


def suggest(name: str, valid: Iterable[str]) -> str:
    """The end of an error message: the nearest valid name, if one is near, and then all of them."""
    names = list(valid)
    if not names:
        return "There is none to choose from."
    nearest = get_close_matches(name.lower(), names, n=1)
    return (f"Did you mean '{nearest[0]}'? " if nearest else "") + f"Choose from: {', '.join(names)}."


def describe(error: BaseException) -> str:
    """Another library's exception, on one line."""
    return " ".join(f"{type(error).__name__}: {error}".split()).removesuffix(":")


def blame(plugin: str, error: Exception) -> PluginError:
    return PluginError(f"the plugin '{plugin}' failed: {describe(error)}")


class MusicWarning(UserWarning):
    """The run went through, but probably not as the user meant. The message is for them."""
