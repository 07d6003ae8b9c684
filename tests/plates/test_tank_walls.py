"""A tank's plates, against a line of twice the length that holds their images too."""

import numpy as np
import pytest
from plate_bench import started, step

from dedalus_plates import InputError
from dedalus_plates.geometry.segment import Segment
from dedalus_plates.plates import PlateSystem


def mirrored(values, sign=-1):
    return np.r_[values, sign * np.asarray(values)]


@pytest.mark.parametrize("density", [4, 0.5, 0])
@pytest.mark.parametrize(
    ("widths", "positions", "forces", "nodes"),
    [([1.0], [0.58], [-9e3], 63), ([0.5, 0.7, 0.5], [1.68, 0.42, 1.08], [2e4, -3e4, 9e3], 64)],
    ids=["one", "three"],
)
def test_a_plate_bounces_from_its_image(widths, positions, forces, nodes, density):
    options = {"density": density, "restitution": 0.7, "adhesion": 300, "viscosity": 1}
    tank = PlateSystem(Segment(2), widths, positions, force=lambda t, x, u: forces, **options)
    tank.set_nodes(nodes)
    step(tank, 0, 200)
    options |= {"force": lambda t, x, u: mirrored(forces), "drag": 200, "nodes": nodes}
    layer = started(mirrored(widths, 1), mirrored(positions), **options)
    while tank.time < 0.01:
        dt = min(tank.step_limit(), 1e-4)
        assert dt == pytest.approx(min(layer.step_limit(), 1e-4), rel=1e-6)
        step(tank, dt, 200)
        step(layer, dt, 200)
    assert np.min(2 * tank.positions - widths) < 0.05
    np.testing.assert_allclose(mirrored(tank.positions), layer.positions, atol=1e-10)
    np.testing.assert_allclose(tank.cover, layer.cover, atol=1e-9)
    np.testing.assert_allclose(tank.drive, layer.drive, atol=1e-6)
    images = -np.arange(nodes)
    assert (tank.cover == tank.cover[images]).all() and (tank.drive == -tank.drive[images]).all()


def test_a_plate_through_a_side_wall_is_refused():
    with pytest.raises(InputError, match="1.9 puts a plate through a side wall"):
        PlateSystem(Segment(2), [1], [1.9], viscosity=1)
