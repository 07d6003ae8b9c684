"""The annulus on Dedalus: exact flows, the thin limit, angular momentum and the order in time."""

import assess
import numpy as np
import pytest
from layer_bench import gap
from numpy.polynomial import Chebyshev

from dedalus_plates import Case
from dedalus_plates.models.annulus import AnnulusModel
from dedalus_plates.models.initial import initial_state
from dedalus_plates.models.layer import DedalusModel
from dedalus_plates.models.protocol import Start

INNER, OUTER = 1.22, 2.22
RADIUS = Chebyshev([INNER + 0.5, 0.5], (0, 1))
CASE = Case(
    fluid={"geometry": "annulus", "inner_radius": INNER, "rayleigh": 2e4, "prandtl": 5},
    plates={"widths": [5.0], "positions": [1.3], "edge": 0.2},
    grid={"nx": 48, "ny": 20},
    initial={"temperature": "1 - y + 0.2*sin(pi*y)*(cos(3*lon) + sin(2*lon))", "noise": 0},
)
STOKES = {"fluid.prandtl": "inf"}
FREE_CORE = {"fluid.bottom": "free-core"}
LID = {"plates.widths": [2 * np.pi * OUTER]}


def stepped(case, steps, start=None, **options):
    model = AnnulusModel(case, start or initial_state(case), **options)
    for dt in steps:
        model.step(dt)
    return model


def mean_profile(model, name):
    return Chebyshev(model.spectra()[name][0].real, (0, 1))


def fluid_momentum(model):
    return 2 * np.pi * (RADIUS**2 * mean_profile(model, "stream_function").deriv()).integ(lbnd=0)(1)


def stokes_flow(changes, wave, temperature):
    """The profile of ψ under θ = 1 - y + temperature(y) cos(wave × lon)."""
    case = CASE.replace(STOKES | {"fluid.rayleigh": 1, "grid.nx": 12, "grid.ny": 48} | changes)
    theta = np.zeros((wave + 1, 48), complex)
    theta[0, :2], theta[wave] = (0.5, -0.5), Chebyshev.interpolate(temperature, 47, (0, 1)).coef
    psi = stepped(case, [], Start(theta)).spectra()["stream_function"]
    assert np.abs(np.delete(psi, wave, axis=0)).max() < 1e-9 * np.abs(psi).max()
    return Chebyshev(-psi[wave].imag, (0, 1))  # of the sine


@pytest.mark.parametrize(
    "solution, changes",
    [
        ("FreeSlip", {"fluid.bottom": "stress-free", "plates": None}),
        ("ZeroSlip", LID | {"plates.mobile": False, "plates.biot": "inf"}),
    ],
)
def test_a_stokes_flow_is_that_of_assess(solution, changes):
    # It has the flow of each power of r. A sum of three leaves the walls' temperatures alone.
    powers, y = np.array([4, 5, 7]), np.linspace(0, 1, 11)
    weights = np.cross((INNER / OUTER) ** powers, np.ones(3))
    kind = getattr(assess, f"CylindricalStokesSolutionSmooth{solution}")
    exact = weights @ [kind(3, k, OUTER, INNER).psi_r(RADIUS(y)) for k in powers.tolist()]
    found = stokes_flow(changes, 3, lambda y: -weights @ (RADIUS(y) / OUTER) ** powers[:, None])
    assert gap(found(y), exact) < 1e-9


@pytest.mark.slow
def test_a_stiff_depth_gives_the_flow_that_balances_the_stresses():
    """The forcing of a chosen ψ = f sin(2 lon), from the balance of forces, not of vorticity."""

    def series(function):
        return Chebyshev.interpolate(function, 30, (0, 1))

    r, y, eta = RADIUS, RADIUS - INNER, series(lambda y: 30 ** (1 - y))
    per_r, f = series(lambda y: 1 / RADIUS(y)), (y * (1 - y)) ** 6
    u, v = f.deriv(), -2 * f * per_r  # times the sine and the cosine
    tangential, normal = eta * (r * (u * per_r).deriv() - 2 * v * per_r), 2 * eta * v.deriv()
    pressure = -(r * tangential.deriv() + 2 * tangential + 2 * normal) / 2
    buoyancy = pressure.deriv() - normal.deriv() - 2 * (tangential + normal) * per_r
    found = stokes_flow({"plates": None, "fluid.viscosity": "30**(1 - y)"}, 2, buoyancy)
    assert gap(found.linspace()[1], f.linspace()[1]) < 1e-7


@pytest.mark.slow
def test_a_thin_annulus_tends_to_the_layer_at_first_order():
    errors = []
    for cells in 8, 16, 32:
        ring = Case(
            fluid={"geometry": "annulus", "inner_radius": cells / np.pi - 1, "rayleigh": 2e4},
            plates={"widths": [1.0] * cells, "positions": 2 * np.arange(cells) + 0.4, "edge": 0.3},
            grid={"nx": 16 * cells, "ny": 16},
            initial={"temperature": "1 - y + 0.2*sin(pi*y)*cos(pi*x)", "noise": 0},
        )
        flat = ring.to_dict() | {"fluid": {"aspect": 2 * cells, "rayleigh": 2e4}}
        flat["fluid"]["mean_flow"] = "zero-gradient"
        start = initial_state(ring)
        models = AnnulusModel(ring, start), DedalusModel(Case(**flat), start)
        for model in models * 50:
            model.step(1e-4)
        ends = [
            (*each.spectra().values(), each.plates.velocities, each.measure()["rms_speed"])
            for each in models
        ]
        errors.append([gap(*map(np.array, pair)) for pair in zip(*ends, strict=True)])
    orders = np.log2(np.divide(errors[1], errors[2]))
    assert np.all(np.diff(errors, axis=0) < 0) and np.all((orders > 0.85) & (orders < 1.25))


@pytest.mark.parametrize(
    "changes",
    [
        LID | {"fluid.core_density": 0},
        LID | {"fluid.viscosity": "2 + y", "plates.density": 0},
        {"fluid.core_density": 3, "plates.density": 0.5},
    ],
)
@pytest.mark.slow
def test_angular_momentum_is_kept_but_for_the_stress_on_soft_edges(changes):
    case = CASE.replace(FREE_CORE | changes)
    fluid, y = case.fluid, RADIUS - INNER
    core, plate = fluid.core_density * np.pi * INNER**4 / 2, case.plates.density * OUTER
    speed = RADIUS * (1 + 12 * y**2 - 8 * y**3)  # which meets the core and the plate without shear
    omega = Chebyshev.interpolate(lambda y: -(RADIUS * speed).deriv()(y) / RADIUS(y), 19, (0, 1))
    flow = omega.coef[None], speed.integ(lbnd=0).coef[None], np.array([speed(1)])
    model = stepped(case, [], Start(initial_state(case).temperature, *flow, core_spin=1.0))

    def parts():
        spin, speed = model.measure()["core_spin"], model.plates.velocities[0]
        return np.array([fluid_momentum(model), core * spin, plate * case.plates.widths[0] * speed])

    def edge_torque():
        shear = model.blanket.walls.second_expression(1)
        return fluid.prandtl * 2 * np.pi * OUTER**2 * np.mean((1 - model.plates.cover) * shear)

    before, torques = parts(), [edge_torque()]
    for _ in range(200):
        model.step(2e-5)
        torques.append(edge_torque())
    changed = parts() - before
    assert abs(changed.sum() - np.trapezoid(torques, dx=2e-5)) < 1e-3 * np.abs(changed).max()


@pytest.mark.parametrize("changes", [{"fluid.bottom": "stress-free"}, STOKES | FREE_CORE])
@pytest.mark.slow
def test_a_force_holds_the_fluid_still_unless_a_plate_does(changes):
    held, anchored = (
        stepped(CASE.replace(changes | {"plates.mobile": mobile, "grid.ny": 32}), [2e-5] * 50)
        for mobile in (True, False)
    )
    assert abs(fluid_momentum(held)) < 1e-8 < 1e-2 < abs(fluid_momentum(anchored))
    assert held.plates.velocities[0] != 0
    for model in held, anchored:
        speed = mean_profile(model, "stream_function").deriv()
        assert abs(speed.deriv()(0) - speed(0) / INNER) < 1e-4 * abs(speed.deriv()(0.5))
        assert model.measure().get("core_spin", speed(0) / INNER) == pytest.approx(speed(0) / INNER)


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes",
    [
        FREE_CORE | {"grid.dealias": "pad", "fluid.heating": 3, "plates.biot": 2},
        STOKES | FREE_CORE | {"grid.dealias": "filter-temperature", "grid.nx": 47, "grid.ny": 19},
    ],
)
def test_the_tuned_path_agrees_with_stock_dedalus(changes):
    tuned, stock = (stepped(CASE.replace(changes), [2e-5] * 20, tuned=t) for t in (True, False))
    assert not tuned.stepper.explicit.unfused
    for name, spectrum in tuned.spectra().items():
        assert gap(spectrum, stock.spectra()[name]) < 1e-9
    assert tuned.measure() == pytest.approx(stock.measure(), rel=1e-8)


@pytest.mark.parametrize("changes", [FREE_CORE, STOKES | FREE_CORE | {"fluid.rayleigh": 5e3}])
@pytest.mark.slow
def test_fields_plates_and_core_are_second_order(changes):
    # A start from rest is not smooth: the shear on a plate grows as √t. So start later.
    model = stepped(CASE.replace(changes), [2e-5] * 100)
    state, ends = model.state(), []
    state["history.count"] = np.array(0)
    for count in 60, 120, 240:
        model.restore(state)
        for dt in 2e-3 / count * (1 + 0.5 * np.sin(2 * np.pi * np.arange(count) / count)):
            model.step(dt)
        plates, spin = model.plates, model.measure()["core_spin"]
        ends.append([*model.spectra().values(), plates.positions, plates.velocities, spin])
    for coarse, middle, fine in zip(*ends, strict=True):
        assert 1.8 < np.log2(np.abs(coarse - middle).max() / np.abs(middle - fine).max()) < 2.3


def test_heated_conduction_and_a_known_flow_are_measured_over_the_ring():
    def conduction(r):  # of H = 4
        return 1 + INNER**2 - r**2 + (OUTER**2 - INNER**2 - 1) * np.log(r / INNER) / span

    span, area = np.log(OUTER / INNER), (OUTER**2 - INNER**2) / 2
    theta = Chebyshev.interpolate(lambda y: conduction(RADIUS(y)), 19, (0, 1))
    case = CASE.replace({"plates": None, "fluid.heating": 4, "fluid.rayleigh": 1})
    model = stepped(case, [1.0] * 2, Start(theta.coef[None]))
    expected = {
        "nusselt": 1 + INNER**2 - OUTER**2 + 2 * INNER**2 * span,
        "nusselt_top": 1 + INNER**2 - OUTER**2 + 2 * OUTER**2 * span,
        "mean_temperature": (RADIUS * theta).integ(lbnd=0)(1) / area,
    }
    assert model.measure() == pytest.approx(expected | {"reynolds": 0, "rms_speed": 0}, abs=1e-9)

    uniform = np.array([[0, 0], RADIUS.coef])  # ψ = r cos(lon), which is a speed of 1 everywhere
    measured = stepped(case, [], Start(theta.coef[None], None, uniform)).measure()
    assert (measured["rms_speed"], measured["reynolds"]) == pytest.approx((1, 1 / 5))
