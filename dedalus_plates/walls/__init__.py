"""Wall conditions that vary along the wall and in time, for any Fourier-Chebyshev IVP."""

from .condition import WallCondition

__all__ = ["WallCondition"]
