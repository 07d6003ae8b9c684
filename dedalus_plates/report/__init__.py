"""Statistics, figures and movies, from run folders alone."""

from ..case.paths import PathArgument, absolute_path
from .run import Run
from .sweep import Sweep, run_folders
from .text import format_summary

__all__ = ["Run", "Sweep", "format_summary", "open_folder"]


def open_folder(path: PathArgument) -> Run | Sweep:
    """The run or the sweep that `path` holds."""
    return Sweep(path) if run_folders(absolute_path("folder", path)) else Run(path)
