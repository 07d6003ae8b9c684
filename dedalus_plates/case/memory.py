"""Refuse a grid that this machine cannot hold, before anything is allocated."""

import contextlib
import math
import os
from collections.abc import Iterator
from pathlib import Path

from ..errors import InputError
from .case import Case, geometry_of
from .geometries import Shell

_LIBRARIES = 250e6
# For each kind of control group: its usual mount point, and the file with its limit.
_CGROUPS = {
    "cgroup2": ("/sys/fs/cgroup", "memory.max"),
    "cgroup": ("/sys/fs/cgroup/memory", "memory.limit_in_bytes"),
}


def check_memory(case: Case, solver: str = "dedalus", ranks: int = 1, together: int = 1) -> None:
    """Raise `InputError` unless a rank fits, on a machine that `together` ranks share."""
    needed, available = needed_memory(case, solver, ranks), machine_memory()
    if needed <= available:  # a job's limit may be for each rank, but the machine is for them all
        needed, available = together * needed, _physical_memory()
    if needed > available:
        geometry = geometry_of(case)
        sizes = zip(
            (*geometry.count_keys, "grid.ny"), (*geometry.counts, case.grid.ny), strict=True
        )
        shared = ", on more machines with mpiexec" * (solver == "dedalus")
        raise InputError(
            f"{', '.join(f'{key} = {size}' for key, size in sizes)}: the {solver} solver needs "
            f"about {needed / 1e9:.3g} GB of memory for this grid, and this machine or job has "
            f"{available / 1e9:.3g} GB. Use a smaller grid, or ask for more memory{shared}."
        )


def needed_memory(case: Case, solver: str, ranks: int = 1) -> float:
    """One process's peak in bytes, fitted from above to measured runs."""
    geometry, ny = geometry_of(case), float(case.grid.ny)
    if isinstance(geometry, Shell):
        return _needed_in_shell(case, solver, ranks)
    columns = math.prod(map(float, geometry.counts))
    is_plane = len(geometry.axes) == 2
    if solver == "reference" and is_plane:
        # It keeps dense matrices for each wavevector.
        return _LIBRARIES + columns * (ny + 1) * (30 * (ny + 1) + 700)
    if solver == "reference":
        # Its influence matrices on the walls are dense, and it holds a tank's image too.
        nx = columns * (2 if geometry.mirrored else 1)
        needed = _LIBRARIES + 500 * nx * ny + 100 * nx**2 + 150 * ny**2
        # With curvature or a viscosity, so are its matrices for each wavenumber.
        is_plain = geometry.radii is None and geometry.uniform_viscosity == 1
        return needed if is_plain else needed + 50 * nx * (ny + 1) ** 2
    # Fields and pencils are shared out. Every rank's search for pivots is dense in y.
    per_column = 1300 * ny + 20_000 if is_plane else 1000 * ny + 15_000
    # Each degree of a viscosity adds two diagonals to the factors, until they are dense.
    degree = len(geometry.viscosity_series()) - 1
    per_column += 10 * degree * (2 * ny - degree)
    wall = 4000 * columns * is_plane  # every rank has all its nodes
    return _LIBRARIES + wall + per_column * columns / ranks + 650 * ny**2


def _needed_in_shell(case: Case, solver: str, ranks: int) -> float:
    nx, nz, ny = map(float, (case.grid.nx, case.grid.nz, case.grid.ny))
    if solver == "reference":
        # Its iteration on the wall keeps every vector, for the flow and for each plate's motions.
        flows = 1 + 3 * len(case.plates.widths if case.plates else ())
        return _LIBRARIES + 1100 * nx * nz * (ny + 1) + 100 * nz * ny**2 + 4000 * nz**2 * flows
    harmonics = nz * min(nx / 2, nz)
    # Fields and each degree's dense inverses are shared out. Output, tables and the wall are not.
    shared = 1050 * harmonics * ny + 400 * nz * ny**2
    whole = (600 * harmonics + 50 * nx * nz) * ny + 25 * harmonics * nz + 5000 * nz**2
    return _LIBRARIES + 40e6 + whole + shared / ranks


def machine_memory(root: Path = Path("/")) -> int:
    """Bytes of physical memory, or the limit of the container or batch job if that is lower."""
    limits = [_physical_memory()]
    for path in _limit_files(root):
        with contextlib.suppress(OSError, ValueError):  # absent, or "max"
            limits.append(int(path.read_text()))
    return min(limits)


def _physical_memory() -> int:
    return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")


def _limit_files(root: Path) -> Iterator[Path]:
    """Those of this process's control groups and of all above: Slurm limits the job, not a task."""
    groups = dict.fromkeys(_CGROUPS, Path("/"))
    for line in _lines(root / "proc/self/cgroup"):
        controllers, _, group = line.partition(":")[2].partition(":")
        if not controllers or "memory" in controllers.split(","):
            groups["cgroup" if controllers else "cgroup2"] = Path(group)
    # A container may see only a branch of the tree, which the mount's own root names.
    mounts = [(kind, "/", usual) for kind, (usual, _) in _CGROUPS.items()]
    for line in _lines(root / "proc/self/mountinfo"):
        mount, _, source = line.partition(" - ")
        if (kind := source.partition(" ")[0]) in _CGROUPS:
            mounts.append((kind, mount.split()[3], mount.split()[4]))
    for kind, branch, mount_point in mounts:
        if groups[kind].is_relative_to(branch):
            inside = groups[kind].relative_to(branch)
            for level in (inside, *inside.parents):
                yield root / mount_point.lstrip("/") / level / _CGROUPS[kind][1]


def _lines(path: Path) -> list[str]:
    try:
        return path.read_text(errors="replace").splitlines()
    except OSError:  # not Linux
        return []
