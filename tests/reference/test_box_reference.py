"""The box's reference solver against closed forms and the layer's, and its restarts."""

import numpy as np
import pytest
from numpy.polynomial import Polynomial

from dedalus_plates.models.initial import initial_state
from dedalus_plates.models.protocol import Start
from dedalus_plates.reference.box import ReferenceBoxModel
from dedalus_plates.reference.box_flow import BoxFlow, Channel
from dedalus_plates.reference.box_grid import BoxGrid, to_modes
from dedalus_plates.reference.box_heat import BoxHeat
from dedalus_plates.verification import box_cases
from dedalus_plates.verification.driving import advance

TINY = box_cases.SMOOTH.replace({"grid.nx": 12, "grid.nz": 9, "grid.ny": 12})


def after(changes, duration, step=2e-4):
    case = TINY.replace(changes)
    return advance(ReferenceBoxModel(case, initial_state(case)), duration, step)


def rough_cover(counts):
    cover = np.random.default_rng(1).random(np.prod(counts))
    cover[:9], cover[9:20] = 0, 1
    return cover


@pytest.mark.parametrize("sigma", [0, 300])
@pytest.mark.parametrize("counts", [(8, 6), (7, 9)], ids=str)
def test_a_made_up_flow_is_found_from_its_stresses(counts, sigma):
    grid = BoxGrid(counts, 14, (2, 3))
    x, z = np.indices(counts)[..., None] * 2 * np.pi / np.reshape(counts, (2, 1, 1, 1))
    y, eta = grid.y, 1 + 2 * grid.y**3
    bump = Polynomial([0, 0, 1, 2, -3])(y)

    def gradient(modes):
        return np.array([*(d * modes for d in grid.gradient), modes @ grid.d_dy.T])

    psi = to_modes(np.array([bump * (1 + np.cos(x - 2 * z)), y * bump * np.sin(2 * x + z)]))
    velocity = np.array([*(psi @ grid.d_dy.T), -np.sum(grid.gradient * psi, axis=0)])
    strain = np.array([gradient(component) for component in velocity])
    stress = eta * (strain + strain.swapaxes(0, 1))
    force = sigma * velocity - np.array([np.trace([gradient(s) for s in row]) for row in stress])
    force += gradient(to_modes(y**2 * np.sin(x + z)))
    force[0, 0, 0] += 7  # a mean pressure gradient

    cover = 0.1 + 0.9 * rough_cover(counts)
    speed, shear = (grid.values(f[..., -1:]).reshape(2, -1) for f in (velocity[:2], strain[:2, 2]))
    solver = BoxFlow(grid, Channel(eta, no_slip=True, free_flux=False), sigma)
    flow, found = solver.solve(force, cover, cover * speed + (1 - cover) * shear)
    np.testing.assert_allclose(flow.velocity, velocity, atol=1e-9)
    np.testing.assert_allclose(flow.vorticity, strain[2, :2] - strain[:2, 2], atol=1e-8)
    np.testing.assert_allclose(found, shear, atol=1e-8)


@pytest.mark.parametrize("counts", [(8, 6), (7, 9)], ids=str)
def test_rough_conditions_hold_at_every_node(counts):
    grid, cover = BoxGrid(counts, 12, (2, 3)), rough_cover(counts)
    force = to_modes(np.random.default_rng(2).standard_normal((3, *counts, 13)))
    theta = grid.values(BoxHeat(grid, 40).solve(force[0], 1 - cover, cover)).reshape(-1, 13)
    np.testing.assert_allclose(theta[:, 0], 1, atol=1e-12)
    np.testing.assert_allclose(
        (1 - cover) * theta[:, -1], -cover * (theta @ grid.d_dy[-1]), atol=1e-10
    )

    # A Stokes flow with nothing but the plate to hold it.
    solver = BoxFlow(grid, Channel(np.ones(13), no_slip=False, free_flux=True), 0)
    flow, shear = solver.solve(force, cover, np.outer([1, -2], cover))
    slip = grid.values(flow.velocity[:2])[..., -1].reshape(2, -1) - [[1], [-2]]
    np.testing.assert_allclose(cover * slip + (1 - cover) * shear, 0, atol=1e-10)
    np.testing.assert_allclose(shear.mean(axis=1), 0, atol=1e-12)


def test_a_run_goes_on_from_its_spectra():
    odd = {"grid.nx": 11, "plates": None, "fluid.mean_flow": "zero-gradient"}
    first = after(odd, 0.004)
    second = ReferenceBoxModel(TINY.replace(odd), Start(**first.spectra()))
    np.testing.assert_allclose(second.fields, first.fields, atol=1e-11)
    np.testing.assert_allclose(second.vorticity, first.vorticity, atol=1e-10)


@pytest.mark.parametrize(
    "changes", [{}, box_cases.NO_INERTIA, {"grid.dealias": "filter-temperature"}], ids=str
)
def test_a_restored_state_repeats_bit_for_bit(changes):
    first, second = (after(changes, duration) for duration in (1e-3, 0))
    second.restore(first.state())
    for model in (first, second):
        advance(model, 4e-4, 2e-4)
        advance(model, 2e-4, 1e-4)
    np.testing.assert_equal(first.state(), second.state())


def test_a_blow_up_shows_in_the_crossing_rate():
    with np.errstate(all="ignore"):
        assert not np.isfinite(after({"fluid.rayleigh": 1e9}, 0.3, 0.01).crossing_rate())
