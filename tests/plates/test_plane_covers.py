"""Covers, drives, forces and torques on a plane, against their definitions."""

import numpy as np
import pytest
from plate_bench import SQUARE, TRIANGLE, on_plane, step, wendland_step

from dedalus_plates import InputError
from dedalus_plates.geometry.plane import Plane
from dedalus_plates.geometry.shapes import shapes_on
from dedalus_plates.plates import PlateSystem

PLANE = Plane((3.0, 2.5))
SLIVER = [[0, 0], [0, 0.3], [2.3, 0.1]]
POSITIONS, ANGLES = np.array([[-6.1, 2.3], [1.0, 0.5]]), np.array([0.4, -7.0])
VELOCITIES, SPINS = np.array([[3.0, -2], [1, 5]]), np.array([4.0, -6])


def own_covers(shapes, edge, nodes):
    """The covers [plate, image, node], and the points from each image's centroid."""
    images = np.array([(m, n) for m in range(-2, 3) for n in range(-2, 3)]) * PLANE.periods
    levers = nodes.x - PLANE.wrap(POSITIONS)[:, None, None] - images[:, None]
    covers = []
    for lever, outline, width in zip(
        levers, shapes.outlines(0 * POSITIONS, ANGLES), shapes.widths, strict=True
    ):
        if hasattr(shapes, "corners"):
            sides = np.diff(outline @ [1, 1j])
            inside = (((lever @ [1, 1j])[..., None] - outline[1:] @ [1, 1j]) / sides).imag
            inside *= abs(sides)
        else:
            inside = width / 2 - np.linalg.norm(lever, axis=-1, keepdims=True)
        covers.append(wendland_step(inside / (edge * width)).prod(axis=-1))
    return np.array(covers), levers


@pytest.mark.parametrize("edge", [0.1, 0.45])
@pytest.mark.parametrize(
    "sizes", [{"widths": [2.4, 0.7]}, {"outlines": [TRIANGLE, SLIVER]}], ids=["discs", "polygons"]
)
def test_covers_drives_and_loads_meet_their_definitions(sizes, edge):
    shape = "disc" if "widths" in sizes else "polygon"
    shapes = shapes_on(PLANE, shape, sizes.get("widths"), sizes.get("outlines"))
    nodes = PLANE.nodes((37, 24), (0.3, -1.1))
    options = {"angles": ANGLES, "velocities": VELOCITIES, "spins": SPINS, "edge": edge}
    system = PlateSystem(
        PLANE, positions=POSITIONS, viscosity=7, max_force=0, **{"widths": None} | sizes | options
    )
    system.set_nodes(nodes.counts, nodes.origin)

    covers, levers = own_covers(shapes, edge, nodes)
    total, ones = covers.sum(axis=(0, 1)), np.ones_like(covers)
    rigid = np.array([[ones, 0 * ones], [0 * ones, ones], [-levers[..., 1], levers[..., 0]]])
    footprints = np.einsum("pin,mcpin->pmcn", covers, rigid).reshape(6, 2, -1)
    drives = footprints / np.maximum(total, 1)
    speeds = np.c_[VELOCITIES, SPINS].ravel()
    np.testing.assert_allclose(system.cover, np.minimum(total, 1), atol=1e-12)
    np.testing.assert_allclose(system.shapes(), drives.reshape(6, -1), atol=1e-12)
    np.testing.assert_allclose(system.drive, np.tensordot(speeds, drives, 1), atol=1e-11)

    shear = np.random.default_rng(0).standard_normal((2, nodes.count))
    loads = np.tensordot(footprints, shear * nodes.weights)
    np.testing.assert_allclose(system.footprints().loads(shear), loads, atol=1e-12)
    system.predict(0)
    system.accept(shear)
    step(system, 1e-5)
    masses = 4 * np.c_[shapes.areas, shapes.areas, shapes.inertias].ravel()
    change = np.c_[system.velocities, system.spins].ravel() - speeds
    np.testing.assert_allclose(masses * change / 1e-5, -7 * loads, rtol=1e-6, atol=1e-8)


def test_a_strip_of_the_full_width_is_a_lid():
    system = on_plane([[1.234, 0.5]], widths=[4], shape="strip", velocities=[[2, 3]])
    assert system.is_lid and (system.cover == 1).all() and (system.drive.T == [2, 3]).all()


def test_a_blow_up_is_passed_on():
    system = on_plane([[1, 1], [2.1, 1]], outlines=[SQUARE, SQUARE], density=0, drag=1)
    for _ in range(3):
        system.predict(1e-3)
        system.balance(np.full_like(system.drive, np.nan), system.shapes())
        system.accept(system.drive)
    assert np.isnan(system.positions).all() and np.isnan(system.cover).any()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"widths": None}, "widths for discs or strips, or else outlines"),
        ({"outlines": [SQUARE, SQUARE]}, "widths for discs or strips, or else outlines"),
        ({"shape": "oval"}, '"disc", "polygon" or "strip"'),
        ({"widths": None, "outlines": SQUARE}, r"outlines\[0\].*not a list of corners"),
        ({"widths": [3, 0.1]}, "own image"),
        ({"positions": [1, 3]}, r"\[x, z\] for each of the 2"),
        ({"positions": [[0.1, 0.1], [3.9, 2.9]]}, "over each other"),
        ({"angles": [1]}, "each of the 2"),
        ({"shape": "strip", "spins": [1, 0]}, "only discs, polygons and caps turn"),
        ({"density": 0, "viscosity": 1, "nodes": (31, 5)}, "fall between"),
        ({"force": lambda t, x, u: 3}, r"\(x, z\) components"),
        ({"force": lambda t, x, u, angle, spin: -u}, r"\(forces, torques\)"),
        ({"motion": lambda t: ([1, 1], 0)}, "one position"),
        ({"motion": lambda t: (1, 2, 3)}, "angles, spins"),
    ],
)
def test_bad_arguments_are_refused_with_the_fix(options, message):
    with pytest.raises(InputError, match=message):
        on_plane(**{"widths": [1, 1], "positions": [[1, 1], [3, 1]], **options})
