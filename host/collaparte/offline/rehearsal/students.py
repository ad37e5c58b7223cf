"""Showing takes to the plugins that learn from them, whatever their kind."""

import json
from contextlib import ExitStack
from dataclasses import replace
from typing import Any, Self

from collaparte.api.plugin import Plugin, Setup
from collaparte.api.signals import Estimate, Tick
from collaparte.config.chain import Chain, Stage
from collaparte.engine.core import Engine
from collaparte.errors import InputError, blame
from collaparte.offline.performance import Performance


class Students(ExitStack):
    """One of each plugin that has a `study`. They are apart from those in the engine, so they outlast a take."""

    def __enter__(self) -> Self:
        self._students: dict[str, Plugin] = {}
        return self

    def show(self, performance: Performance, chain: Chain, setup: Setup) -> None:
        students = [self._student(stage, setup) for stage in chain.stages if stage.plugin.study is not Plugin.study]
        failures: list[tuple[Plugin, Exception]] = []

        def study(tick: Tick, estimate: Estimate) -> None:
            for student in students:
                try:
                    student.study(tick, estimate)
                except Exception as error:  # the engine would blame its follower
                    failures.append((student, error))

        if students:
            with Engine(setup, replace(chain, cues=()), outputs=()) as engine:
                engine.on_tick = study
                for block, midi in performance.blocks():
                    engine.process(block, midi)
                    for student, error in failures:
                        raise blame(student.name, error) from error

    def lessons(self) -> dict[str, Any]:
        lessons = {}
        for name, student in self._students.items():
            try:
                lessons[name] = json.loads(json.dumps(student.lesson(), allow_nan=False))
            except Exception as error:
                raise blame(name, error) from error
        return {name: lesson for name, lesson in lessons.items() if lesson not in (None, {}, [])}

    def _student(self, stage: Stage[Plugin], setup: Setup) -> Plugin:
        name = stage.plugin.name
        if name not in self._students:
            try:
                self._students[name] = stage.plugin(setup, stage.options)
                self.callback(self._students[name].close)
                self._students[name].reset()
            except InputError:
                raise
            except Exception as error:
                raise blame(name, error) from error
        if type(self._students[name]).__qualname__ != stage.plugin.__qualname__:  # a file is run anew for each take
            raise InputError(f"two plugins that learn are both named '{name}', so their lessons cannot be told apart")
        return self._students[name]
