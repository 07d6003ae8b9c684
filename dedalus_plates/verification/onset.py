"""The onset of convection, from the growth rates of small rolls under the real stepper."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing
from functools import partial

from ..case import Case
from ..models.protocol import Model
from .checks import Check
from .driving import advance, build

SPARROW = "Sparrow et al. 1964"
EIGENVALUES = "separate eigenvalue code"
_LID = {"covering": 1, "mobile": False}
_CONDUCTING_LID = _LID | {"biot": math.inf}

# Under a perfect insulator the layer would be isothermal. A lid that leaks this little keeps a
# uniform gradient of biot / (1 + biot), and insulates the rolls to within the same share.
_LEAK = 1e-5


def _rolls(
    rayleigh: float,
    wavenumber: float,
    bottom: str,
    plates: Mapping[str, float] | None = None,
    viscosity: str = "1",
) -> Case:
    """Faint rolls on the conducting state, whose own gradient has this Rayleigh number."""
    biot = plates["biot"] if plates else math.inf
    gradient = 1 / (1 + 1 / biot)
    rolls = f"3e-5*sin(pi*y)**2*cos({wavenumber!r}*x)"
    return Case(
        fluid={
            "rayleigh": rayleigh / gradient,
            "prandtl": 7,
            "aspect": 2 * math.pi / wavenumber,
            "bottom": bottom,
            "viscosity": viscosity,
        },
        plates=plates,
        grid={"nx": 8, "ny": 24},
        initial={"temperature": f"1 - {gradient!r}*(y - {rolls})", "noise": 0},
    )


def _ring_of_rolls(
    rayleigh: float, pairs: int, bottom: str, plates: Mapping[str, float] | None
) -> Case:
    """The same in an annulus with the radii 1.22 and 2.22."""
    conduction = "log(2.22/(1.22 + y))/log(2.22/1.22)"
    return Case(
        fluid={
            "geometry": "annulus",
            "inner_radius": 1.22,
            "rayleigh": rayleigh,
            "prandtl": 7,
            "bottom": bottom,
        },
        plates=plates,
        grid={"nx": 32, "ny": 24},
        initial={"temperature": f"{conduction} + 3e-5*sin(pi*y)**2*cos({pairs}*lon)", "noise": 0},
    )


def growth_rate(model: Model, wait: float, window: float, step: float) -> float:
    """Measured over `window`, once the other modes have had `wait` to die away."""
    before = advance(model, wait, step).measure()["rms_speed"]
    after = advance(model, window, step).measure()["rms_speed"]
    return math.log(after / before) / window


def critical_rayleigh(solver: str, guess: float, rolls: Callable[[float], Case]) -> float:
    """Where the growth rate is zero, by secants. That point does not depend on the step."""

    def rate(rayleigh: float) -> float:
        with closing(build(rolls(rayleigh), solver)) as model:
            return growth_rate(model, 1.0, 0.5, 0.01)

    old, new = guess, 1.05 * guess
    old_rate = rate(old)
    for _ in range(8):
        new_rate = rate(new)
        old, new, old_rate = new, new - new_rate * (new - old) / (new_rate - old_rate), new_rate
        if not (new > 0 and abs(new / old - 1) > 1e-5):
            break
    return new


def onsets(solver: str) -> Iterator[Check]:
    rolls = partial(_rolls, wavenumber=math.pi / math.sqrt(2), bottom="stress-free")
    free = critical_rayleigh(solver, 600, rolls)
    yield Check("onset, stress-free walls: Ra", 27 * math.pi**4 / 4, free, 1e-4, "exact")
    for top, guess, wavenumber, plates, expected in (
        ("open top", 1000, 2.68, None, 1100.657),
        ("conducting lid", 1600, 3.117, _CONDUCTING_LID, 1707.762),
        ("insulating lid", 1200, 2.55, _LID | {"biot": _LEAK}, 1295.781),
    ):
        rolls = partial(_rolls, wavenumber=wavenumber, bottom="no-slip", plates=plates)
        measured = critical_rayleigh(solver, guess, rolls)
        yield Check(f"onset, {top}: Ra", expected, measured, 1e-4, SPARROW)


def annulus_onsets(solver: str) -> Iterator[Check]:
    table = (
        ("stress-free walls", 650, 4, "stress-free", None, 672.178),
        ("open top", 1000, 5, "no-slip", None, 1049.543),
        ("conducting lid", 1700, 5, "no-slip", _CONDUCTING_LID, 1729.767),
    )
    for walls, guess, pairs, bottom, plates, expected in table:
        rolls = partial(_ring_of_rolls, pairs=pairs, bottom=bottom, plates=plates)
        measured = critical_rayleigh(solver, guess, rolls)
        yield Check(f"onset, annulus, {walls}: Ra", expected, measured, 1e-4, EIGENVALUES)


def layered_onsets(solver: str) -> Iterator[Check]:
    for contrast, guess, expected in ((10, 2800, 2869.942), (100, 12000, 12266.113)):
        viscosity = f"{contrast}**(1 - y)"
        rolls = partial(_rolls, wavenumber=math.pi, bottom="stress-free", viscosity=viscosity)
        measured = critical_rayleigh(solver, guess, rolls)
        yield Check(f"onset, viscosity {viscosity}: Ra", expected, measured, 1e-4, EIGENVALUES)


def growth(solver: str) -> Iterator[Check]:
    """Onset does not depend on Pr, but the growth rate above it does."""
    rayleigh, prandtl, wavenumber = 1000, 7, math.pi / math.sqrt(2)
    total = wavenumber**2 + math.pi**2
    # The larger root of (s + q²)(s + Pr q²) = Ra Pr k² / q².
    root = math.sqrt(((prandtl - 1) * total) ** 2 + 4 * rayleigh * prandtl * wavenumber**2 / total)
    expected = (root - (prandtl + 1) * total) / 2
    with closing(build(_rolls(rayleigh, wavenumber, "stress-free"), solver)) as model:
        measured = growth_rate(model, 0.2, 0.05, 2.5e-4)
    yield Check("growth rate at Ra = 1000, Pr = 7", expected, measured, 1e-4, "exact")
