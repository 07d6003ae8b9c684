"""Steady convection against published benchmarks."""

import math
from collections.abc import Iterator
from contextlib import closing

from ..case import Case
from ..models.protocol import Start
from . import cases
from .checks import Check
from .driving import build, settle

# Name, Ra, nx, ny, Nu, rms speed, tolerance.
_BLANKENBACH = (
    ("1a", 1e4, 48, 28, 4.884409, 42.864947, 1e-5),
    ("1b", 1e5, 96, 40, 10.534095, 193.21454, 1e-4),
    ("1c", 1e6, 192, 64, 21.972465, 833.98977, 1e-4),
)
_CLEVER_BUSSE = ((2500, 1.478), (5000, 2.112), (10000, 2.618))


def mantle(solver: str, full: bool) -> Iterator[Check]:
    """Stokes rolls between stress-free walls. Each starts from the last, and keeps its pattern."""
    start = None
    for name, rayleigh, nx, ny, nusselt, speed, tolerance in _BLANKENBACH[: 3 if full else 2]:
        case = Case(
            fluid={"rayleigh": rayleigh, "prandtl": math.inf, "aspect": 2, "bottom": "stress-free"},
            grid={"nx": nx, "ny": ny},
            initial={"temperature": "1 - y + 0.1*cos(pi*x)*sin(pi*y)", "noise": 0},
        )
        with closing(build(case, solver, start)) as model:
            found = settle(model, 2 / rayleigh, change=tolerance / 30)
            start = Start(model.spectra()["temperature"])
        source = "Blankenbach et al. 1989"
        yield Check(f"mantle {name}: Nu", nusselt, found["nusselt"], tolerance, source)
        yield Check(f"mantle {name}: rms speed", speed, found["rms_speed"], tolerance, source)


def ring(solver: str) -> Iterator[Check]:
    """Four pairs of Stokes rolls in a stress-free annulus."""
    with closing(build(cases.DAVIES_2_1, solver)) as model:
        found = settle(model, 2e-4, change=5e-5)
    source = "Davies et al., as in ASPECT"
    yield Check("annulus 2.1: Nu", 4.700, found["nusselt"], 2e-3, source)
    yield Check("annulus 2.1: rms speed", 46.244, found["rms_speed"], 2e-3, source)


def rolls(solver: str) -> Iterator[Check]:
    """Rolls under a fixed conducting lid, imposed as a plate."""
    for rayleigh, nusselt in _CLEVER_BUSSE:
        case = Case(
            fluid={"rayleigh": rayleigh, "prandtl": 7, "aspect": 2 * math.pi / 3.117},
            plates={"covering": 1, "mobile": False, "biot": math.inf},
            grid={"nx": 32, "ny": 24},
            initial={"temperature": "1 - y + 0.1*cos(3.117*x)*sin(pi*y)", "noise": 0},
        )
        with closing(build(case, solver)) as model:
            measured = settle(model, 2e-3, change=1e-5)["nusselt"]
        name = f"rolls under a lid, Ra = {rayleigh}: Nu"
        yield Check(name, nusselt, measured, 1e-2, "Clever & Busse 1974")
