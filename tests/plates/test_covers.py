"""Covers and forces against the closed forms in Huang (2025), section 3."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from plate_bench import started, step, wendland_step

from dedalus_plates.geometry.line import Line
from dedalus_plates.plates import PlateSystem


def cover_of(width, centre, nodes, edge=0.05, origin=0.0, period=4.0):
    x = origin + np.arange(nodes) * period / nodes - centre % period
    x = x + period * np.arange(-2, 3)[:, None]
    rising, falling = (wendland_step((width / 2 + sign * x) / (edge * width)) for sign in (1, -1))
    return (rising * falling).sum(axis=0)


@given(
    width=st.floats(0.01, 3.99),
    centre=st.floats(-20, 20),
    edge=st.floats(0.01, 0.5),
    nodes=st.integers(3, 300),
    origin=st.floats(-2, 2),
)
def test_one_plate_anywhere_has_wendland_edges(width, centre, edge, nodes, origin):
    system = PlateSystem(Line(4), [width], [centre], viscosity=1, edge=edge, velocities=[3])
    system.set_nodes(nodes, origin)
    expected = np.minimum(cover_of(width, centre, nodes, edge, origin), 1)
    np.testing.assert_allclose(system.cover, expected, atol=1e-10)
    np.testing.assert_allclose(system.drive, 3 * expected, atol=1e-10)
    assert system.cover.min() >= 0 and system.cover.max() <= 1


def test_a_full_lid_has_no_seam():
    system = started([4], [1.234], velocities=[2])
    assert (system.cover == 1).all() and (system.drive == 2).all()


def test_overlapping_plates_share_the_wall_but_feel_their_own_shear():
    widths, centres, speeds = np.array([1.5, 0.6]), [1, 1.95], np.array([5.0, -2.0])
    own = np.array([cover_of(*plate, 255) for plate in zip(widths, centres, strict=True)])
    total = own.sum(axis=0)
    assert total.max() > 1.5
    system = PlateSystem(Line(4), widths, centres, viscosity=7, velocities=speeds, max_force=0)
    system.set_nodes(255)
    shapes = own / np.maximum(total, 1)
    np.testing.assert_allclose(system.cover, np.minimum(total, 1), atol=1e-13)
    np.testing.assert_allclose(system.shapes(), shapes, atol=1e-13)
    np.testing.assert_allclose(system.drive, speeds @ shapes, atol=1e-12)

    shear = np.random.default_rng(0).standard_normal(255)
    system.predict(0)
    system.accept(shear)
    step(system, 1e-5)
    force = 4 * widths * (system.velocities - speeds) / 1e-5
    np.testing.assert_allclose(force, -7 * 4 * (own * shear).mean(axis=1), rtol=1e-8)


@pytest.mark.parametrize("centre", [1.3, 3.9])
def test_the_force_of_a_sinusoidal_shear(centre):
    # The cover is a box smoothed by the Wendland kernel, so their transforms multiply.
    width, k, prandtl = 1.6, np.pi / 2, 7.9
    r, weights = np.polynomial.legendre.leggauss(20)
    r = (r + 1) / 2
    kernel = 1.25 * weights @ ((1 - r) ** 3 * (1 + 3 * r) * np.cos(k * 0.05 * width * r))
    force = -prandtl * np.sin(k * centre) * 2 / k * np.sin(k * width / 2) * kernel
    system = PlateSystem(Line(4), [width], [centre], viscosity=prandtl)
    system.set_nodes(2048)
    system.predict(0)
    system.accept(np.sin(k * np.arange(2048) / 512))
    step(system, 1e-6)
    assert system.velocities[0] * 4 * width / 1e-6 == pytest.approx(force, rel=1e-8)


@pytest.mark.parametrize("gap", [0.04, 0.03, 0.0, -0.02, -0.1])
@pytest.mark.parametrize("left", [1.0, 3.7, -8.3], ids=["inside", "seam", "unwrapped"])
def test_the_contact_force_of_unequal_plates(gap, left):
    widths, reach = np.array([1.0, 0.5]), 0.05 * 0.75
    system = started(widths, [left, (left + 0.75 + gap) % 4], max_force=3e5)
    assert system.deepest_overlap() == pytest.approx(max(-gap / reach, 0), abs=1e-12)
    step(system, 1e-7)
    push = 3e5 * wendland_step(-gap / reach)
    np.testing.assert_allclose(4 * widths * system.velocities / 1e-7, [-push, push], atol=1e-6)


@given(order=st.permutations(range(4)))
def test_results_keep_the_order_that_the_plates_were_given_in(order):
    plates = np.array([[0.9, 0.5, 1.2, 0.7], [0.2, 0.93, 2.2, 3.36], [-40, -90, 10, 70]])
    ends = []
    for widths, centres, speeds in (plates, plates[:, order]):
        system = started(widths, centres, velocities=speeds)
        for _ in range(60):
            step(system, 1e-5)
        ends.append(np.array([system.positions, system.velocities]))
    assert (np.abs(ends[0][1] - plates[2])[[0, 1, 3]] > 1).all()
    np.testing.assert_allclose(ends[1], ends[0][:, order], rtol=1e-12)
