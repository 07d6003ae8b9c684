"""Rayleigh-Bénard convection under free-floating, insulating plates.

The names in `__all__` are the public interface. Everything else may change.
"""

import importlib
import os
from typing import Any

from .kernels.cache_folder import provide_kernel_cache
from .messages import RunWarning as RunWarning  # now, so that a script finds the logger set up

# Threads only slow these small products down, and libraries read this when they load.
os.environ.setdefault("OMP_NUM_THREADS", "1")
provide_kernel_cache()

__version__ = "0.1.0"

# Loaded on first use, so that reading a case or a run folder never starts Dedalus or MPI.
_HOMES = {
    "Case": "case",
    "InputError": "errors",
    "RunError": "errors",
    "RunWarning": "messages",
    "run": "runs.api",
    "resume": "runs.api",
    "sweep": "sweeps.api",
    "Run": "report",
    "Sweep": "report",
    "cross_check": "verification",
    "verify": "verification",
    "FloatingPlates": "scripting.floating_plates",
    "WallCondition": "walls",
    "tuned_solver": "stepping",
    "hou_li": "stepping",
    "Checkpoints": "scripting.checkpoints",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
