"""The class that each solver has for each geometry. None is imported until it is asked for."""

from __future__ import annotations

from collections.abc import Callable
from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from mpi4py import MPI

    from ..case import Case
    from ..models.protocol import Model, Start

_MODELS = {
    ("dedalus", "layer"): "models.layer.DedalusModel",
    ("dedalus", "tank"): "models.layer.DedalusModel",
    ("dedalus", "annulus"): "models.annulus.AnnulusModel",
    ("dedalus", "box"): "models.box.BoxModel",
    ("dedalus", "shell"): "models.shell.ShellModel",
    ("reference", "layer"): "reference.ReferenceModel",
    ("reference", "tank"): "reference.ReferenceModel",
    ("reference", "annulus"): "reference.ReferenceModel",
    ("reference", "box"): "reference.box.ReferenceBoxModel",
    ("reference", "shell"): "reference.shell.ReferenceShellModel",
}


def model_class(solver: str, case: Case) -> Callable[[Case, Start, MPI.Intracomm | None], Model]:
    module, _, name = _MODELS[solver, case.fluid.geometry].rpartition(".")
    return getattr(import_module(f"..{module}", __package__), name)
