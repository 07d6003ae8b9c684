"""A sweep's results.csv, kept up to date as its points end."""

from __future__ import annotations

import csv
import io
import math
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from ..errors import RunError
from ..messages import say, warn
from ..report.sweep import RESULTS, failures
from ..storage import disk
from .plan import as_text
from .point import Outcome, Task, inspect

# The share of the time that rewriting the table may take. Only thousands of points reach it.
_WRITING_SHARE = 0.05


class Table:
    """Every point's outcome, starting from what the folders hold."""

    def __init__(self, out: Path, tasks: Sequence[Task], progress: bool) -> None:
        self.outcomes = {task.point.name: inspect(task) for task in tasks}
        for name, message in failures(out).items():
            if name in self.outcomes and self.outcomes[name].status == "unfinished":
                self.outcomes[name] = Outcome("failed", message)
        self._path, self._tasks, self._progress = out / RESULTS, tasks, progress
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
        text = io.StringIO()
        writer = csv.DictWriter(
            text, ["folder", *keys, "status", *measures, "message"], lineterminator="\n"
        )
        writer.writeheader()
        for point in (task.point for task in self._tasks):
            outcome = self.outcomes[point.name]
            writer.writerow(
                {"folder": point.name, "status": outcome.status}
                | {key: as_text(value) for key, value in point.values.items()}
                | {name: as_text(v) for name, v in outcome.row.items() if not math.isnan(v)}
                | {"message": " ".join(outcome.message.split())}
            )
        # A message may quote a path that is not valid Unicode.
        disk.write_text(self._path, text.getvalue().encode(errors="backslashreplace").decode())
        self._next_write = began + (time.monotonic() - began) / _WRITING_SHARE
