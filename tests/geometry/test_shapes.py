"""The plane and the nominal shapes on it, against closed forms and brute force."""

import numpy as np
import pytest
from plate_bench import SQUARE, TRIANGLE
from scipy.spatial import ConvexHull

from dedalus_plates.geometry.outlines import outline_fault
from dedalus_plates.geometry.plane import Plane
from dedalus_plates.geometry.segment import Segment
from dedalus_plates.geometry.shapes import Discs, Polygons, Strips

PLANE = Plane((3.0, 2.5))


def test_the_plane_crosses_both_seams_and_lists_z_fastest():
    assert PLANE.displacement([0.2, 2.4], [5.9, -2.3]) == pytest.approx([-0.3, 0.3])
    assert PLANE.wrap([3.5, -0.5]) == pytest.approx([0.5, 2])
    nodes = PLANE.nodes((3, 5), (2.5, 0.1))
    assert nodes.x[[0, 1, 5]] == pytest.approx(np.array([[2.5, 0.1], [2.5, 0.6], [0.5, 0.1]]))
    assert nodes.weights.sum() == pytest.approx(7.5)


def test_nothing_wraps_in_a_tank():
    tank, positions, widths = Segment(4), np.array([3.4, 0.6]), np.array([1, 0.5])
    assert tank.gaps(positions, widths, tank.neighbours(positions)) == pytest.approx([2.05])
    assert tank.wall_gaps(positions, widths) == pytest.approx([0.7, 0.2])


@pytest.mark.parametrize("sense", [1, -1])
def test_the_measures_of_a_triangle_and_a_square(sense):
    with_idle_corner = [[0, 0], [0.3, 0], *SQUARE[1:]]
    shapes = Polygons(PLANE, [np.add(TRIANGLE, 50)[::sense], with_idle_corner[::sense]])
    sides = np.hypot([1.4, 1, 0.4], [0, 1.2, 1.2])
    assert shapes.areas == pytest.approx([0.84, 1])
    assert shapes.inertias == pytest.approx([0.84 * sides @ sides / 36, 1 / 6])
    assert shapes.widths == pytest.approx([2 * 0.84 / sides.max(), 1])
    assert shapes.corners[0].sum(axis=0) == pytest.approx([0, 0], abs=1e-12)
    assert len(shapes.corners[1]) == 4
    turned = shapes.outlines(np.array([[0.0, 0], [2, 2]]), np.array([0, np.pi / 4]))[1]
    assert turned.max(axis=0) == pytest.approx(2 + 0.5**0.5)


@pytest.mark.parametrize(
    ("outline", "fault"),
    [
        ([[0, 0], [1, 0]], "2 corners"),
        ([[0, 0], [1, 0], [1]], "not a list of corners"),
        ([*SQUARE, [0, 0]], "repeats"),
        ([[0, 0], [1, 1], [3, 3]], "flat"),
        ([[0, 0], [1, 1], [1, 0], [0, 1]], "crosses"),
        ([[np.cos(a), np.sin(a)] for a in 0.8 * np.pi * np.arange(5)], "crosses"),
        ([[0, 0], [2, 0], [0.5, 0.5], [0, 2]], "concave at [0.5, 0.5]"),
    ],
)
def test_the_faults_of_an_outline(outline, fault):
    assert fault in outline_fault(outline)
    assert fault in outline_fault(outline[::-1])


def distance_from_difference(one, other):
    """The signed distance of the origin from the hull of all differences of corners."""
    hull = ConvexHull((one[:, None] - other).reshape(-1, 2))
    if (depth := hull.equations[:, 2].max()) < 0:
        return depth
    start, end = hull.points[hull.simplices.T]
    along = np.clip((start * (start - end)).sum(1) / ((end - start) ** 2).sum(1), 0, 1)
    return np.linalg.norm(start + along[:, None] * (end - start), axis=1).min()


def test_polygons_gaps_are_the_least_over_all_images():
    rng = np.random.default_rng(0)
    shapes = Polygons(PLANE, [TRIANGLE, np.multiply(SQUARE, [2.2, 0.3])])
    positions, angles = rng.uniform(0, 2.5, (30, 2, 2)), rng.uniform(-9, 9, (30, 2))
    images = [(3 * m, 2.5 * n) for m in range(-2, 3) for n in range(-2, 3)]
    expected = np.array(
        [
            min(distance_from_difference(one, other + image) for image in images)
            for one, other in map(shapes.outlines, positions, angles)
        ]
    )
    assert (expected < 0).any() and (expected > 0.1).any()
    positions[:, 1] += [30, -25]
    pairs = shapes.neighbours(positions[0])
    assert shapes.gaps(positions, angles, pairs)[:, 0] == pytest.approx(expected)
    rough = shapes.gaps(positions, angles, pairs, within=0.1)[:, 0]
    assert np.minimum(rough, 0.1) == pytest.approx(np.minimum(expected, 0.1))


def test_which_plates_meet_their_own_images():
    rod = Polygons(PLANE, [np.multiply(SQUARE, [2.8, 0.2])])
    assert rod.meets_own_image() and rod.meets_own_image(np.array([np.pi / 2]))
    assert not rod.meets_own_image(np.zeros(1))
    assert Discs(PLANE, [2.4, 2.5]).meets_own_image().tolist() == [False, True]
    assert not Strips(PLANE, [3]).meets_own_image()
