"""The cases that the box's checks run."""

import math
from collections.abc import Mapping

from ..case import Case

_CELLS = "cos(2*pi*x/3) + 0.7*sin(2*pi*z/2.5)"
TRIANGLE = Case(
    fluid={"geometry": "box", "rayleigh": 2e4, "prandtl": 5, "aspect": 3, "breadth": 2.5},
    plates={
        "outlines": [[[0, 0], [1.4, 0], [0.4, 1.2]]],
        "positions": [[1.1, 0.9]],
        "angles": [0.3],
        "edge": 0.2,
    },
    grid={"nx": 76, "nz": 64, "ny": 32},
    time={"stop": 0.04, "step": 1e-4},
    initial={
        "temperature": f"1 - y + 0.15*sin(pi*y)*({_CELLS} + 0.5*sin(2*pi*(x/3 + z/2.5)))",
        "noise": 0,
    },
)
DISCS = Case(
    fluid={"geometry": "box", "rayleigh": 2e4, "prandtl": 5, "aspect": 3, "breadth": 2.5},
    plates={"widths": [1.0, 0.8], "positions": [[0.5, 1.1], [2.35, 1.5]], "edge": 0.15},
    contact={"max_force": 2e4},
    grid={"nx": 90, "nz": 76, "ny": 32},
    time={"stop": 0.06, "step": 1e-4},
    initial={
        "temperature": "1 - y - 0.2*sin(pi*y)*(cos(2*pi*x/3) + 0.3*sin(2*pi*z/2.5))",
        "noise": 0,
    },
)
STOKES = TRIANGLE.replace(
    {
        "fluid.rayleigh": 1e4,
        "fluid.prandtl": math.inf,
        "fluid.bottom": "stress-free",
        "plates.outlines": [[[0, 0], [1.4, 0], [1.4, 0.9], [0, 0.9]]],
        "plates.positions": [[1.0, 0.8]],
        "plates.angles": [0.5],
        "time.stop": 0.02,
        "time.step": 5e-5,
        "initial.temperature": f"1 - y + 0.1*sin(pi*y)*({_CELLS} + 0.5*sin(2*pi*(x/3 - z/2.5)))",
    }
)
# The long rolls lead at the start, since equal amplitudes end in another steady state.
BUSSE = Case(
    fluid={
        "geometry": "box",
        "rayleigh": 3e4,
        "prandtl": math.inf,
        "aspect": 2.0158,
        "breadth": 1.2566,
    },
    plates={"shape": "strip", "covering": 1, "mobile": False, "biot": math.inf},
    grid={"nx": 48, "nz": 32, "ny": 32},
    time={"stop": 1, "step": "auto"},
    initial={
        "temperature": "1 - y + 0.1*sin(pi*y)*(cos(pi*x/1.0079) + 0.2*cos(pi*z/0.6283))",
        "noise": 0,
    },
)

# One triangle with wide edges, which a small grid resolves. The start is flat at the top, and so
# meets the plate's condition, and it has no symmetry. Dedalus's wall nodes start at the plates'
# centre, and the reference's at 0. With odd counts and that centre on a node they are the same, so
# that the error of the edges cannot hide a fault in one solver.
_WAVES = "2*cos(pi*x) + 1.5*sin(2*pi*z/1.75) + sin(pi*x + 2*pi*z/1.75)"
SMOOTH = Case(
    fluid={"geometry": "box", "rayleigh": 1e4, "prandtl": 5, "aspect": 2, "breadth": 1.75},
    plates={
        "outlines": [[[0, 0], [0.9, 0], [0.3, 0.8]]],
        "positions": [[0.64, 0.75]],
        "angles": [0.3],
        "edge": 0.4,
        "density": 1,
    },
    grid={"nx": 25, "nz": 21, "ny": 40},
    time={"stop": 0.016, "step": 2e-4},
    initial={"temperature": f"(1 - y)**2*(1 + y*(1 + {_WAVES}))", "noise": 0},
)
# A square and a triangle over a downwelling at the corner, which meet across both seams.
PAIR = SMOOTH.replace(
    {
        "plates.outlines": [
            [[0, 0], [0.55, 0], [0.55, 0.55], [0, 0.55]],
            [[0, 0], [0.7, 0], [0.25, 0.6]],
        ],
        "plates.positions": [[0.34, 0.165], [1.66, 1.585]],
        "plates.angles": [0.2, 0.9],
        "contact.max_force": 100,
        "initial.temperature": "(1 - y)**2*(1 + y*(1 - 3*cos(pi*x) - 2*cos(2*pi*z/1.75 - 0.3)))",
    }
)

NO_INERTIA = {"fluid.prandtl": math.inf, "fluid.rayleigh": 3e3}  # slow enough for the same step
FLOWS: dict[str, Mapping[str, object]] = {"Pr = 5": {}, "Stokes": NO_INERTIA}
_FREE_FLUX = {"fluid.mean_flow": "zero-gradient"}
_FREE_BOTTOM = {"fluid.bottom": "stress-free", "grid.ny": 52}  # for its thinner boundary layers
_HELD = {"plates.mobile": False}
_LAYERED = {"fluid.viscosity": "2*3**(-y) + y**2"}
_OPEN = SMOOTH.replace({"plates": None})
_WIDE = {"plates.widths": [0.8], "plates.edge": 0.4}
_STRIP = {"plates.shape": "strip"}

# Every option of the model, and each mixture that the solvers treat on its own. Products are
# padded unless an option says otherwise.
OPTIONS: dict[str, tuple[Case, Mapping[str, object]]] = {
    "triangle": (SMOOTH, {}),
    "open top": (_OPEN, {}),
    "disc on both seams": (_OPEN, _WIDE | {"plates.positions": [[1.92, 0]]}),
    "strip": (_OPEN, _WIDE | _STRIP | {"plates.positions": [0.64]}),
    "free lid": (_OPEN, _STRIP | {"plates.covering": 1}),
    "immobile": (SMOOTH, _HELD),
    "stress-free": (SMOOTH, _FREE_BOTTOM),
    "free flux": (SMOOTH, _FREE_FLUX),
    "stress-free, free flux": (SMOOTH, _FREE_BOTTOM | _FREE_FLUX),
    "heating": (SMOOTH, {"fluid.heating": 5}),
    "leaky": (SMOOTH, {"plates.biot": 2}),
    "no blanket": (SMOOTH, {"plates.biot": math.inf}),
    "light": (SMOOTH, {"plates.density": 0.1}),
    "massless, free flux": (SMOOTH, {"plates.density": 0} | _FREE_FLUX),
    "viscosity": (SMOOTH, _LAYERED),
    "viscosity, free flux": (SMOOTH, _LAYERED | _FREE_FLUX),
    "Stokes": (SMOOTH, NO_INERTIA),
    "Stokes, free flux": (SMOOTH, NO_INERTIA | _FREE_FLUX),
    "Stokes, all free": (SMOOTH, NO_INERTIA | _FREE_FLUX | _FREE_BOTTOM),
    "Stokes, all free, held": (SMOOTH, NO_INERTIA | _FREE_FLUX | _FREE_BOTTOM | _HELD),
    "Stokes, viscosity": (SMOOTH, NO_INERTIA | _LAYERED | _FREE_BOTTOM),
    "noise": (SMOOTH, {"initial.noise": 0.02, "initial.seed": 3}),
    "odd ny": (SMOOTH, {"grid.ny": 41}),
    "filtered": (SMOOTH, {"grid.dealias": "filter"}),
    "filtered θ": (SMOOTH, {"grid.dealias": "filter-temperature"}),
    "contact": (PAIR, {}),
    "Stokes contact": (PAIR, NO_INERTIA),
}
