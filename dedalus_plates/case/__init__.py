"""The validated description of a run. Nothing here imports Dedalus, MPI or Numba."""

from .case import Case, geometry_of
from .layer import Geometry
from .memory import check_memory

__all__ = ["Case", "Geometry", "check_memory", "geometry_of"]
