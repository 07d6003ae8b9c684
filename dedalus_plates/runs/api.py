"""`run` and `resume`."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import ExitStack, closing
from pathlib import Path
from typing import TYPE_CHECKING

from threadpoolctl import threadpool_limits

from ..case import Case, check_memory, geometry_of
from ..case.geometries import Geometry
from ..case.paths import PathArgument, absolute_path
from ..errors import InputError
from ..messages import say
from ..models.initial import initial_state
from ..models.protocol import Model, Start
from ..parallel.launcher import is_launched
from ..parallel.ranks import Ranks
from ..storage.description import NewFolder
from ..storage.folder import read_provenance
from ..storage.lock import locked
from ..storage.run_checkpoints import RunCheckpoints
from . import starts
from .arguments import SOLVERS, as_case, check_solver
from .changes import plan_resumption, record_changes
from .loop import Loop
from .solvers import model_class
from .stops import StopRequests

if TYPE_CHECKING:
    from mpi4py import MPI

    from ..report import Run


def run(
    case: Case | PathArgument,
    out: PathArgument,
    *,
    solver: str = "dedalus",
    comm: MPI.Intracomm | None = None,
    progress: bool = True,
) -> Run:
    """Run a case, or a case file, into the new folder `out`, and return its results.

    After a signal or at `time.wall_minutes` it writes a checkpoint and returns, with the run
    unfinished. `resume` goes on from there.

    Args:
        case: A `Case`, or the path of a case file.
        out: A folder that is empty or does not exist yet.
        solver: "dedalus", or "reference" for the independent solver, which runs on one process.
        comm: The MPI communicator, all of whose ranks make this call. By default it is all the
            ranks that were started together.
        progress: Whether to report the start, the progress and the end.

    Returns:
        The results in `out`.

    Raises:
        InputError: If the case or an argument is wrong, or `out` is taken. Nothing is written.
        RunError: After a blow-up or on a full disk. The folder can be resumed.
    """
    case = as_case(case)
    check_solver(solver)
    folder = absolute_path("out", out)
    with ExitStack() as held:
        stops = held.enter_context(StopRequests(case.time.wall_minutes))
        ranks = _join(comm, solver, held)
        check_memory(case, solver, ranks.size, ranks.on_this_machine())
        new_folder = NewFolder(folder, held)
        ranks.on_root(new_folder.check_unused)
        case = ranks.on_root(_create, new_folder, case, solver)
        try:
            start = starts.read_start(folder, case, ranks)
            _announce("Running", case, solver, ranks, progress)
            model = _build(solver, case, start, ranks, held)
        except Exception:
            if ranks.is_root:
                new_folder.remove()
            raise
        Loop(folder, case, model, ranks, RunCheckpoints(folder), None).run(stops, progress)
    return _results(folder)


def resume(
    folder: PathArgument,
    changes: Mapping[str, object] | None = None,
    *,
    comm: MPI.Intracomm | None = None,
    progress: bool = True,
) -> Run:
    """Go on from the newest whole checkpoint in `folder`, on any number of ranks.

    Args:
        folder: The folder of a run, finished or not.
        changes: New values for keys of [time] and [output]. `{"time.stop": 0.5}` extends a run.
        comm: The MPI communicator, as for `run`.
        progress: Whether to report the start, the progress and the end.

    Returns:
        The results in `folder`. A finished run is left as it is.

    Raises:
        InputError: If `folder` holds no run or is in use, or a change is not allowed.
        RunError: After a blow-up, on a full disk, or if no checkpoint is whole.
    """
    folder = absolute_path("folder", folder)
    solver = read_provenance(folder).get("solver")
    if solver not in SOLVERS:
        raise InputError(
            f"{folder} was run on the unknown solver {solver!r}. Upgrade to resume it."
        )
    with ExitStack() as held:
        stops = held.enter_context(StopRequests())
        ranks = _join(comm, solver, held)
        ranks.on_root(lambda: held.enter_context(locked(folder)))
        checkpoints = RunCheckpoints(folder)
        case, saved, finished = ranks.on_root(plan_resumption, folder, changes or {}, checkpoints)
        if not finished:
            check_memory(case, solver, ranks.size, ranks.on_this_machine())
            stops.wall_minutes = case.time.wall_minutes
            time = saved.time if saved else 0.0
            start = initial_state(case) if saved else starts.read_start(folder, case, ranks)
            ranks.on_root(record_changes, folder, case, time)
            _announce(f"Resuming from t = {time:.6g}", case, solver, ranks, progress)
            model = _build(solver, case, start, ranks, held)
            Loop(folder, case, model, ranks, checkpoints, saved).run(stops, progress)
        elif progress and ranks.is_root:
            say(f"{folder} is finished, at t = {case.time.stop:g}. A later time.stop extends it.")
    return _results(folder)


def _create(new_folder: NewFolder, case: Case, solver: str) -> Case:
    """Make the folder, and return its case, in which `initial.run` may have placed the plates."""
    if not case.initial.run:
        new_folder.create(case, solver, None, {})
        return case
    inherited = starts.inherit(case)
    new_folder.create(inherited.case, solver, inherited.origin, inherited.start)
    return inherited.case


def _join(comm: MPI.Intracomm | None, solver: str, held: ExitStack) -> Ranks:
    if comm is None and (solver == "dedalus" or is_launched()):
        from mpi4py import MPI

        comm = MPI.COMM_WORLD
    if comm is not None and not hasattr(comm, "Ibarrier"):
        raise InputError(f"comm = {comm!r}: give an mpi4py communicator, or None.")
    ranks = Ranks(comm)
    if solver == "reference" and ranks.size > 1:
        raise InputError(
            f"The reference solver runs on one process, not {ranks.size}. Start it without mpiexec."
        )
    held.enter_context(ranks.together())
    return ranks


def _build(solver: str, case: Case, start: Start, ranks: Ranks, held: ExitStack) -> Model:
    kind = model_class(solver, case)
    # Only now are all the BLAS libraries loaded. Threads would slow them and change round-off.
    held.enter_context(threadpool_limits(1))
    return held.enter_context(closing(kind(case, start, ranks.comm)))


def _announce(verb: str, case: Case, solver: str, ranks: Ranks, shown: bool) -> None:
    if shown and ranks.is_root:
        spread = f" on {ranks.size} ranks" if ranks.size > 1 else ""
        geometry = geometry_of(case)
        named = "" if geometry.name == Geometry.name else f"{geometry.name}, "
        grid = " x ".join(map(str, (*geometry.counts, case.grid.ny)))
        say(
            f"{verb} to t = {case.time.stop:g}: {named}Ra = {case.fluid.rayleigh:g}, "
            f"{grid}, {solver} solver{spread}"
        )


def _results(folder: Path) -> Run:
    from ..report import Run

    return Run(folder)
