"""The periodic line: distances, nodes and transforms."""

import subprocess
import sys

import numpy as np
import pytest

from dedalus_plates.geometry.line import Line
from dedalus_plates.geometry.line_transform import LineTransform
from dedalus_plates.geometry.wall import Wall

LINE = Line(4, start=-1)


def test_distances_cross_the_seam():
    wall: Wall = LINE
    assert wall.wrap([3.5, -1.25, 9]) == pytest.approx([-0.5, 2.75, 1])
    assert wall.displacement([2.75, -0.5], [7.5, 2.75]) == pytest.approx([0.75, -0.75])
    assert wall.distance(-0.5, 2.75) == pytest.approx(0.75)
    assert wall.distance(wall.centre(np.array([2.5, -0.5])), 3) == pytest.approx(0, abs=1e-14)


def test_gaps_are_between_neighbours_at_every_time():
    track, widths = np.array([[3.5, 4.5, -2], [3.75, 4.25, -1.5]]), np.array([1, 0.5, 1])
    pairs = LINE.neighbours(track[0])
    assert np.array(pairs).tolist() == [[1, 2, 0], [2, 0, 1]]
    assert LINE.gaps(track, widths, pairs).tolist() == [[0.75, 0.5, 0.25], [1.5, 0.25, -0.25]]
    lone = np.array([1.0])
    assert LINE.gaps(lone, lone, LINE.neighbours(lone)).tolist() == [3]


@pytest.mark.parametrize("count", [1, 3, 15, 31, 255, 511])
def test_values_and_modes_are_one_to_one(count):
    nodes = LINE.nodes(count, origin=5.3)
    transform = LineTransform.of(nodes)
    modes = np.random.default_rng(0).standard_normal((2, 2, (count + 1) // 2))
    modes[:, 1, 0] = 0
    amplitudes = modes[:, 0] + 1j * modes[:, 1]
    waves = np.exp(0.5j * np.pi * np.outer(np.arange(modes.shape[2]), nodes.x + 1))
    values = transform.values(modes)
    assert values == pytest.approx((amplitudes @ waves).real, abs=1e-10)
    assert transform.modes(values[1]) == pytest.approx(amplitudes[1])
    assert values @ nodes.weights == pytest.approx(4 * modes[:, 0, 0])


def test_distances_need_no_compiler_or_solver():
    heavy = "{'numba', 'dedalus', 'mpi4py'}"
    script = f"import sys, dedalus_plates.geometry.line; assert not {heavy} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", script], check=True)
