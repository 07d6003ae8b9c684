"""The validated description of a run. Nothing here imports Dedalus, MPI or Numba."""

from .case import Case
from .geometries import Geometry, geometry_of
from .memory import check_memory

__all__ = ["Case", "Geometry", "check_memory", "geometry_of"]
