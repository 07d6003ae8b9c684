"""Plates and neighbouring pairs as record arrays, so that a kernel takes few arguments.

In every kernel, `plates` is an array of `PLATE` and `pairs` one of `PAIR`. `x` and `u` are a
plate's accepted position and velocity. `x_new` and `u_new` are its trial state: the values at the
end of the step in progress.
"""

import numpy as np

from ..errors import InputError
from ..geometry.line import Line

# What a checkpoint keeps. `_old` is one step back; `force` leaves out the holding force.
PLATE_HISTORY = ("x", "u", "force", "x_old", "u_old", "force_old")
PAIR_HISTORY = (
    "hold",  # the most that the pair can set against parting
    "hold_old",
    "load_old",  # the last solved load, from which the next solve starts
    "impact",  # a fading memory of the relative speed
    "deepest",  # the deepest overlap so far, over δ
)

PLATE = np.dtype(
    [(name, float) for name in ("width", "edge", "mass", "x_new", "u_new", *PLATE_HISTORY)]
    + [("first_node", np.int64), ("node_count", np.int64)],
    align=True,
)
PAIR = np.dtype(
    [
        ("left", np.int64),
        ("right", np.int64),
        ("offset", float),  # gap = x[right] - x[left] + offset
        ("contact_range", float),  # δ
        ("stop_gap", float),  # the gap at the rigid stop
        ("max_force", float),
        ("rebound", float),  # restitution²
        ("adhesion", float),
        # One step's problem, in the parting speed s. The repulsion is `push - slope s`,
        # or else the paper's law at the gap `base_gap + implicit_step s`.
        ("base_gap", float),
        ("push", float),
        ("slope", float),
        ("acting_adhesion", float),  # the adhesion that acts in this step
        ("least_speed", float),  # the least s that the rigid stop allows
        ("load", float),  # the solution: the net repulsion,
        ("speed", float),  # s itself,
        ("softness", float),  # and -ds/d(load) along the law, which is 0 for a locked pair
        *[(name, float) for name in PAIR_HISTORY],
    ],
    align=True,
)


def make_plates(widths: np.ndarray, edge: float, density: float) -> np.ndarray:
    plates = np.zeros(len(widths), PLATE)
    plates["width"] = widths
    plates["edge"] = edge * widths
    plates["mass"] = density * widths
    return plates


def link(pairs: np.ndarray, plates: np.ndarray, positions: np.ndarray, wall: Line) -> None:
    """Pair each plate with the next to its right, round the seam, starting from x = 0."""
    left, right = (side[: len(pairs)] for side in wall.neighbours(positions))
    separations = wall.separations(positions, (left, right))
    turns = np.round((separations - (positions[right] - positions[left])) / wall.period)
    widths = plates["width"]
    pairs["left"], pairs["right"] = left, right
    pairs["offset"] = turns * wall.period - (widths[left] + widths[right]) / 2
    pairs["contact_range"] = (plates["edge"][left] + plates["edge"][right]) / 2
    pairs["stop_gap"] = -np.minimum(widths[left], widths[right]) / 2
    for pair in pairs[gaps(pairs, positions) < 1.001 * pairs["stop_gap"]]:
        one, other = positions[pair["left"]], positions[pair["right"]]
        raise InputError(
            f"positions {one:g} and {other:g} put two plates more than half over each other. "
            "Move them apart, or make them narrower."
        )


def differences(pairs: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The right plate's value less the left one's."""
    return values[pairs["right"]] - values[pairs["left"]]


def gaps(pairs: np.ndarray, positions: np.ndarray) -> np.ndarray:
    return differences(pairs, positions) + pairs["offset"]


def reduced_masses(pairs: np.ndarray, plates: np.ndarray) -> np.ndarray:
    return 1 / (1 / plates["mass"][pairs["left"]] + 1 / plates["mass"][pairs["right"]])
