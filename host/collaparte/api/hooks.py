"""The pluggy hooks. Each only registers classes or files; none is called during a performance."""

from collections.abc import Callable
from pathlib import Path

import pluggy

from collaparte.api.analyser import Analyser
from collaparte.api.effect import Effect
from collaparte.api.plugin import CueSource, FeatureExtractor, Follower, Performer, Renderer, TimingModel
from collaparte.score.loading import ScoreReader

API_VERSION = 1

hookspec = pluggy.HookspecMarker("collaparte")
hookimpl = pluggy.HookimplMarker("collaparte")


@hookspec
def register_features(register: Callable[[type[FeatureExtractor]], None]) -> None:
    """Call `register` with each feature extractor class."""


@hookspec
def register_followers(register: Callable[[type[Follower]], None]) -> None:
    """Call `register` with each follower class."""


@hookspec
def register_timing(register: Callable[[type[TimingModel]], None]) -> None:
    """Call `register` with each timing model class."""


@hookspec
def register_performers(register: Callable[[type[Performer]], None]) -> None:
    """Call `register` with each performer class."""


@hookspec
def register_renderers(register: Callable[[type[Renderer]], None]) -> None:
    """Call `register` with each renderer class."""


@hookspec
def register_cues(register: Callable[[type[CueSource]], None]) -> None:
    """Call `register` with each cue source class."""


@hookspec
def register_effects(register: Callable[[type[Effect]], None]) -> None:
    """Call `register` with each effect class."""


@hookspec
def register_analysers(register: Callable[[type[Analyser]], None]) -> None:
    """Call `register` with each analyser class."""


@hookspec
def register_readers(register: Callable[[type[ScoreReader]], None]) -> None:
    """Call `register` with each score reader class."""


@hookspec
def register_chains(register: Callable[[Path], None]) -> None:
    """Call `register` with each chain file. Its name is the file's, without `.toml`."""
