"""Running a case: the loop, its output and its checkpoints, the same for both solvers."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .launch import resume, run

__all__ = ["resume", "run"]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that the command line reads `ranks` without NumPy or HDF5.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from . import launch

    return getattr(launch, name)
