from .analysing import structure, transcribe
from .analysis import Analyser, Analysis, HeardNote, Image, Listening, Section
from .audio import read_audio
from .chain import Chain, load_chain
from .engine import Engine, Result
from .errors import InputError, PluginError
from .hooks import hookimpl
from .live.drivers import Audio
from .live.host import Live
from .midi import MidiEvent
from .offline import accompany, follow
from .options import option
from .plugin import CueSource, FeatureExtractor, Follower, Renderer, Setup, TimingModel
from .registry import Registry
from .rehearsal import rehearse
from .score.loading import load_score
from .score.model import Bar, Fermata, Mark, Note, Part, Pedal, Score, TempoChange
from .sequencer import Sequencer
from .signals import ANALYSIS_RATE, HOP, TICK, Estimate, Onset, Output, Playhead, Samples, Tick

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
