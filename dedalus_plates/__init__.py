"""Rayleigh-Bénard convection under free-floating, insulating plates.

The names in `__all__` are the public interface. Everything else may change.
"""

import importlib
import os
from typing import TYPE_CHECKING

from .kernels.cache_folder import provide_kernel_cache
from .messages import RunWarning as RunWarning  # now, so that a script finds the logger set up

# Threads only slow these small products down, and libraries read this when they load.
os.environ.setdefault("OMP_NUM_THREADS", "1")
provide_kernel_cache()

__version__ = "0.1.0"

# Loaded on first use, so that reading a case or a run folder never starts Dedalus or MPI.
_MODULES = {
    "Case": "case",
    "InputError": "errors",
    "RunError": "errors",
    "RunWarning": "messages",
    "run": "runs.api",
    "resume": "runs.api",
    "sweep": "sweeps.api",
    "Run": "report",
    "Sweep": "report",
    "critical_covering": "report.critical",
    "cross_check": "verification",
    "verify": "verification",
    "FloatingPlates": "scripting.floating_plates",
    "WallCondition": "walls",
    "tuned_solver": "stepping",
    "hou_li": "stepping",
    "Checkpoints": "scripting.checkpoints",
}
__all__ = [
    "Case",
    "InputError",
    "RunError",
    "RunWarning",
    "run",
    "resume",
    "sweep",
    "Run",
    "Sweep",
    "critical_covering",
    "cross_check",
    "verify",
    "FloatingPlates",
    "WallCondition",
    "tuned_solver",
    "hou_li",
    "Checkpoints",
]

if TYPE_CHECKING:
    from .case import Case
    from .errors import InputError, RunError
    from .messages import RunWarning
    from .report import Run, Sweep
    from .report.critical import critical_covering
    from .runs.api import resume, run
    from .scripting.checkpoints import Checkpoints
    from .scripting.floating_plates import FloatingPlates
    from .stepping import hou_li, tuned_solver
    from .sweeps.api import sweep
    from .verification import cross_check, verify
    from .walls import WallCondition
else:
    # Hidden from type checkers, which would otherwise accept any misspelt name.
    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f".{_MODULES[name]}", __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
