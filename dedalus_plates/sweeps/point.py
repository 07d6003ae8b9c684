"""One point of a sweep, taken as far as it will go in this process."""

from __future__ import annotations

import os
import signal
import traceback
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from ..case.case import dotted_values
from ..errors import InputError, RunError
from ..messages import warn
from ..report.run import Run, series_summary
from ..report.summaries import RunSummary
from ..runs import api as runs
from ..runs.stops import StopRequests
from ..storage import folder as files
from .plan import SCHEDULING_KEYS, Point

if TYPE_CHECKING:
    from mpi4py import MPI

Status = Literal["finished", "failed", "unfinished"]


@dataclass(frozen=True)
class Task:
    point: Point
    folder: Path
    solver: str

    def is_finished(self) -> bool:
        return (
            files.is_run(self.folder)
            and files.is_finished(self.folder)
            and files.read_case(self.folder).time.stop >= self.point.case.time.stop
        )


@dataclass(frozen=True)
class Outcome:
    status: Status
    message: str = ""
    summary: RunSummary = field(default_factory=RunSummary)  # of a finished point


def ask_to_stop() -> None:
    """From any thread, reach this process's `StopRequests` and the run inside it."""
    os.kill(os.getpid(), signal.SIGUSR1)


def attempt(task: Task, stops: StopRequests, comm: MPI.Intracomm | None = None) -> Outcome:
    """Start or resume a point. Whatever goes wrong is in the outcome, and is not raised."""
    try:
        if not stops.reason:
            _advance(task, comm)
    except KeyboardInterrupt:
        pass
    except (InputError, RunError, OSError) as error:
        return Outcome("failed", str(error))
    except Exception as error:
        warn(task.folder, traceback.format_exc())
        return Outcome("failed", repr(error))
    return inspect(task)


def inspect(task: Task) -> Outcome:
    """What the point's folder holds now."""
    try:
        if task.is_finished():
            return Outcome("finished", summary=series_summary(Run(task.folder)))
    except (InputError, RunError, OSError) as error:
        return Outcome("failed", str(error))
    return Outcome("unfinished")


def _advance(task: Task, comm: MPI.Intracomm | None) -> None:
    case = task.point.case
    if not files.is_run(task.folder):
        runs.run(case, task.folder, solver=task.solver, comm=comm, progress=False)
        return
    stored = files.read_case(task.folder)
    found, wanted = dotted_values(stored), dotted_values(case)
    wanted["time.stop"] = max(case.time.stop, stored.time.stop)
    changes = {k: wanted[k] for k in ("time.stop", *SCHEDULING_KEYS) if wanted[k] != found[k]}
    runs.resume(task.folder, changes, comm=comm, progress=False)
