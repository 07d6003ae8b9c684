"""The shell's linear problems, whose answers are known: onset, Stokes flow and conduction."""

import math
from collections.abc import Iterator, Mapping
from contextlib import closing

import numpy as np

from ..case import Case
from ..geometry import harmonics
from .checks import Check
from .driving import advance, build
from .onset import EIGENVALUES, growth_rate
from .shell_cases import CONDUCTION, EARTH, LID

_INNER, _OUTER = 11 / 9, 20 / 9
# By the condition on both walls: its name in `assess`, and the plates that impose it on the top.
STOKES_WALLS = {"stress-free": ("FreeSlip", None), "no-slip": ("ZeroSlip", LID)}


def _cells(rayleigh: float, degree: int, bottom: str, plates: Mapping[str, float] | None) -> Case:
    """Faint cells of one harmonic on the conducting state."""
    cells = f"3e-5*sin(pi*y)**2*cos(lat)**{degree}*cos({degree}*lon)"
    return Case(
        fluid=EARTH | {"rayleigh": rayleigh, "prandtl": 7, "bottom": bottom},
        plates=plates,
        grid={"nx": 12, "nz": 6, "ny": 20, "dealias": "pad"},
        initial={"temperature": f"{CONDUCTION} + {cells}", "noise": 0},
    )


def onsets(solver: str) -> Iterator[Check]:
    """One step of Newton's method from just above onset, as each run takes long to set up.

    The eigenvalue code also gives the slope of the growth rate with Ra.
    """
    for walls, degree, bottom, plates, expected, slope in (
        ("stress-free walls", 3, "stress-free", None, 711.950, 0.017341),
        ("open top", 4, "no-slip", None, 1107.859, 0.013644),
        ("conducting lid", 5, "no-slip", LID, 1797.937, 0.010615),
    ):
        rayleigh = 1.002 * expected
        with closing(build(_cells(rayleigh, degree, bottom, plates), solver)) as model:
            measured = rayleigh - growth_rate(model, 1.0, 0.5, 0.01) / slope
        yield Check(f"onset, shell, {walls}: Ra", expected, measured, 1e-4, EIGENVALUES)


def stokes_flow(solver: str, walls: str) -> Iterator[Check]:
    """The whole velocity under the buoyancy of one harmonic, against the package `assess`."""
    import assess

    # It has the flow of each power of r. A sum of three leaves the walls' temperatures alone.
    powers = [4, 5, 7]
    weights = np.cross((_INNER / _OUTER) ** np.array(powers), np.ones(3)).tolist()
    profile = " + ".join(f"{w!r}*(r/{_OUTER!r})**{k}" for w, k in zip(weights, powers, strict=True))
    harmonic = "sqrt(105/(32*pi))*sin(lat)*cos(lat)**2*cos(2*lon)"  # the real part of Y_32
    slip, plates = STOKES_WALLS[walls]
    case = Case(
        fluid=EARTH | {"rayleigh": 1000, "prandtl": math.inf, "bottom": walls},
        plates=plates,
        grid={"nx": 12, "nz": 6, "ny": 24},
        initial={"temperature": f"{CONDUCTION} - ({profile})*{harmonic}", "noise": 0},
    )
    lat, y = np.array([-1.2, -0.3, 0.5, 1.5]), np.linspace(0, 1, 6)
    with closing(build(case, solver)) as model:
        found = harmonics.to_grid(model.spectra()["velocity"], 7, lat, y)

    lon, colatitude, r = np.ix_(harmonics.longitudes(7), np.pi / 2 - lat, _INNER + y)
    solution, exact = getattr(assess, f"SphericalStokesSolutionSmooth{slip}"), np.zeros_like(found)
    for weight, power in zip(weights, powers, strict=True):
        flow = solution(3, 2, power, _OUTER, _INNER, g=case.fluid.rayleigh)
        parts = flow.u_phi, flow.u_r, flow.u_theta
        east, up, south = (np.vectorize(part)(r, colatitude, lon) for part in parts)
        exact += weight * np.stack([east, up, -south], axis=-1)
    error = np.abs(found - exact).max() / np.abs(exact).max()
    yield Check(f"shell, Stokes flow, {walls}: error", 0, error, 1e-9, "assess", absolute=True)


def heated_conduction(solver: str) -> Iterator[Check]:
    """At rest under a leaky lid, θ = a + b / r - H r² / 6."""
    heating, biot, inner, outer = 3, 2, 0.5, 1.5
    case = Case(
        fluid={"geometry": "shell", "inner_radius": inner, "rayleigh": 0, "heating": heating},
        plates=LID | {"biot": biot},
        grid={"nx": 8, "nz": 4, "ny": 24},
        initial={"noise": 0},
    )
    # The problem is linear and implicit, so a few long steps reach the steady state.
    with closing(build(case, solver)) as model:
        found = advance(model, 1e4, 1e3).measure()
    a, b = np.linalg.solve(
        [[1, 1 / inner], [biot, biot / outer - 1 / outer**2]],
        [1 + heating * inner**2 / 6, heating * (biot * outer**2 / 6 + outer / 3)],
    )
    r = np.array([inner, outer])
    bottom, top = (b + heating * r**3 / 3) / (inner * outer)
    mean = np.diff(a * r**3 / 3 + b * r**2 / 2 - heating * r**5 / 30)[0] / np.diff(r**3 / 3)[0]
    for title, key, exact in (
        ("Nu", "nusselt", bottom),
        ("Nu on top", "nusselt_top", top),
        ("mean θ", "mean_temperature", mean),
    ):
        yield Check(f"shell, heated conduction: {title}", exact, found[key], 1e-8, "exact")
