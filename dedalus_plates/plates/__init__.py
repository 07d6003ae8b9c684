"""Rigid plates on a wall: their covers, contacts and motion. Knows no fluid solver."""

from .system import PlateSystem

__all__ = ["PlateSystem"]
