"""A group of wall conditions as equations on the nodes of a plane or a sphere."""

from typing import Protocol

import numpy as np

from ..errors import RunError
from ..kernels.cache import kernel
from .state import NOT_UNIQUE


class NodalSystem(Protocol):
    """p σ + q (Sσ + b) = g on the nodes where q is not zero, for a few fields σ.

    Each equation is divided by p + q s, with s a typical value of S, and then by the size of its
    right side. A vector lists the nodes of one field after another.
    """

    @property
    def nodes(self) -> np.ndarray: ...

    @property
    def factors(self) -> np.ndarray:
        """[(p, q s, 1) / (p + q s), field, node]"""

    @property
    def sizes(self) -> np.ndarray:
        """[field]: those of the right sides."""


def split_nodes(terms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For `terms` [field, (p, q, g), node]: where any q is not zero, and σ = g / p elsewhere."""
    coupled, outside, solvable = _split(terms)
    if not solvable:
        raise RunError(NOT_UNIQUE)
    return coupled, outside


@kernel
def _split(terms: np.ndarray) -> tuple[np.ndarray, np.ndarray, bool]:
    """The same, and whether p and q are nowhere both zero."""
    fields, _, count = terms.shape
    coupled, outside, empty = np.zeros(count, np.bool_), np.empty((fields, count)), 0
    for field in range(fields):
        p, q = terms[field, 0], terms[field, 1]
        for j in range(count):
            coupled[j] |= q[j] != 0
            empty += (p[j] == 0) & (q[j] == 0)
    for field in range(fields):
        p, g = terms[field, 0], terms[field, 2]
        for j in range(count):
            outside[field, j] = 0.0 if coupled[j] else g[j] / p[j]
    return coupled, outside, empty == 0


@kernel
def scaled_factors(terms: np.ndarray, diagonal: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """A `NodalSystem`'s. Where p and q s differ in sign, they are kept from cancelling."""
    factors = np.empty((3, len(terms), len(nodes)))
    for field in range(len(terms)):
        for i, j in enumerate(nodes):
            own, shared = terms[field, 0, j], terms[field, 1, j] * diagonal[field]
            inverse = (1.0 if own + shared >= 0 else -1.0) / (abs(own) + abs(shared))
            factors[0, field, i], factors[1, field, i] = own * inverse, shared * inverse
            factors[2, field, i] = inverse
    return factors
