"""The cases that the checks run. They live here so that an installed package has them."""

import math
from collections.abc import Mapping

from ..case import Case

DRIFT = Case(
    fluid={"rayleigh": 1e5},
    plates={"widths": [1.6], "positions": [1.3]},
    grid={"nx": 256, "ny": 48},
    time={"stop": 0.01, "step": 2.5e-6},
    initial={"temperature": "1 - y + 0.1*sin(pi*y)*(cos(pi*x/2) + 0.5*sin(pi*x))", "noise": 0},
)
COLLISION = DRIFT.replace(
    {
        "plates.widths": [1.0, 1.0],
        "plates.positions": [0.6, 3.45],
        "grid.nx": 384,
        "time.stop": 0.015,
        "initial.temperature": "1 - y - 0.2*sin(pi*y)*(cos(pi*x/2) + 0.3*sin(pi*x))",
    }
)
_SLIPPERY = DRIFT.replace({"fluid.bottom": "stress-free", "time.stop": 0.02, "time.step": 5e-6})
FREE_BOTTOM = _SLIPPERY.replace({"fluid.rayleigh": 5e4, "fluid.prandtl": 2})
STOKES = _SLIPPERY.replace({"fluid.rayleigh": 2e4, "fluid.prandtl": math.inf})
FREE_FLUX = DRIFT.replace({"fluid.mean_flow": "zero-gradient"})

# One plate with wide edges, which a small grid resolves. The start is flat at the top, and so
# meets the plate's condition: a jump there would hide the order of the stepper.
SMOOTH = Case(
    fluid={"rayleigh": 2e4, "aspect": 2},
    plates={"widths": [0.8], "positions": [0.65], "edge": 0.3},
    grid={"nx": 64, "ny": 40},
    time={"stop": 0.02, "step": 5e-5},
    initial={
        "temperature": "(1 - y)**2*(1 + y*(1 + 2*cos(pi*x) + sin(2*pi*x)))",
        "noise": 0,
    },
)

# Eight plates swept into a downwelling at the seam, where six pairs meet and bounce.
CROWD = Case(
    fluid={"rayleigh": 2e4, "aspect": 2},
    plates={
        "widths": [0.14] * 8,
        "positions": [0.11, 0.34, 0.58, 0.84, 1.15, 1.42, 1.66, 1.89],
        "edge": 0.5,
    },
    contact={"max_force": 1e5},
    grid={"nx": 256, "ny": 40},
    time={"stop": 0.018, "step": 4e-5},
    initial={
        "temperature": "(1 - y)**2*(1 + y*(1 - 3*cos(pi*x) + sin(2*pi*x)))",
        "noise": 0,
    },
)

_BRIEF = SMOOTH.replace({"time.stop": 0.01, "time.step": 1e-4})
# Two plates over a downwelling at the seam, which meet and bounce.
_PAIR = CROWD.replace(
    {
        "plates.widths": [0.4, 0.3],
        "plates.positions": [0.29, 1.76],
        "plates.density": 1,
        "grid.nx": 128,
        "time.stop": 0.012,
    }
)
_STOKES = {"fluid.prandtl": math.inf, "fluid.rayleigh": 4e3}  # slow enough for the same step
_FREE_FLUX = {"fluid.mean_flow": "zero-gradient"}
_FREE_BOTTOM = {"fluid.bottom": "stress-free"}
_HELD = {"plates.mobile": False}

# Every option of the model, and each mixture that the solvers treat on its own.
OPTIONS: dict[str, tuple[Case, Mapping[str, object]]] = {
    "open top": (_BRIEF, {"plates": None}),
    "immobile": (_BRIEF, _HELD),
    "free lid": (_BRIEF, {"plates.covering": 1}),
    "on the seam": (_BRIEF, {"plates.positions": [1.9]}),
    "stress-free": (_BRIEF, _FREE_BOTTOM),
    "free flux": (_BRIEF, _FREE_FLUX),
    "stress-free, free flux": (_BRIEF, _FREE_BOTTOM | _FREE_FLUX),
    "heating": (_BRIEF, {"fluid.heating": 5}),
    "leaky": (_BRIEF, {"plates.biot": 2}),
    "no blanket": (_BRIEF, {"plates.biot": math.inf}),
    "light": (_BRIEF, {"plates.density": 0.1}),
    "massless": (_BRIEF, {"plates.density": 0}),
    "massless, free flux": (_BRIEF, {"plates.density": 0} | _FREE_FLUX),
    "Stokes": (_BRIEF, _STOKES),
    "Stokes, free flux": (_BRIEF, _STOKES | _FREE_FLUX),
    "Stokes, all free": (_BRIEF, _STOKES | _FREE_FLUX | _FREE_BOTTOM),
    "Stokes, all free, immobile": (_BRIEF, _STOKES | _FREE_FLUX | _FREE_BOTTOM | _HELD),
    "noise": (_BRIEF, {"initial.noise": 0.02, "initial.seed": 3}),
    "odd grid": (_BRIEF, {"grid.nx": 65, "grid.ny": 41}),
    "padded": (_BRIEF, {"grid.dealias": "pad"}),
    "filtered θ": (_BRIEF, {"grid.dealias": "filter-temperature"}),
    "inelastic": (_PAIR, {"contact.restitution": 0.9}),
    "sticky": (_PAIR, {"contact.adhesion": 1e3}),
    "Stokes contact": (_PAIR, _STOKES),
}
