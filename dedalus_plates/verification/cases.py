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

TANK = Case(
    fluid={"geometry": "tank", "rayleigh": 1e5, "prandtl": 7.9, "aspect": 2},
    plates={"widths": [1.0], "positions": [0.58]},
    grid={"nx": 192, "ny": 48},
    time={"stop": 0.015, "step": 2.5e-6},
    initial={"temperature": "1 - y - 0.2*sin(pi*y)*(cos(pi*x/2) + 0.3*cos(pi*x))", "noise": 0},
)
_ANNULUS = {"geometry": "annulus", "inner_radius": 1.22}
ANNULUS = Case(
    fluid=_ANNULUS | {"rayleigh": 3e4, "prandtl": 5, "bottom": "free-core"},
    plates={"widths": [3.0], "positions": [1.3], "edge": 0.1},
    grid={"nx": 384, "ny": 40},
    time={"stop": 0.04, "step": 2e-5},
    initial={"temperature": "1 - y + 0.1*sin(pi*y)*(cos(3*lon) + 0.6*sin(lon))", "noise": 0},
)
STIFF_DEPTHS = STOKES.replace(
    {
        "fluid.rayleigh": 8e4,
        "fluid.viscosity": "30**(1 - y)",
        "plates.edge": 0.1,
        "grid.ny": 40,
        "time.step": 1e-5,
    }
)
DAVIES_2_1 = Case(
    fluid=_ANNULUS | {"rayleigh": 1e4, "prandtl": math.inf, "bottom": "stress-free"},
    grid={"nx": 256, "ny": 32},
    time={"stop": 0.5, "step": "auto"},
    initial={"temperature": "1 - y + 0.1*sin(pi*y)*cos(4*lon)", "noise": 0},
)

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

# A plate that is carried into the left wall, and bounces.
SMALL_TANK = Case(
    fluid={"geometry": "tank", "rayleigh": 2e4, "aspect": 1.3},
    plates={"widths": [0.5], "positions": [0.35], "edge": 0.3, "density": 1},
    contact={"max_force": 1e5},
    grid={"nx": 64, "ny": 40},
    time={"stop": 0.012, "step": 4e-5},
    initial={
        "temperature": "(1 - y)**2*(1 + y*(1 - 3*cos(pi*x/aspect) + cos(2*pi*x/aspect)))",
        "noise": 0,
    },
)
# The start leans to one side, and so drives a net flow round the ring.
SMALL_ANNULUS = Case(
    fluid={"geometry": "annulus", "inner_radius": 0.6, "rayleigh": 2e4, "prandtl": 3},
    plates={"widths": [3.0], "positions": [2.0], "edge": 0.3, "density": 1},
    grid={"nx": 128, "ny": 36},
    time={"stop": 0.015, "step": 1e-4},
    initial={
        "temperature": "(1 - y)**2*(1 + y*(1 + 3*cos(lon) + 2*sin(2*lon + 4*y)))",
        "noise": 0,
    },
)
_LAYERED = {"fluid.viscosity": "2*10**(0.5 - y) + y**2"}  # which is 1 on neither wall
_CORE = {"fluid.bottom": "free-core", "fluid.core_density": 2}
_MASSLESS = {"plates.density": 0}

# The same for the viscosity and the other geometries.
FURTHER_OPTIONS: dict[str, tuple[Case, Mapping[str, object]]] = {
    "layered": (_BRIEF, _LAYERED),
    "uniformly viscous": (_BRIEF, {"fluid.viscosity": "3"}),
    "layered, massless, free flux": (_BRIEF, _LAYERED | _MASSLESS | _FREE_FLUX),
    "layered, Stokes, free flux": (_BRIEF, _LAYERED | _STOKES | _FREE_FLUX),
    "contrast 1000, stress-free": (
        _BRIEF,
        _FREE_BOTTOM | {"fluid.viscosity": "1000**(0.5 - y)", "grid.ny": 48},
    ),
    "tank": (SMALL_TANK, {}),
    "tank, light": (SMALL_TANK, {"plates.density": 0.1, "contact.restitution": 0.8}),
    "tank, Stokes, layered": (SMALL_TANK, _STOKES | _LAYERED | _FREE_BOTTOM),
    "tank, odd grid, noise": (SMALL_TANK, {"grid.nx": 65, "grid.ny": 41, "initial.noise": 0.02}),
    "annulus": (SMALL_ANNULUS, {}),
    "annulus, heating, leaky": (SMALL_ANNULUS, {"fluid.heating": 5, "plates.biot": 2}),
    "annulus, stress-free": (SMALL_ANNULUS, _FREE_BOTTOM),
    "annulus, stress-free, held": (SMALL_ANNULUS, _FREE_BOTTOM | _HELD),
    "annulus, Stokes": (SMALL_ANNULUS, _STOKES),
    "annulus, Stokes, stress-free": (SMALL_ANNULUS, _STOKES | _FREE_BOTTOM),
    "annulus, padded, odd grid": (SMALL_ANNULUS, {"grid.dealias": "pad", "grid.nx": 97}),
    "free core": (SMALL_ANNULUS, _CORE),
    "free core, massless": (SMALL_ANNULUS, _CORE | _MASSLESS | {"fluid.core_density": 0}),
    "free core, layered": (SMALL_ANNULUS, _CORE | _LAYERED),
    "free core, Stokes, layered": (SMALL_ANNULUS, _CORE | _STOKES | _LAYERED),
    "free core, Stokes, held": (SMALL_ANNULUS, _CORE | _STOKES | _HELD),
}
