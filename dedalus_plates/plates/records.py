"""Plates' motions and their contacts as record arrays, so that a kernel takes few arguments.

A *motion* is one degree of freedom of a plate: a slide or a turn. In every kernel, `motions` is an
array of `MOTION` and `pairs` one of `PAIR`. `x` and `u` are a motion's accepted position and
velocity, which for a turn are an angle and a spin. `x_new` and `u_new` are its trial state: the
values at the end of the step in progress.

A pair knows nothing of shapes. Its gap is linear in the positions, exactly on a line, and
elsewhere near the place where `Neighbours.follow` last took it.
"""

import numpy as np

from ..kernels.cache import kernel

MOST_MOTIONS = 6  # of two plates together

# What a checkpoint keeps. `_old` is one step back; `force` leaves out the holding force.
MOTION_HISTORY = ("x", "u", "force", "x_old", "u_old", "force_old")
PAIR_HISTORY = (
    "hold",  # the most that the pair can set against parting
    "hold_old",
    "load_old",  # the last solved load, from which the next solve starts
    "impact",  # a fading memory of the relative speed
)

MOTION = np.dtype(
    [
        ("bulk", float),  # the mass or the moment of inertia, at unit density
        ("mass", float),  # and at the plates' own
        ("edge", float),  # the change in x that moves the plate's rim by ε
        ("fluid_force", float),  # on the trial state
        *[(name, float) for name in ("x_new", "u_new", *MOTION_HISTORY)],
    ],
    align=True,
)
PAIR = np.dtype(
    [
        ("first", np.int64),  # the two plates
        ("second", np.int64),
        ("image", np.int64, 2),  # on a plane, the periods by which the second is shifted
        ("count", np.int64),  # of the motions that change the gap,
        ("motions", np.int64, MOST_MOTIONS),  # and their indices
        ("row", float, MOST_MOTIONS),  # gap = row · x + offset
        ("offset", float),
        ("action", float, MOST_MOTIONS),  # the forces on those motions for a unit repulsion
        # Two faces that lie on each other resist a tilt, `tilt` · x. For a unit repulsion,
        ("tilt", float, MOST_MOTIONS),
        ("rocking", float),  # this is their torque over their tilt,
        ("flush_rocking", float),  # and this is its greatest value
        ("width", float),  # of a plate whose drag is typical of the pair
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
        ("compliance", float),  # the change in s for a unit load
        ("load", float),  # the solution: the net repulsion,
        ("speed", float),  # s itself,
        ("softness", float),  # and -ds/d(load) along the law, which is 0 for a locked pair
        *[(name, float) for name in PAIR_HISTORY],
    ],
    align=True,
)


@kernel(inline=True)
def combine(pair: np.record, row: np.ndarray, values: np.ndarray) -> float:
    """row · values, for a row over the pair's own motions and values [motion]."""
    total = 0.0
    for k in range(pair.count):
        total += row[k] * values[pair.motions[k]]
    return total


@kernel(inline=True)
def rate(pair: np.record, values: np.ndarray) -> float:
    """The same for the row of the gap: the parting speed, if the values are velocities."""
    return combine(pair, pair.row, values)


@kernel(inline=True)
def reduced_mass(pair: np.record, masses: np.ndarray) -> float:
    """1 / Σ (row × action / mass): the inertia of the gap, for masses [motion]."""
    total = 0.0
    for k in range(pair.count):
        total += pair.row[k] * pair.action[k] / masses[pair.motions[k]]
    return 1 / total


def keys(pairs: np.ndarray) -> np.ndarray:
    """[pair, (first, second, image)]: what tells one pair from another."""
    return np.column_stack([pairs["first"], pairs["second"], pairs["image"]])


def rates(pairs: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Every pair's `rate`."""
    return (pairs["row"] * values[pairs["motions"]]).sum(axis=1)


def gaps(pairs: np.ndarray, positions: np.ndarray) -> np.ndarray:
    return rates(pairs, positions) + pairs["offset"]


def reduced_masses(pairs: np.ndarray, masses: np.ndarray) -> np.ndarray:
    return 1 / (pairs["row"] * pairs["action"] / masses[pairs["motions"]]).sum(axis=1)
