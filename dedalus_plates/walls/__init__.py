"""Wall conditions that vary along the wall and in time, for any IVP that has a packed layout."""

from .condition import WallCondition

__all__ = ["WallCondition"]
