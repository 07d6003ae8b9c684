"""A sweep's results.csv, kept up to date as its points end."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from ..errors import RunError
from ..messages import say, warn
from ..storage.sweeps import read_failures, write_results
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
        measures = dict.fromkeys(name for outcome in self.outcomes.values() for name in outcome.row)
        keys = self._tasks[0].point.values
        rows = []
        for point in (task.point for task in self._tasks):
            outcome = self.outcomes[point.name]
            known = {name: value for name, value in outcome.row.items() if not math.isnan(value)}
            message = " ".join(outcome.message.split())
            rows.append(
                {"folder": point.name, "status": outcome.status, "message": message}
                | point.values
                | known
            )
        write_results(self._out, ["folder", *keys, "status", *measures, "message"], rows)
        self._next_write = began + (time.monotonic() - began) / _WRITING_SHARE
