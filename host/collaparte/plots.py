"""Pictures of a run."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from collaparte.files import replacing
from collaparte.signals import Estimate

Columns = tuple[NDArray[np.float64], NDArray[np.float64]]
OURS, TRUTH, WARNING = "#1f6fb2", "#444444", "#c8442f"
_ERROR_RANGE = 300  # milliseconds


def plot_tracking(
    path: Path, title: str, estimates: Sequence[Estimate], truth: Columns, errors: Columns, error_name: str
) -> None:
    """`truth` is (times, beats) of the real onsets, and `errors` is (times, seconds late)."""
    times, beats, tempos, confidences = np.array([(e.time, e.beat, e.tempo, e.confidence) for e in estimates], float).T
    figure = Figure(figsize=(10, 7.5), layout="constrained")
    position, tempo, error, confidence = figure.subplots(4, sharex=True, height_ratios=(3, 2.2, 2, 1))
    position.set_title(title, parse_math=False)
    position.plot(*truth, ".", color=TRUTH, markersize=4, label="played")
    position.plot(times, beats, color=OURS, linewidth=1, label="followed")
    position.set_ylabel("beat")
    position.legend(frameon=False)

    with np.errstate(divide="ignore", invalid="ignore"):
        played = 60 * np.diff(truth[1]) / np.diff(truth[0])
    tempo.plot(truth[0][1:], played, ".", color=TRUTH, markersize=4)
    tempo.plot(times, np.where(np.isnan(beats), np.nan, tempos), color=OURS)
    tempo.set(ylabel="quarter notes\na minute", ylim=(0.55 * tempos.min(), 1.25 * tempos.max()))

    milliseconds = 1000 * errors[1]
    far = np.abs(milliseconds) > _ERROR_RANGE
    error.axhspan(-50, 50, color=OURS, alpha=0.1, linewidth=0)
    error.plot(errors[0][~far], milliseconds[~far], ".", color=OURS, markersize=4)
    error.plot(errors[0][far], np.sign(milliseconds[far]) * _ERROR_RANGE, "x", color=WARNING, markersize=4)
    error.set(ylabel=f"{error_name}\n(ms late)", ylim=(-1.1 * _ERROR_RANGE, 1.1 * _ERROR_RANGE))

    confidence.fill_between(times, confidences, color=OURS, alpha=0.5, linewidth=0)
    confidence.set(xlabel="seconds", ylabel="confidence", ylim=(0, 1))
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
    save(figure, path)


def save(figure: Figure, path: Path) -> None:
    figure.align_ylabels()
    with replacing(path) as scratch:
        figure.savefig(scratch, dpi=100)
