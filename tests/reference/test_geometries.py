"""The reference solver in the tank and the annulus, and with a viscosity, against closed forms."""

import numpy as np
import pytest
from numpy.polynomial import Chebyshev

from dedalus_plates import InputError
from dedalus_plates.models.protocol import Start
from dedalus_plates.reference import FlowSolver, Grid, Robin
from dedalus_plates.verification import cases
from dedalus_plates.verification.driving import advance, build

RING = cases.SMALL_ANNULUS.replace({"grid.nx": 32, "grid.ny": 20})
INNER, OUTER = 0.6, 1.6


def test_the_viscous_term_is_the_curl_of_the_divergence_of_the_stress():
    grid, m = Grid(12, 30, 2 * np.pi * OUTER, INNER), 3

    def series(function):
        return Chebyshev.interpolate(function, 40, domain=[INNER, OUTER])

    # Profiles of u cos mφ and v sin mφ, and of what follows from them in polar coordinates.
    r, per_r, eta = series(lambda r: r), series(lambda r: 1 / r), series(lambda r: 30**-r)
    psi = series(lambda r: np.sin(np.pi * (r - INNER)) * r)
    u, v = psi.deriv(), m * psi * per_r
    shear = r * (u * per_r).deriv() + m * v * per_r
    normal = 2 * eta * v.deriv()  # the radial stress, and minus the azimuthal one
    radial = normal.deriv() + (2 * normal - m * eta * shear) * per_r
    azimuthal = (eta * shear).deriv() + (2 * eta * shear - m * normal) * per_r
    curl = (m * radial - (r * azimuthal).deriv()) * per_r

    wave, radii = np.cos(m * grid.x / OUTER), INNER + grid.y
    bottom = Robin(2 + wave, -1, ((2 + wave) * u(INNER) - shear(INNER)) * wave)
    top = Robin(0, 1, shear(OUTER) * wave)
    _, found = FlowSolver(grid, 0, eta(radii)).solve(np.outer(wave, curl(radii)), bottom, top)
    np.testing.assert_allclose(found, np.outer(wave, psi(radii)), atol=1e-8)


@pytest.mark.parametrize("viscosity", [0, -1, np.nan, np.ones(3)], ids=str)
def test_a_viscosity_that_does_not_fit_is_refused(viscosity):
    with pytest.raises(InputError, match="each of the 9 heights"):
        FlowSolver(Grid(8, 8, 2), 1, viscosity)


def test_conduction_through_a_heated_ring():
    still = RING.replace({"plates": None, "fluid.rayleigh": 0, "fluid.heating": 3})
    found = advance(build(still, "reference"), 1e4, 1e3).measure()
    # θ = a - b ln r - 3r²/4, and conduction alone has b = 1 / ln(r_o / r_i).
    log = np.log(OUTER / INNER)
    b = (1 - 0.75 * (OUTER**2 - INNER**2)) / log
    assert found["nusselt"] == pytest.approx((b + 1.5 * INNER**2) * log, abs=1e-8)
    assert found["nusselt_top"] == pytest.approx((b + 1.5 * OUTER**2) * log, abs=1e-8)


def test_a_spinning_core_shares_its_angular_momentum_with_the_fluid():
    changes = {"plates": None, "fluid.rayleigh": 0, "fluid.viscosity": "3 - y"}
    case = RING.replace(changes | {"fluid.bottom": "free-core", "fluid.core_density": 7})
    model = build(case, "reference", Start(np.zeros((1, 1)), core_spin=2.0))
    found = advance(model, 2, 0.02).measure()
    core, fluid = 7 * INNER**4, OUTER**4 - INNER**4
    spin = 2 * core / (core + fluid)
    assert found["core_spin"] == pytest.approx(spin, rel=1e-9)
    assert found["rms_speed"] == pytest.approx(spin * np.sqrt((OUTER**2 + INNER**2) / 2), rel=1e-9)


@pytest.mark.parametrize(
    ("changes", "kept"),
    [
        ({"fluid.bottom": "stress-free"}, True),
        ({"fluid.bottom": "free-core", "fluid.prandtl": "inf"}, True),
        ({"fluid.bottom": "free-core"}, False),
        ({"fluid.bottom": "stress-free", "plates.mobile": False}, False),
    ],
    ids=str,
)
def test_only_a_fluid_that_nothing_holds_has_its_angular_momentum_kept_at_zero(changes, kept):
    model = advance(build(RING.replace(changes), "reference"), 2e-3, 1e-4)
    psi = Chebyshev(model.spectra()["stream_function"][0].real, domain=[INNER, OUTER])
    momentum = (psi.identity(psi.domain) ** 2 * psi.deriv()).integ(lbnd=INNER)(OUTER)
    assert abs(momentum) < 1e-10 if kept else abs(momentum) > 1e-3


@pytest.mark.parametrize("density", [1, 0])
def test_a_tank_is_half_of_a_layer_with_mirrored_plates(density):
    start = "(1 - y)**2*(1 + y*(1 - 3*cos(pi*x/1.3)))"
    tank = cases.SMALL_TANK.replace(
        {"grid.nx": 24, "grid.ny": 16, "plates.density": density, "initial.temperature": start}
    )
    mirrored = {"plates.widths": [0.5, 0.5], "plates.positions": [0.35, 2.25], "grid.nx": 48}
    layer = tank.replace({"fluid.geometry": "layer", "fluid.aspect": 2.6} | mirrored)
    half, whole = (advance(build(case, "reference"), 0.008, 4e-5) for case in (tank, layer))
    assert half.plates.deepest_overlap() > -1  # the wall has pushed
    assert half.measure() == pytest.approx(whole.measure(), rel=1e-9)
    assert half.plates.positions == pytest.approx(whole.plates.positions[:1], abs=1e-9)
    fields = half.spectra()
    assert not fields["temperature"].imag.any() and not fields["stream_function"].real.any()
