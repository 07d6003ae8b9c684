"""The tuned timestepper and advection, for a Dedalus IVP in a layer, a box or a shell."""

from .filter import hou_li
from .solver import tuned_solver

__all__ = ["hou_li", "tuned_solver"]
