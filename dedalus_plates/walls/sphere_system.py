"""A `NodalSystem` on a sphere, which has more nodes than harmonics.

With P the projection on the harmonics, S is its symbol on Pσ, and one number, `local`, on the rest.
So S = local + (symbol - local) P, and its inverse has the same form.
"""

from typing import NamedTuple

import numpy as np

from ..kernels.cache import kernel
from ..kernels.fixed_types import fixed_types
from .iterated import GroupTransform, add_product
from .nodal import scaled_factors, split_nodes

LOAD_DEGREE = 0.1  # as a share of the highest: where the inverse is read for the plates' loads


class _Multiplier(NamedTuple):
    local: np.ndarray  # [field]
    symbol: np.ndarray  # [a, b, lane], less `local`

    @classmethod
    def of(cls, local: np.ndarray, symbol: np.ndarray) -> "_Multiplier":
        return cls(local, np.ascontiguousarray(symbol - np.diag(local)[:, :, None]))


class SphereSystem(NamedTuple):
    operator: "SphereOperator"
    grid: np.ndarray  # [field, node of the wall], and zero but at `nodes`
    nodes: np.ndarray
    factors: np.ndarray
    sizes: np.ndarray


class SphereOperator:
    """S, from its `symbol` [a, b, lane]. `zonal` lists the lanes of order 0 by degree.

    Its typical value s is that at the highest degree, and is shared by fields that are `alike`.
    """

    def __init__(
        self,
        transform: GroupTransform,
        symbol: np.ndarray,
        local: np.ndarray,
        alike: np.ndarray,
        zonal: np.ndarray,
    ) -> None:
        self.transform, self.local = transform, local
        diagonal, mean = np.diagonal(symbol).T, alike / alike.sum(axis=1)
        typical = np.copysign(mean @ np.abs(diagonal[:, zonal[-1]]), local)
        self._typical = np.where((local != 0) & (typical != 0), typical, 1.0)
        self.scaled = _Multiplier.of(local / self._typical, symbol / self._typical[:, None, None])
        inverse = _reciprocals(diagonal / self._typical[:, None])
        self.correction = _Multiplier.of(
            _reciprocals(self.scaled.local) - 1, np.eye(len(local))[:, :, None] * (inverse - 1)
        )
        self.mean_inverse = mean @ np.abs(inverse[:, zonal[max(int(LOAD_DEGREE * len(zonal)), 1)]])

    def restricted(self, terms: np.ndarray) -> tuple[SphereSystem | None, np.ndarray]:
        """The system for these `terms` [field, (p, q, g), node], and σ on all other nodes."""
        coupled, outside = split_nodes(terms)
        if not len(nodes := np.flatnonzero(coupled)):
            return None, outside
        factors = scaled_factors(terms, self._typical, nodes)
        system = SphereSystem(self, np.zeros_like(outside), nodes, factors, np.ones(len(terms)))
        return system, outside


def _reciprocals(values: np.ndarray) -> np.ndarray:
    """Of numbers that should be near 1. A mode that S hardly sees is left as it is."""
    return 1 / np.where(np.abs(values) > 1e-4, values, 1)


def search(system: SphereSystem, residual: np.ndarray, step: np.ndarray, image: np.ndarray) -> None:
    """A `step` in σ that nearly clears `residual`, and its `image` under the left side.

    step = (1 + θ (s / S - 1)) residual, with θ = q s / (p + q s). That is exact where either p or q
    vanishes, so the count of steps depends on the plates' edges alone, and hardly on the grid.
    """
    operator, grid, nodes, factors, sizes = system
    _spread(nodes, sizes, residual, grid)
    smooth = _in_modes(operator.transform, operator.correction, grid)
    _correct(nodes, factors, operator.correction.local, smooth, grid, step)
    smooth = _in_modes(operator.transform, operator.scaled, grid)
    _left_side(nodes, factors, operator.scaled.local, sizes, smooth, step, image)


def _in_modes(transform: GroupTransform, multiplier: _Multiplier, grid: np.ndarray) -> np.ndarray:
    modes = transform.modes(grid)
    product = np.zeros(modes.shape, complex)
    add_product(multiplier.symbol, modes, 1.0, product)
    return transform.values_of(product)


@fixed_types
@kernel
def _spread(nodes: np.ndarray, sizes: np.ndarray, residual: np.ndarray, grid: np.ndarray) -> None:
    for field, size in enumerate(sizes):
        given = residual[field * len(nodes) :]
        for i, j in enumerate(nodes):
            grid[field, j] = size * given[i]


@fixed_types
@kernel(fastmath={"contract"})
def _correct(
    nodes: np.ndarray,
    factors: np.ndarray,
    local: np.ndarray,
    smooth: np.ndarray,
    grid: np.ndarray,
    step: np.ndarray,
) -> None:
    """grid += θ (local grid + smooth) at the nodes, and `step` lists the result."""
    for field in range(len(grid)):
        found, shared = step[field * len(nodes) :], factors[1, field]
        for i, j in enumerate(nodes):
            value = grid[field, j]
            found[i] = grid[field, j] = value + shared[i] * (
                local[field] * value + smooth[field, j]
            )


@fixed_types
@kernel(fastmath={"contract"})
def _left_side(
    nodes: np.ndarray,
    factors: np.ndarray,
    local: np.ndarray,
    sizes: np.ndarray,
    smooth: np.ndarray,
    step: np.ndarray,
    image: np.ndarray,
) -> None:
    """image = (p step + q s (local step + smooth)) / (p + q s) / size."""
    for field, size in enumerate(sizes):
        found, taken = image[field * len(nodes) :], step[field * len(nodes) :]
        own, shared = factors[0, field], factors[1, field]
        for i, j in enumerate(nodes):
            other = local[field] * taken[i] + smooth[field, j]
            found[i] = (own[i] * taken[i] + shared[i] * other) * (1 / size)
