"""A sweep's results.csv and ensembles.csv, kept up to date as its points end."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ..case.values import Value
from ..errors import RunError
from ..messages import say, warn
from ..report import ensembles
from ..report.axes import SEED, as_where
from ..report.rows import ensemble_row, row_of
from ..report.summaries import EnsembleSummary
from ..storage.sweeps import ENSEMBLES, RESULTS, read_failures, write_results
from .plan import Point
from .point import Outcome, Task, inspect

# The share of the time that rewriting the table may take. Only thousands of points reach it.
_WRITING_SHARE = 0.05


class Table:
    """Every point's outcome, starting from what the folders hold."""

    def __init__(self, out: Path, tasks: Sequence[Task], progress: bool) -> None:
        self.outcomes = {task.point.name: inspect(task) for task in tasks}
        for name, message in read_failures(out).items():
            if name in self.outcomes and self.outcomes[name].status == "unfinished":
                self.outcomes[name] = Outcome("failed", message)
        self._out, self._tasks, self._progress = out, tasks, progress
        groups: dict[object, list[Point]] = {}
        for task in tasks:
            groups.setdefault(frozenset(_shared_values(task.point).items()), []).append(task.point)
        self._groups = list(groups.values())  # of the points that differ in their seed alone
        self._lock = threading.Lock()
        self._next_write = 0.0

    def missing(self) -> list[Task]:
        return [t for t in self._tasks if self.outcomes[t.point.name].status != "finished"]

    def record(self, task: Task, outcome: Outcome) -> None:
        with self._lock:
            self.outcomes[task.point.name] = outcome
            if time.monotonic() >= self._next_write:
                # A full disk must not stop the others. The last write reports it.
                with suppress(RunError):
                    self.write()
            if outcome.status == "failed":
                warn(task.point.name, f"failed. {outcome.message}")
            elif outcome.status == "finished":
                self.announce(f"{task.point.name} finished")

    def announce(self, news: str) -> None:
        if self._progress:
            done = sum(outcome.status == "finished" for outcome in self.outcomes.values())
            say(f"[{done}/{len(self._tasks)}] {news}")

    def write(self) -> None:
        began = time.monotonic()
        rows = []
        for point in (task.point for task in self._tasks):
            outcome = self.outcomes[point.name]
            labels = {"folder": point.name, **point.values, "status": outcome.status}
            rows.append(_Row(labels, row_of(outcome.summary), outcome.message))
        self._write(RESULTS, rows)
        if self.has_ensembles:
            self._write(ENSEMBLES, [self._ensemble_row(points) for points in self._groups])
        self._next_write = began + (time.monotonic() - began) / _WRITING_SHARE

    @property
    def has_ensembles(self) -> bool:
        return len(self._groups) < len(self._tasks)

    def warn_of_disagreements(self, place: Path) -> None:
        for ensemble in map(self._ensemble, self._groups if self.has_ensembles else ()):
            if message := ensembles.disagreement(ensemble):
                warn(place, f"{ensemble['name']}: {message}")

    def _ensemble(self, points: Sequence[Point]) -> EnsembleSummary:
        members = {point.name: self.outcomes[point.name].summary for point in points}
        where = as_where({**_shared_values(points[0])})
        return ensembles.summarise(where, members, noise=points[0].case.initial.noise > 0)

    def _ensemble_row(self, points: Sequence[Point]) -> _Row:
        ensemble = self._ensemble(points)
        statuses = {self.outcomes[point.name].status for point in points}
        status = next(s for s in ("unfinished", "failed", "finished") if s in statuses)
        labels = {**_shared_values(points[0]), "folders": " ".join(ensemble["members"])}
        return _Row(
            labels | {"status": status}, ensemble_row(ensemble), " ".join(ensemble["notes"])
        )

    def _write(self, name: str, rows: Sequence[_Row]) -> None:
        measures = dict.fromkeys(key for row in rows for key in row.measures)
        cells = (
            {**row.labels, "message": " ".join(row.message.split())}
            | {key: value for key, value in row.measures.items() if not math.isnan(value)}
            for row in rows
        )
        write_results(self._out, [*rows[0].labels, *measures, "message"], cells, name)


class _Row(NamedTuple):
    labels: Mapping[str, Value]
    measures: Mapping[str, float]
    message: str


def _shared_values(point: Point) -> dict[str, Value]:
    return {key: value for key, value in point.values.items() if key != SEED}
