"""One case run over many values: a run folder a point, and one table of results."""

from __future__ import annotations

import heapq
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from ..case import Case, check_memory
from ..case.keys import read_argument
from ..case.memory import machine_memory, needed_memory
from ..case.paths import PathArgument, absolute_path
from ..case.values import integer
from ..errors import InputError
from ..messages import warn
from ..parallel.launcher import is_launched
from ..parallel.ranks import Ranks
from ..report.sweep import Sweep
from ..runs.arguments import as_case, check_solver
from ..runs.stops import StopRequests
from ..storage.folder import is_run
from ..storage.lock import locked
from ..storage.sweeps import ENSEMBLES, RESULTS, RecordedPoint, write_record
from .earlier import join_earlier
from .plan import Point, plan
from .point import Task
from .table import Table
from .workers import run_on_jobs

if TYPE_CHECKING:
    from mpi4py import MPI


@dataclass(frozen=True)
class Tally:
    """How the points that were asked for stand."""

    out: Path
    points: int
    failed: int
    unfinished: int
    ensembles: bool = False

    def __str__(self) -> str:
        text = f"{self.points - self.failed - self.unfinished} of {self.points} points finished"
        if self.failed:
            text += f", {self.failed} failed"
        text += f": see {self.out / RESULTS}"
        text += (
            f", and {ENSEMBLES} beside it for the means over the seeds." if self.ensembles else "."
        )
        return f"{text} The same command goes on with the rest." if self.unfinished else text


def sweep(
    case: Case | PathArgument,
    out: PathArgument,
    vary: Mapping[str, object],
    *,
    jobs: int = 1,
    solver: str = "dedalus",
    comm: MPI.Intracomm | None = None,
    progress: bool = True,
) -> Sweep:
    """Run a case, or a case file, for every combination of the values in `vary`.

    For example::

        sweep(case, "covers", {"plates.covering": [0.4, 0.6], "initial.seed": range(3)}, jobs=2)

    A point that fails is reported in results.csv and raises nothing. The same call again does
    what is missing, and one with other values of the same keys adds them. Runs that differ in
    `initial.seed` alone are an ensemble, whose means are in ensembles.csv.

    Args:
        case: A `Case`, or the path of a case file.
        out: A new folder, or that of the sweep to go on with.
        vary: The values of each dotted key, as a list, a range or a NumPy or xarray array.
            Round-off is dropped, so that `np.linspace(0.2, 0.4, 3)` holds 0.3.
        jobs: The number of points to run at a time, each on its own local process.
        solver: "dedalus" or "reference".
        comm: Under mpiexec, each rank of this communicator runs one point at a time, and all
            make the same call. By default, all the ranks that were started.
        progress: Whether to report each point as it ends.

    Returns:
        The sweep's results, with those of earlier calls.

    Raises:
        InputError: If any point is wrong, or `out` holds something else. Nothing has been run.
        RunError: If the sweep's own files are damaged or cannot be written.
    """
    folder = absolute_path("out", out)
    run_points(case, out, vary, jobs=jobs, solver=solver, comm=comm, progress=progress)
    return Sweep(folder)


def run_points(
    case: Case | PathArgument,
    out: PathArgument,
    vary: Mapping[str, object],
    *,
    jobs: int,
    solver: str,
    comm: MPI.Intracomm | None,
    progress: bool,
) -> Tally:
    """What `sweep` does. It returns, or raises, the same on all ranks."""
    case = as_case(case)
    folder = absolute_path("out", out)
    jobs = read_argument("jobs", jobs, integer(1))
    check_solver(solver)
    request = _Request(folder, Path(out), case, plan(case, vary), solver, progress)
    for point in request.points:  # now, and not point by point, hours from now
        check_memory(point.case, solver)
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


@dataclass
class _Request:
    """The points asked for, and the folder that they go in."""

    out: Path
    label: Path  # `out` as the user wrote it
    case: Case
    points: list[Point]
    solver: str
    progress: bool

    def _check_starts(self, points: list[Point]) -> None:
        for point in points:
            source = point.case.initial.run
            if source and not is_run(source) and not is_run(self.out / point.name):
                raise InputError(
                    f"initial.run = {source!r} is not a run folder. Give the --out of a run."
                )

    @contextmanager
    def open(self) -> Iterator[Table]:
        """Take the folder, and list these points in it beside those of earlier calls."""
        # Whatever is refused is refused before any writing.
        self._check_starts(join_earlier(self.out, self.case, self.solver, self.points)[1])
        try:
            self.out.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"Cannot use {self.out}: {error.strerror}. Give --out another folder."
            ) from None
        with locked(self.out):
            points, self.points = join_earlier(self.out, self.case, self.solver, self.points)
            entries = (RecordedPoint(p.name, p.values, p.case.to_dict()) for p in points)
            write_record(self.out, self.solver, entries)
            tasks = [Task(point, self.out / point.name, self.solver) for point in points]
            table = Table(self.out, tasks, self.progress)
            table.write()
            table.announce(f"{len(self.missing(table))} to run in {self.label}")
            yield table

    def missing(self, table: Table) -> list[Task]:
        names = {point.name for point in self.points}
        return [task for task in table.missing() if task.point.name in names]

    def close(self, table: Table) -> Tally:
        table.write()
        statuses = [table.outcomes[point.name].status for point in self.points]
        failed, unfinished = statuses.count("failed"), statuses.count("unfinished")
        table.warn_of_disagreements(self.label)
        return Tally(self.label, len(statuses), failed, unfinished, table.has_ensembles)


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
