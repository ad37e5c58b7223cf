"""Scoring a chain against annotated performances."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from collaparte.api.signals import Estimate
from collaparte.config.request import Request
from collaparte.errors import InputError
from collaparte.formats.tables import read_table
from collaparte.offline import runs
from collaparte.offline.evaluation import metrics
from collaparte.offline.evaluation.metrics import Floats

_FILES = ("score", "input", "annotations")


@dataclass(frozen=True)
class Case:
    name: str
    score: Path
    input: Path
    annotations: Path
    solo: str | None = None


@dataclass(frozen=True)
class Evaluation:
    name: str
    figures: dict[str, float]
    times: Floats  # of the annotations
    errors: Floats  # seconds late at each; infinite for a miss
    beats: Floats | None = None  # with `estimates`, when it was the follower that was scored
    estimates: list[Estimate] | None = None


def read_cases(path: Path) -> list[Case]:
    """A table with the columns score, input and annotations, and perhaps name and solo. Paths are relative to it."""
    cases = []
    for line, row in read_table(path, "input").rows.items():
        for column in _FILES:
            if not row.get(column):
                raise InputError(f"{path}, line {line}: no {column} is given")
        score, heard, annotations = (path.parent / row[column] for column in _FILES)
        cases.append(Case(row.get("name") or heard.stem, score, heard, annotations, row.get("solo") or None))
    return cases


def evaluate(case: Case, request: Request) -> Evaluation:
    """Annotations with a `beat` column score the follower; with a `pitch` column, the accompaniment."""
    table = read_table(case.annotations, "time")
    column = next((name for name in ("beat", "pitch") if name in table.columns), None)
    if column is None or len(table.rows) < 2:
        raise InputError(f"{case.annotations} needs the columns time and beat, or time and pitch, and two rows or more")
    order = np.argsort(table.numbers("time"), kind="stable")
    times, values = table.numbers("time")[order], table.numbers(column)[order]
    request = replace(request, score=case.score, input=case.input, solo=case.solo or request.solo)
    if column == "pitch":
        events = runs.accompany_request(request, None)
        figures, errors = metrics.accompaniment_figures(events, times, values)
        return Evaluation(case.name, figures, times, errors)
    estimates = list(runs.follow_request(replace(request, latency=None)))
    figures, errors = metrics.follow_figures(estimates, times, values, table.numbers("jump", 0)[order] == 1)
    return Evaluation(case.name, figures, times, errors, values, estimates)


def table_of(results: list[Evaluation]) -> list[list[str]]:
    """A header, a row for each result, and their means."""
    keys = list(dict.fromkeys(key for result in results for key in result.figures))
    rows = [(result.name, result.figures) for result in results]
    if len(rows) > 1:
        rows.append(("mean", {key: float(np.mean([row[key] for _, row in rows if key in row])) for key in keys}))
    return [
        ["name", *keys],
        *([name, *(f"{row[key]:.1f}" if key in row else "" for key in keys)] for name, row in rows),
    ]
