"""The tuned timestepper and advection, for any Fourier-Chebyshev Dedalus IVP."""

from .filter import hou_li
from .solver import tuned_solver

__all__ = ["hou_li", "tuned_solver"]
