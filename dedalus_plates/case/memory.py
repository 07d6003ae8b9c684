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
    """One process's peak in bytes, fitted from above to measured runs."""
    nx, ny = float(case.grid.nx), float(case.grid.ny)
    if solver == "reference":
        # Its influence matrices on the walls are dense.
        return _LIBRARIES + 500 * nx * ny + 100 * nx**2 + 150 * ny**2
    # Fields and pencils are shared out. Every rank holds the dense transforms along y.
    return _LIBRARIES + (1000 * ny + 15_000) * nx / ranks + 650 * ny**2


def machine_memory() -> int:
    """Bytes of physical memory, or the container's limit if that is lower."""
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    for path in _CONTAINER_LIMITS:
        with contextlib.suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    return min(limits)
