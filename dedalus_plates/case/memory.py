"""Refuse a grid that this machine cannot hold, before anything is allocated."""

import contextlib
import os
from pathlib import Path

from ..errors import InputError
from .case import Case

_LIBRARIES = 250e6
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def check_memory(case: Case, solver: str = "dedalus", ranks: int = 1) -> None:
    """Raise `InputError` if one process's share of the run exceeds the machine's memory."""
    nx, ny = case.grid.nx, case.grid.ny
    needed, available = needed_memory(case, solver, ranks), machine_memory()
    if needed > available:
        raise InputError(
            f"grid.nx = {nx}, grid.ny = {ny}: the {solver} solver needs about "
            f"{needed / 1e9:.3g} GB of memory for this grid, and this machine has "
            f"{available / 1e9:.3g} GB. Use a smaller grid or a larger machine."
        )


def needed_memory(case: Case, solver: str, ranks: int = 1) -> float:
    """An estimate of one process's peak, in bytes."""
    return _LIBRARIES + _array_bytes(case.grid.nx, case.grid.ny, solver) / ranks


def _array_bytes(nx: int, ny: int, solver: str) -> float:
    fields = 1500.0 * nx * ny + 200.0 * ny**2
    if solver == "reference":
        # Dense operators for each wavenumber, and dense influence matrices on the walls.
        return fields + 16.0 * nx * ny**2 + 200.0 * nx**2
    return fields


def machine_memory() -> int:
    """Bytes of physical memory, or the container's limit if that is lower."""
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    for path in _CONTAINER_LIMITS:
        with contextlib.suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    return min(limits)
