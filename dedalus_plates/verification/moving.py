"""Checks with moving plates: end states from other codes, and what must hold at every step."""

from collections.abc import Iterator
from contextlib import closing

import numpy as np
from numpy.polynomial import chebyshev

from . import cases
from .checks import Check
from .driving import advance, build

_COLLOCATION, _PRIMITIVE = "separate collocation code", "separate primitive-variable code"

# The case, then Nu, positions and velocities at its end, and where they come from.
END_STATES = {
    "drift": (cases.DRIFT, 7.1721, [1.37031], [17.294], _COLLOCATION),
    "collision": (cases.COLLISION, 5.5211, [0.55486, 3.39763], [1.398, -10.108], _COLLOCATION),
    "free_bottom": (cases.FREE_BOTTOM, 6.1838, [1.32685], [4.018], _COLLOCATION),
    "stokes": (cases.STOKES, 6.1615, [2.23272], [6.442], _COLLOCATION),
    "free_flux": (cases.FREE_FLUX, 7.1227, [1.36192], [13.878], _PRIMITIVE),
}

# The case, then the measures and its one plate's position and velocity at its end.
FURTHER_END_STATES = {
    "tank": (cases.TANK, {"nusselt": 5.37095, "rms_speed": 44.281}, 0.59343, 7.3925),
    "annulus": (
        cases.ANNULUS,
        {"nusselt": 3.5992, "rms_speed": 46.3374, "core_spin": 0.1304},
        1.4408,
        7.0805,
    ),
    "stiff_depths": (
        cases.STIFF_DEPTHS,
        {"nusselt": 3.13075, "rms_speed": 54.557},
        2.21364,
        8.6697,
    ),
}
# Each measure's title, and whether its tolerance is absolute.
_MEASURES = {
    "nusselt": ("Nu", False),
    "rms_speed": ("rms speed", False),
    "core_spin": ("core's spin", True),
}


def end_state(solver: str, name: str) -> Iterator[Check]:
    case, nusselt, positions, velocities, source = END_STATES[name]
    with closing(build(case, solver)) as model:
        measures = advance(model, case.time.stop, float(case.time.step)).measure()
        assert model.plates is not None
        end_positions, end_velocities = model.plates.positions, model.plates.velocities
    yield Check(f"{name}: Nu", nusselt, measures["nusselt"], 2e-4, source)
    for quantity, expected, measured, tolerance in (
        ("position", positions, end_positions, 1e-4),
        ("velocity", velocities, end_velocities, 5e-3),
    ):
        for index, pair in enumerate(zip(expected, measured, strict=True), start=1):
            yield Check(f"{name}: {quantity} {index}", *pair, tolerance, source, absolute=True)


def further_end_state(solver: str, name: str) -> Iterator[Check]:
    """Like `end_state`. The tolerances are those that came with the values."""
    case, expected, position, velocity = FURTHER_END_STATES[name]
    with closing(build(case, solver)) as model:
        measures = advance(model, case.time.stop, float(case.time.step)).measure()
        assert model.plates is not None
        end_position, end_velocity = model.plates.positions[0], model.plates.velocities[0]
    for key, value in expected.items():
        title, absolute = _MEASURES[key]
        yield Check(f"{name}: {title}", value, measures[key], 1e-3, _COLLOCATION, absolute)
    yield Check(f"{name}: position", position, end_position, 1e-3, _COLLOCATION, absolute=True)
    yield Check(f"{name}: velocity", velocity, end_velocity, 5e-3, _COLLOCATION)


def heat_budget(solver: str) -> Iterator[Check]:
    """The layer stores what enters below and is made inside, less what leaves above."""
    case = cases.SMOOTH.replace({"fluid.heating": 2})
    step = float(case.time.step)
    with closing(build(case, solver)) as model:
        advance(model, 20 * step, step)
        rows = [advance(model, step, step).measure() for _ in range(400)]
    stored = rows[-1]["mean_temperature"] - rows[0]["mean_temperature"]
    gain = np.array([row["nusselt"] + case.fluid.heating - row["nusselt_top"] for row in rows])
    supplied = step * np.sum(gain[1:] + gain[:-1]) / 2
    yield Check("heat budget: heat stored", supplied, stored, 1e-4, "net flux and heating")


def smooth_step(s: np.ndarray) -> np.ndarray:
    """The model's W, written out apart from the plates' own."""
    s = np.clip(s, -1, 1)
    return 0.5 + 1.25 * s - 2.5 * s**3 + 2.5 * s**3 * np.abs(s) - 0.75 * s**5


def wall_conditions(solver: str) -> Iterator[Check]:
    """Both Robin conditions hold at the new time. Lagging one moves Nu too little to be seen."""
    # On an odd count of nodes the spectra hold every mode. Dedalus's nodes start at the plate.
    case = cases.SMOOTH.replace({"grid.nx": 63})
    with closing(build(case, solver)) as model:
        advance(model, 0.01, float(case.time.step))
        assert model.plates is not None and case.plates is not None
        period, fields = case.fluid.aspect, model.spectra()
        x = model.state().get("wall", [0.0])[0] + np.arange(63) * period / 63
        centre, speed = model.plates.positions[0], model.plates.velocities[0]
    waves = np.exp(2j * np.pi / period * np.outer(x, np.arange(len(fields["temperature"]))))

    def top(name: str, derivatives: int = 0) -> np.ndarray:
        return (waves @ chebyshev.chebder(fields[name], derivatives, 2, axis=1).sum(axis=1)).real

    # The cover is worked out afresh from the plate's position, in case the solver's is stale.
    width = case.plates.widths[0]
    inside = width / 2 - np.abs((x - centre + period / 2) % period - period / 2)
    cover = smooth_step(inside / (case.plates.edge * width))

    heat = (1 - cover) * top("temperature") + cover * top("temperature", 1)
    slip = cover * (top("stream_function", 1) - speed) - (1 - cover) * top("vorticity")
    for name, residual in (("heat", heat), ("flow", slip / speed)):
        worst = float(np.abs(residual).max())
        yield Check(f"moving wall condition, {name}: residual", 0, worst, 1e-9, "exact", True)
