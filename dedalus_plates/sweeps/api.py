"""One case run over many values: a run folder a point, and one table of results."""

from __future__ import annotations

import heapq
import numbers
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..case import Case, check_memory
from ..case.memory import machine_memory, needed_memory
from ..errors import InputError
from ..messages import warn
from ..parallel.launcher import is_launched
from ..parallel.ranks import Ranks
from ..report.sweep import RESULTS, Sweep
from ..runs.arguments import check_solver, given_case, given_folder
from ..runs.stops import StopRequests
from ..storage import disk
from ..storage.folder import Folder, is_run
from ..storage.lock import locked
from .plan import RECORD, Point, join_earlier, plan, record_text
from .point import Task
from .table import Table
from .workers import run_on_jobs


@dataclass(frozen=True)
class Tally:
    """How the points that were asked for stand."""

    out: Path
    points: int
    failed: int
    unfinished: int

    def __str__(self) -> str:
        text = f"{self.points - self.failed - self.unfinished} of {self.points} points finished"
        if self.failed:
            text += f", {self.failed} failed"
        text += f": see {self.out / RESULTS}."
        return f"{text} The same command goes on with the rest." if self.unfinished else text


def sweep(
    case: Case | Folder,
    out: Folder,
    vary: Mapping[str, Iterable[Any]],
    *,
    jobs: int = 1,
    solver: str = "dedalus",
    comm: Any = None,
    progress: bool = True,
) -> Sweep:
    """Run a case, or a case file, for every combination of the values in `vary`.

        sweep(case, "covers", {"plates.covering": [0.2, 0.4], "initial.seed": range(3)}, jobs=2)

    Points run on `jobs` local processes or, under mpiexec, one on each rank of `comm`. A point that
    fails is reported in results.csv and raises nothing. The same call again does what is missing.
    """
    tally = run_points(case, out, vary, jobs=jobs, solver=solver, comm=comm, progress=progress)
    return Sweep(tally.out)


def run_points(
    case: Case | Folder,
    out: Folder,
    vary: Mapping[str, Iterable[Any]],
    *,
    jobs: int,
    solver: str,
    comm: Any,
    progress: bool,
) -> Tally:
    """What `sweep` does. It returns, or raises, the same on all ranks."""
    case = given_case(case)
    out = given_folder("out", out)
    if not isinstance(jobs, numbers.Integral) or jobs < 1:
        raise InputError(f"jobs = {jobs!r}: give a whole number of at least 1.")
    check_solver(solver)
    request = _Request(out, case, plan(case, vary), solver, progress)
    request.check()
    if comm is None and is_launched():
        from mpi4py import MPI

        comm = MPI.COMM_WORLD
    ranks = Ranks(comm)
    with StopRequests(case.time.wall_minutes) as stops:
        if ranks.size > 1:
            if jobs > 1 and ranks.is_root:
                warn(out, f"jobs = {jobs} is ignored: under mpiexec each rank is one job.")
            return _on_ranks(request, ranks, stops)
        with request.open() as table:
            tasks = request.missing(table)
            largest = heapq.nlargest(jobs, (needed_memory(t.point.case, solver) for t in tasks))
            if sum(largest) > machine_memory():
                warn(out, f"{jobs} points at a time may not fit in memory. Use fewer --jobs.")
            run_on_jobs(tasks, jobs, stops, table.record)
            return request.close(table)


@dataclass(frozen=True)
class _Request:
    """The points asked for, and the folder that they go in."""

    out: Path
    case: Case
    points: list[Point]
    solver: str
    progress: bool

    def check(self) -> None:
        """Refuse now what would otherwise fail point by point, hours from now."""
        for point in self.points:
            check_memory(point.case, self.solver)
            source = point.case.initial.run
            if source and not is_run(source) and not is_run(self.out / point.name):
                raise InputError(
                    f"initial.run = {source!r} is not a run folder. Give the --out of a run."
                )

    @contextmanager
    def open(self) -> Iterator[Table]:
        """Take the folder, and list these points in it beside those of earlier calls."""
        join_earlier(self.out, self.case, self.solver, self.points)  # refuses before any writing
        try:
            self.out.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"Cannot use {self.out}: {error.strerror}. Give --out another folder."
            ) from None
        with locked(self.out):
            points = join_earlier(self.out, self.case, self.solver, self.points)
            disk.write_text(self.out / RECORD, record_text(self.solver, points))
            tasks = [Task(point, self.out.absolute() / point.name, self.solver) for point in points]
            table = Table(self.out, tasks, self.progress)
            table.write()
            table.announce(f"{len(self.missing(table))} to run in {self.out}")
            yield table

    def missing(self, table: Table) -> list[Task]:
        names = {point.name for point in self.points}
        return [task for task in table.missing() if task.point.name in names]

    def close(self, table: Table) -> Tally:
        table.write()
        statuses = [table.outcomes[point.name].status for point in self.points]
        return Tally(
            self.out, len(statuses), statuses.count("failed"), statuses.count("unfinished")
        )


def _on_ranks(request: _Request, ranks: Ranks, stops: StopRequests) -> Tally:
    from .ranks import run_on_ranks, serve

    assert ranks.comm is not None
    with ExitStack() as stack:
        tables: list[Table] = []
        ranks.on_root(lambda: tables.append(stack.enter_context(request.open())))
        if ranks.is_root:
            run_on_ranks(request.missing(tables[0]), ranks.comm, stops, tables[0].record)
        else:
            serve(ranks.comm, stops)
        return ranks.on_root(lambda: request.close(tables[0]))
