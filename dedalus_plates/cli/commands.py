"""One function a command. Its docstring is its help; it imports only what it needs."""

import json
import os
from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from ..errors import InputError, RunError
from ..parallel.launcher import is_launched, launched_rank

if TYPE_CHECKING:
    from ..case import Case
    from ..report.summaries import RunSummary


def init(options: Namespace) -> None:
    """Write a commented case file.

    An existing file is never overwritten.
    """
    from ..case import Case
    from ..case.paths import absolute_path
    from ..report.outputs import write_new

    path = absolute_path("FILE", options.file)
    if os.path.lexists(path):
        raise InputError(f"{options.file} exists, and is left as it is. Name another file.")
    write_new(path, Case.template(options.geometry).encode())
    _announce(path, options.file)


def run(options: Namespace) -> None:
    """Run a case into a new folder.

    Works under mpiexec. Ctrl-C, SIGTERM and SIGUSR1 write a checkpoint and stop the run.
    """
    from ..case import check_memory

    case = _load(options)
    if not is_launched():
        check_memory(case, options.solver)  # at once, and not after the slow imports
    from ..runs import api as runs

    runs.run(case, options.out, solver=options.solver, progress=not options.quiet)


def resume(options: Namespace) -> None:
    """Go on with a stopped run, or extend a finished one.

    It starts from the newest whole checkpoint, and works under mpiexec on any number of ranks.
    """
    from ..runs import api as runs

    runs.resume(options.folder, dict(options.set), progress=not options.quiet)


def sweep(options: Namespace) -> None:
    """Run a case for every combination of some values.

    Each point gets a run folder and a row in results.csv. Under mpiexec each rank runs one point
    at a time. The same command again does only what is missing.
    """
    case = _load(options)
    from ..sweeps import api as sweeps

    vary: dict[str, list[str]] = {}
    for key, values in options.vary:
        vary.setdefault(key, []).extend(values)
    tally = sweeps.run_points(
        case,
        options.out,
        vary,
        jobs=options.jobs,
        solver=options.solver,
        comm=None,
        progress=not options.quiet,
    )
    if tally.failed or tally.unfinished:
        raise RunError(str(tally))
    if not options.quiet and launched_rank() == 0:
        print(tally)


def summary(options: Namespace) -> None:
    """Print the statistics of a run or sweep.

    Works on one that is still going.
    """
    from .. import report

    found = report.open_folder(options.folder).summary(
        **_typed(options, "start", "stop", "contact_gap")
    )
    for part in (found, *cast("list[RunSummary]", found.get("points", ()))):
        part["folder"] = _as_typed(Path(part["folder"]), options.folder)
    print(json.dumps(found, indent=2) if options.json else report.format_summary(found))


def plot(options: Namespace) -> None:
    """Draw the figures of a run or sweep.

    Works on one that is still going.
    """
    from .. import report

    paths = report.open_folder(options.folder).plot(
        **_typed(options, "out", "format", "start", "stop")
    )
    _announce(paths, options.out or options.folder)


def movie(options: Namespace) -> None:
    """Make a movie of a run's snapshots, or one for each run of a sweep."""
    from .. import report

    paths = report.open_folder(options.folder).movie(**_typed(options, "out", "format", "fps"))
    _announce(paths, options.out or options.folder)


def export(options: Namespace) -> None:
    """Write a run's snapshots as VTK files, for ParaView."""
    from .. import report

    folder = report.Run(options.folder).export(**_typed(options, "out"))
    _announce(sorted(folder.glob("*.pvd")), options.out or options.folder)


def verify(options: Namespace) -> None:
    """Check real simulations against published and exact results."""
    from .. import verification

    if not verification.verify(full=options.full, solver=options.solver).passed:
        raise RunError("Verification failed: see the table above.")


def cross_check(options: Namespace) -> None:
    """Run a case on both solvers, and report the gap between them over time."""
    case = _load(options)
    from .. import verification

    print(verification.cross_check(case, options.out, progress=not options.quiet))


def _load(options: Namespace) -> "Case":
    from ..case import Case

    return Case.load(options.case, dict(options.set))


def _typed(options: Namespace, *names: str) -> dict[str, Any]:
    """The options that were typed, so that the Python call's defaults are the only ones."""
    return {name: getattr(options, name) for name in names if getattr(options, name) is not None}


def _announce(paths: Path | list[Path], argument: str) -> None:
    for path in paths if isinstance(paths, list) else [paths]:
        print(f"Wrote {_as_typed(path, argument)}")


def _as_typed(path: Path, argument: str) -> str:
    """A path at or under the one that `argument` names, beginning as the user wrote that."""
    from ..case.paths import absolute_path

    return str(
        Path(os.path.expanduser(argument), path.relative_to(absolute_path("path", argument)))
    )
