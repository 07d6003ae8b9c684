"""The packed components of a tensor on spheres, and how they make those that Dedalus stores.

Dedalus stores spin components on a sphere, and regularity components in a shell. A spin component
c₊ of the weight s ≥ 0 has a conjugate c₋, with every sign reversed. The two are packed as E and B:

    c₊ = -(E + iB) / √2,    c₋ = -(-1)ˢ (E - iB) / √2.

The purely radial component is its own conjugate, and comes first. So a vector has the amplitudes of
Y r̂, ∇Y / √(l(l + 1)) and r̂ × ∇Y / √(l(l + 1)). An operator that has no preferred axis is real in
these components, and one without a handedness keeps the B apart from the rest.
"""

import itertools
from functools import cache

import numpy as np
from dedalus.core.coords import SphericalCoordinates

from ..protocols import Operand
from .served import shell_of

SPINS = SphericalCoordinates.spin_ordering  # a tangential index has the first two


def index_sizes(operand: Operand) -> tuple[int, ...]:
    return tuple(system.dim for system in operand.tensorsig)


@cache
def spin_components(sizes: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """The unitary matrix from packed components to spin ones, and the weight of each packed one."""
    indices = list(itertools.product(*(SPINS[:size] for size in sizes)))
    unit = dict(zip(indices, np.eye(len(indices)), strict=True))
    columns: list[np.ndarray] = []
    weights: list[int] = []
    for plus in sorted(indices, key=lambda index: (sum(index), any(index), index)):
        minus, weight = tuple(-spin for spin in plus), sum(plus)
        if plus == minus:
            columns.append(unit[plus])
        elif (weight, plus) > (-weight, minus):
            other = (-1) ** weight * unit[minus]
            columns += [-(unit[plus] + other) / 2**0.5, -1j * (unit[plus] - other) / 2**0.5]
        weights += [weight] * (len(columns) - len(weights))
    return np.array(columns, complex).T, np.array(weights)


@cache
def grid_fields(sizes: tuple[int, ...]) -> np.ndarray:
    """The matrix from a tensor's real fields on the grid to its components along the coordinates.

    An E and its B give the fields Q and U, whose (Q ± iU) / √2 are the two spin components. Those
    of the weight 0 are transformed as two scalars instead.
    """
    matrix, weights = spin_components(sizes)
    fields = matrix * np.where(weights, -1, 1)
    pairs = np.flatnonzero(weights % 2)
    fields[:, pairs[::2]], fields[:, pairs[1::2]] = (
        1j * matrix[:, pairs[1::2]],
        -1j * matrix[:, pairs[::2]],
    )
    return (SphericalCoordinates._U_backward(len(sizes)) @ fields).real if sizes else np.eye(1)


def spin_weights(operand: Operand) -> np.ndarray:
    """That of each packed component, which has no harmonics of a lower degree."""
    return spin_components(index_sizes(operand))[1]


def to_stored(operand: Operand, degree: int) -> np.ndarray:
    """The matrix from an operand's packed components to the stored ones, at one degree."""
    return _to_stored(index_sizes(operand), bool(shell_of(operand)), degree)


@cache
def _to_stored(sizes: tuple[int, ...], in_shell: bool, degree: int) -> np.ndarray:
    matrix, weights = spin_components(sizes)
    if in_shell and sizes:
        matrix = SphericalCoordinates._Q_forward(degree, len(sizes)) @ matrix
    return np.array(matrix * (weights <= degree), complex)
