"""The shell's reference solver: its transforms, its stresses, its starts and its refusals."""

import numpy as np
import pytest
from numpy.polynomial import Chebyshev

from dedalus_plates import InputError
from dedalus_plates.geometry import harmonics
from dedalus_plates.models.protocol import Start
from dedalus_plates.reference.harmonics import Harmonics
from dedalus_plates.reference.mean_flow import MeanLaw
from dedalus_plates.reference.shell_flow import Mantle, ShellFlow
from dedalus_plates.reference.shell_grid import ShellGrid
from dedalus_plates.reference.shell_wall import OuterWall
from dedalus_plates.verification import shell_cases
from dedalus_plates.verification.driving import advance, build

TINY = shell_cases.SMOOTH.replace({"grid.nx": 12, "grid.nz": 6, "grid.ny": 12})


def after(changes, duration, step=4e-4):
    return advance(build(TINY.replace(changes), "reference"), duration, step)


@pytest.mark.parametrize("counts", [(12, 6), (8, 7), (16, 5)], ids=str)
def test_the_transforms_are_those_of_the_spectra(counts):
    values = np.random.default_rng(1).standard_normal((*counts, 2, 3))
    modes = harmonics.vector_from_spheres(values)
    smooth = harmonics.vector_to_spheres(modes, counts[0], harmonics.latitudes(counts[1]))
    values, smooth = (each.transpose(3, 1, 0, 2)[[1, 0, 2], ::-1] for each in (values, smooth))
    nodes, modes = Harmonics(modes.shape[:2], counts), np.moveaxis(modes, -1, 0)
    np.testing.assert_allclose(nodes.vector_modes(values), modes, atol=1e-13)
    np.testing.assert_allclose(nodes.vector_values(modes), smooth, atol=1e-13)


@pytest.mark.parametrize("sigma", [0, 300])
def test_a_made_up_flow_is_found_from_its_stresses(sigma):
    """The force comes from the balance of stresses, where the solver uses that of vorticity."""
    grid, k = ShellGrid((4, 1), 32, 0.8), np.sqrt(12)
    y = Chebyshev([0.5, 0.5], (0, 1))
    r, eta, bump = 0.8 + y, 1 + 5 * y**3, y**2 * (1 - y) ** 3
    per_r = Chebyshev.interpolate(lambda y: 1 / (0.8 + y), 40, (0, 1))
    up, along, across = k * bump * per_r, (r * bump).deriv() * per_r, bump * y
    normal = 2 * eta * up.deriv()
    shears = (
        eta * (r * (along * per_r).deriv() + k * up * per_r),
        eta * r * (across * per_r).deriv(),
    )
    spreading = [(r**3 * shear).deriv() * per_r**3 for shear in shears]
    friction = [
        (r**3 * normal).deriv() * per_r**3 - k * shears[0] * per_r,
        spreading[0] - k * normal * per_r / 2 - eta * (k**2 - 2) * along * per_r**2,
        spreading[1] - eta * (k**2 - 2) * across * per_r**2,
    ]
    velocity, force = grid.zeros(3), grid.zeros(3)
    velocity[:, 3, 0] = [part(grid.y) for part in (up, along, across)]
    force[:, 3, 0] = sigma * velocity[:, 3, 0] - [part(grid.y) for part in friction]
    mantle = Mantle(eta(grid.y), no_slip=True, law=MeanLaw(forced=False))
    found, _ = ShellFlow(grid, OuterWall(grid.shape, 1.8), mantle, sigma).solve(force, None)
    np.testing.assert_allclose(found, velocity, atol=1e-10)


def test_a_run_goes_on_from_its_spectra_and_its_core_turns_the_fluid():
    first = after(shell_cases.CORE | {"plates": None}, 0.002)
    spin = np.array([0.3, -0.5, 0.7])
    start = Start(**first.spectra(), core_spin=spin)
    second = build(TINY.replace(shell_cases.CORE), "reference", start)
    np.testing.assert_allclose(second.fields[..., 1:], first.fields[..., 1:], atol=1e-11)
    assert second.measure()["core_spin"] == pytest.approx(spin)
    # At lon = lat = 0, east is Cartesian y and north is z.
    bottom = harmonics.to_grid(second.spectra()["velocity"], 12, np.zeros(1), np.zeros(1))
    assert bottom[0, 0, 0] == pytest.approx([0.7 * 0.7, 0, 0.7 * 0.5], abs=1e-10)


@pytest.mark.parametrize("changes", [shell_cases.CORE, shell_cases.NO_INERTIA], ids=str)
def test_a_restored_state_repeats_bit_for_bit(changes):
    first, second = (after(changes, duration) for duration in (8e-4, 0))
    second.restore(first.state())
    for model in (first, second):
        advance(model, 4e-4, 4e-4)
        advance(model, 2e-4, 1e-4)
    np.testing.assert_equal(first.state(), second.state())


def test_a_blow_up_shows_in_the_crossing_rate():
    with np.errstate(all="ignore"):
        held = {"fluid.rayleigh": 1e9, "plates.mobile": False}
        assert not np.isfinite(after(held, 0.15, 0.01).crossing_rate())


def test_a_viscosity_that_would_feed_a_flow_is_refused():
    steep = {"fluid.viscosity": "1000**(1 - y)", "fluid.inner_radius": 0.02, "grid.ny": 16}
    with pytest.raises(InputError, match="too steep.*Raise grid.ny"):
        after(steep, 0)
    assert after(steep | {"grid.ny": 24} | shell_cases.CORE, 8e-4).measure()["rms_speed"] < 10
