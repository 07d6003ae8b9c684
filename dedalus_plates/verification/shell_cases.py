"""The cases that the shell's checks run."""

import math
from collections.abc import Mapping

import numpy as np

from ..case import Case

EARTH = {"geometry": "shell", "inner_radius": 11 / 9}
CONDUCTION = "(1 - y)*11/(11 + 9*y)"
LID = {"covering": 1, "mobile": False, "biot": math.inf}

_CELLS = "sin(lat)*cos(lat)*cos(2*lon) + 0.4*sin(lon) + 0.5*sin(lat)*cos(lon)"
CAP = Case(
    fluid=EARTH | {"rayleigh": 1e4, "prandtl": math.inf},
    plates={"widths": [3.0], "positions": [[0.7, 0.4]], "edge": 0.2},
    grid={"nx": 96, "nz": 48, "ny": 28},
    time={"stop": 0.04, "step": 2e-4},
    initial={"temperature": f"{CONDUCTION} + 0.2*sin(pi*y)*cos(lat)*({_CELLS})", "noise": 0},
)
_TETRAHEDRON = "sin(lat)*cos(lat)**2*(cos(2*lon) + sin(2*lon))"
ZHONG = Case(
    fluid=EARTH | {"rayleigh": 7e3, "prandtl": math.inf, "bottom": "stress-free"},
    grid={"nx": 64, "nz": 32, "ny": 24},
    time={"stop": 1, "step": "auto"},
    initial={"temperature": f"{CONDUCTION} + 0.2*sin(pi*y)*{_TETRAHEDRON}", "noise": 0},
)


def leaning_start(turn: np.ndarray) -> str:
    """A temperature with no symmetry, after a rotation by the matrix `turn`.

    It is flat at the top, and so meets a cap's condition. Its plumes lean, and so carry angular
    momentum up and down.
    """
    a, b, c = (
        f"(cos(lat)*({x!r}*cos(lon) + {y!r}*sin(lon)) + {z!r}*sin(lat))"
        for x, y, z in turn.T.tolist()
    )
    return f"(1 - y)**2*(1 + y*(1 + {a}*(2 + 3*{c}) + {b}*(8*y*{a} - 1.5)))"


# One cap with wide edges, which a small grid resolves, on a small core.
SMOOTH = Case(
    fluid={"geometry": "shell", "inner_radius": 0.7, "rayleigh": 1e4, "prandtl": 5},
    plates={"widths": [2.2], "positions": [[0.7, 0.4]], "edge": 0.4, "density": 1},
    grid={"nx": 24, "nz": 12, "ny": 32, "dealias": "pad"},
    time={"stop": 0.016, "step": 4e-4},
    initial={"temperature": leaning_start(np.eye(3)), "noise": 0},
)
# Two caps over a downwelling at the north pole, where they meet.
PAIR = SMOOTH.replace(
    {
        "plates.widths": [1.6, 1.3],
        "plates.positions": [[0.3, 1.1], [3.0, 1.12]],
        "contact.max_force": 200,
        "initial.temperature": "(1 - y)**2*(1 + y*(1 - 4*sin(lat)**3 + cos(lat)*sin(lon)))",
    }
)

NO_INERTIA = {"fluid.prandtl": math.inf, "fluid.rayleigh": 3e3}  # slow enough for the same step
CORE = {"fluid.bottom": "free-core", "fluid.core_density": 2}
FLOWS: dict[str, Mapping[str, object]] = {"Pr = 5": CORE, "Stokes": NO_INERTIA}
_FREE_BOTTOM = {"fluid.bottom": "stress-free"}
_HELD = {"plates.mobile": False}
_LAYERED = {"fluid.viscosity": "2*3**(-y) + y**2"}
_OPEN = SMOOTH.replace({"plates": None})

# Every option of the model, and each mixture that the solvers treat on its own.
OPTIONS: dict[str, tuple[Case, Mapping[str, object]]] = {
    "cap": (SMOOTH, {}),
    "open top, free core": (_OPEN, CORE),
    "free lid": (_OPEN, {"plates.covering": 1}),
    "heating, leaky": (SMOOTH, {"fluid.heating": 5, "plates.biot": 2}),
    "no blanket, noise": (SMOOTH, {"plates.biot": math.inf, "initial.noise": 0.02}),
    "heavy": (SMOOTH, {"plates.density": 30}),
    "stress-free": (SMOOTH, _FREE_BOTTOM),
    "stress-free, held": (SMOOTH, _FREE_BOTTOM | _HELD),
    "free core, layered": (SMOOTH, CORE | _LAYERED),
    "free core, massless": (SMOOTH, CORE | {"fluid.core_density": 0, "plates.density": 0}),
    "Stokes": (SMOOTH, NO_INERTIA),
    "Stokes, stress-free": (SMOOTH, NO_INERTIA | _FREE_BOTTOM),
    "Stokes, stress-free, held": (SMOOTH, NO_INERTIA | _FREE_BOTTOM | _HELD),
    "Stokes, core, layered": (SMOOTH, NO_INERTIA | CORE | _LAYERED),
    "Stokes, core, held": (SMOOTH, NO_INERTIA | CORE | _HELD),
    "few lon, odd ny": (SMOOTH, {"grid.nx": 16, "grid.nz": 14, "grid.ny": 33}),
    "many lon, odd nz": (SMOOTH, {"grid.nx": 32, "grid.nz": 11}),
    "filtered": (SMOOTH, {"grid.dealias": "filter"}),
    "filtered θ": (SMOOTH, {"grid.dealias": "filter-temperature"}),
    "contact": (PAIR, {}),
    "Stokes contact": (PAIR, NO_INERTIA),
}
