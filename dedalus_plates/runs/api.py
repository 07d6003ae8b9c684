"""`run` and `resume`."""

from __future__ import annotations

import os
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

from threadpoolctl import threadpool_limits

from ..case import Case, check_memory
from ..errors import InputError
from ..messages import say
from ..models.initial import initial_state
from ..models.protocol import Model, Start
from ..parallel.launcher import is_launched
from ..parallel.ranks import Ranks
from ..storage import folder as layout
from ..storage.checkpoints import CheckpointFiles
from . import folders, starts
from .arguments import SOLVERS, check_solver, given_case, given_folder
from .loop import Loop
from .stops import StopRequests

if TYPE_CHECKING:
    from ..report import Run


def run(
    case: Case | str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    solver: str = "dedalus",
    comm: Any = None,
    progress: bool = True,
) -> Run:
    """Run a case, or a case file, into the new folder `out`, and return its results.

    `solver` is "dedalus" or "reference". All ranks of `comm` (default: all that mpiexec started)
    make the same call. After a signal or at `time.wall_minutes` it writes a checkpoint and
    returns, with the run unfinished. A blow-up or a full disk raises `RunError`.
    """
    case = given_case(case)
    check_solver(solver)
    folder = given_folder("out", out)
    with ExitStack() as held:
        stops = held.enter_context(StopRequests(case.time.wall_minutes))
        ranks = _join(comm, solver, held)
        check_memory(case, solver, ranks.size)
        home = folders.NewFolder(folder, held)
        ranks.on_root(home.check_unused)
        inherited = ranks.on_root(starts.inherit, case) if case.initial.run else None
        case = inherited.case if inherited else case
        start = Start(**inherited.start) if inherited else initial_state(case)
        ranks.on_root(home.create, case, solver, inherited)
        try:
            _announce("Running", case, solver, ranks, progress)
            model = _build(solver, case, start, ranks, held)
        except Exception:
            if ranks.is_root:
                home.remove()
            raise
        checkpoints = CheckpointFiles(folder / layout.CHECKPOINTS)
        Loop(folder, case, model, ranks, checkpoints, None).run(stops, progress)
    return _results(folder)


def resume(
    folder: str | os.PathLike[str],
    changes: Mapping[str, Any] | None = None,
    *,
    comm: Any = None,
    progress: bool = True,
) -> Run:
    """Go on from the newest whole checkpoint in `folder`, on any number of ranks.

    `changes` may set keys of [time] and [output]: `{"time.stop": 0.5}` extends a finished run.
    """
    folder = given_folder("folder", folder)
    solver = layout.read_provenance(folder).get("solver")
    if solver not in SOLVERS:
        raise InputError(
            f"{folder} was run on the unknown solver {solver!r}. Upgrade to resume it."
        )
    with ExitStack() as held:
        stops = held.enter_context(StopRequests())
        ranks = _join(comm, solver, held)
        checkpoints = CheckpointFiles(folder / layout.CHECKPOINTS)
        case, saved, work = ranks.on_root(folders.reopen, folder, changes or {}, checkpoints, held)
        if work:
            check_memory(case, solver, ranks.size)
            stops.wall_minutes = case.time.wall_minutes
            time = float(saved["clock/time"]) if saved else 0.0
            start = initial_state(case) if saved else starts.read_start(folder, case)
            ranks.on_root(folders.record_changes, folder, case, time)
            _announce(f"Resuming from t = {time:.6g}", case, solver, ranks, progress)
            model = _build(solver, case, start, ranks, held)
            Loop(folder, case, model, ranks, checkpoints, saved).run(stops, progress)
        elif progress and ranks.is_root:
            say(f"{folder} is finished, at t = {case.time.stop:g}. A later time.stop extends it.")
    return _results(folder)


def _join(comm: Any, solver: str, held: ExitStack) -> Ranks:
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
    kind: Any
    if solver == "reference":
        from ..reference import ReferenceModel as kind
    else:
        from ..models.layer import DedalusModel as kind
    # Only now are all the BLAS libraries loaded. Threads would slow them and change round-off.
    held.enter_context(threadpool_limits(1))
    return kind(case, start, ranks.comm)


def _announce(verb: str, case: Case, solver: str, ranks: Ranks, shown: bool) -> None:
    if shown and ranks.is_root:
        spread = f" on {ranks.size} ranks" if ranks.size > 1 else ""
        say(
            f"{verb} to t = {case.time.stop:g}: Ra = {case.fluid.rayleigh:g}, "
            f"{case.grid.nx} x {case.grid.ny}, {solver} solver{spread}"
        )


def _results(folder: Path) -> Run:
    from ..report import Run

    return Run(folder)
