"""Distances, nodes and caps on a sphere."""

import numpy as np
from pytest import approx

from dedalus_plates.geometry.sphere import Caps, Sphere, local_axes, unit_vectors

SPHERE = Sphere(2.0)


def test_ways_follow_great_circles_across_the_seam_and_the_poles():
    assert SPHERE.displacement([6.2, 0], [0.1, 0]) == approx([2 * (2 * np.pi - 6.1), 0])
    assert SPHERE.displacement([1, 1.4], [1 + np.pi, 1.5]) == approx([0, 2 * (np.pi - 2.9)])
    assert SPHERE.distance([0, 0], [[1e-9, 0], [np.pi, 0]]) == approx([2e-9, 2 * np.pi], abs=0)
    assert SPHERE.centre(np.array([[6, 0], [0.5, 0]])) == approx([3.25 - np.pi, 0])
    tracks = np.random.default_rng(0).uniform(-9, 9, (5, 3, 2))
    wrapped = SPHERE.wrap(tracks)
    assert unit_vectors(wrapped) == approx(unit_vectors(tracks))
    assert (abs(wrapped - [np.pi, 0]) <= [np.pi, np.pi / 2]).all()
    gaps = SPHERE.gaps(tracks, np.array([1, 2, 3]), SPHERE.neighbours(tracks[0]))
    ways = SPHERE.displacement(tracks[:, 0], tracks[:, 2])
    assert gaps[:, 1] == approx(np.linalg.norm(ways, axis=1) - 2)
    assert np.linalg.det(local_axes(tracks)) == approx(1)


def test_the_nodes_start_in_the_north_and_integrate_polynomials():
    nodes = SPHERE.nodes((9, 5))
    assert nodes.x[1] == approx([2 * np.pi / 9, np.arcsin(0.906179846)])
    x, y, z = unit_vectors(nodes.x).T
    assert nodes.weights @ (x**4 + y * z + z**8) == approx(SPHERE.area * (1 / 5 + 1 / 9))


def test_caps_go_from_a_disc_to_the_whole_sphere():
    caps = Caps(SPHERE, [1e-4, 2 * np.pi, 4 * np.pi])
    disc, half, whole = areas = np.array([np.pi * 1e-8 / 4, 8 * np.pi, 16 * np.pi])
    assert caps.areas == approx(areas, abs=0, rel=1e-9)
    spins = [disc * 1e-8 / 8, half * 8 / 3, whole * 8 / 3]
    assert caps.spin_inertias == approx(spins, abs=0, rel=1e-9)
    assert caps.slide_inertias == approx([4 * disc, *spins[1:]], abs=0, rel=1e-9)
    centres = np.array([[0, np.pi / 2], [6, -1], [1, 0]])
    radii = SPHERE.distance(centres[:, None], caps.outlines(centres))
    assert radii / caps.widths[:, None] == approx(0.5)
