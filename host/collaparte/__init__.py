"""collaparte, an automatic accompanist. The names in `__all__` are the public API; the submodules are not."""

from collaparte.analysing import structure, transcribe
from collaparte.analysis import Analyser, Analysis, HeardNote, Image, Listening, Section
from collaparte.audio import read_audio
from collaparte.chain import Chain, load_chain
from collaparte.engine import Engine, Result
from collaparte.errors import InputError, PluginError
from collaparte.hooks import hookimpl
from collaparte.live.drivers import Audio
from collaparte.live.host import Live
from collaparte.midi import MidiEvent
from collaparte.offline import accompany, follow
from collaparte.options import option
from collaparte.plugin import CueSource, FeatureExtractor, Follower, Renderer, Setup, TimingModel
from collaparte.registry import Registry
from collaparte.rehearsal import rehearse
from collaparte.score.loading import load_score
from collaparte.score.model import Bar, Fermata, Mark, Note, Part, Pedal, Score, TempoChange
from collaparte.sequencer import Sequencer
from collaparte.signals import ANALYSIS_RATE, HOP, TICK, Estimate, Onset, Output, Playhead, Samples, Tick

__all__ = [  # noqa: RUF022
    # Running
    "accompany", "follow", "rehearse", "Live", "Audio", "Engine", "Result", "load_chain", "Chain", "Registry",
    "InputError", "PluginError",
    # Recordings
    "transcribe", "structure", "Analysis", "HeardNote", "Section", "Image", "Analyser", "Listening",
    # Scores
    "load_score", "Score", "Part", "Note", "Bar", "TempoChange", "Fermata", "Mark", "Pedal",
    # Writing plugins
    "hookimpl", "option", "Setup", "FeatureExtractor", "Follower", "TimingModel", "Renderer", "CueSource",
    "Tick", "Estimate", "Onset", "Playhead", "Output", "MidiEvent", "Samples", "Sequencer",
    "read_audio", "ANALYSIS_RATE", "HOP", "TICK",
]  # fmt: skip
