"""The validated description of a run. Nothing here imports Dedalus, MPI or Numba."""

from .case import Case
from .memory import check_memory

__all__ = ["Case", "check_memory"]
