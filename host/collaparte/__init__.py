"""collaparte, an automatic accompanist. The names in `__all__` are the public API; the submodules are not."""

from collaparte.chain import Chain, load_chain
from collaparte.engine import Engine, Result
from collaparte.errors import InputError, PluginError
from collaparte.hooks import hookimpl
from collaparte.midi import MidiEvent
from collaparte.options import option
from collaparte.plugin import CueSource, FeatureExtractor, Follower, Renderer, Setup, TimingModel
from collaparte.registry import Registry
from collaparte.score.loading import load_score
from collaparte.score.model import Bar, Fermata, Mark, Note, Part, Pedal, Score, TempoChange
from collaparte.sequencer import Sequencer
from collaparte.offline import accompany, follow
from collaparte.signals import ANALYSIS_RATE, HOP, TICK, Estimate, Onset, Output, Playhead, Samples, Tick
