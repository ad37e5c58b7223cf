"""What must hold before an engine is built."""

from collections.abc import Sequence

from collaparte.api.plugin import Performer, Setup
from collaparte.config.chain import Chain
from collaparte.errors import InputError, blame
from collaparte.formats.audio import HIGHEST_RATE, LOWEST_RATE
from collaparte.score.model import Score


def performed(performer: Performer) -> Score:
    try:
        if not isinstance(score := performer.perform(), Score):
            raise TypeError(f"perform() must return a Score, not {score!r}")
    except Exception as error:
        raise blame(performer.name, error) from error
    return score


def check(setup: Setup, chain: Chain) -> None:
    given = "audio" if setup.channels else "midi"
    if chain.input != given:
        raise InputError(f"the follower '{chain.follower.plugin.name}' takes {chain.input} input, not {given}")
    if not LOWEST_RATE <= setup.sample_rate <= HIGHEST_RATE:
        raise InputError(f"the sample rate must be from {LOWEST_RATE} to {HIGHEST_RATE} Hz, not {setup.sample_rate}")
    if setup.tempo is not None and not 5 <= setup.tempo <= 1000:
        raise InputError(f"tempo must be from 5 to 1000 quarter notes a minute, not {setup.tempo:g}")
    if not 0 <= setup.latency <= 2:
        raise InputError(f"latency must be from 0 to 2 seconds, not {setup.latency:g}")
    if not setup.solo_notes:
        raise InputError(f"there is nothing to listen for: part {_listed(setup.solo)} has no pitched notes")


def _listed(parts: Sequence[int]) -> str:
    return ", ".join(map(str, parts))
