"""What the two kinds of pass share: the weights of their terms, and the rows they work on."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...kernels.amplitudes import STRIP, place_of
from ...kernels.memory import aligned_zeros
from ..cartesian import CartesianLayout
from ..filter import damping, inverse_laplacian
from .polynomials import Order
from .sums import Multiplier, Node, Weight


class Rows(NamedTuple):
    """One component's coefficients, [degree, part, lane]. Local ones hold a single strip."""

    array: np.ndarray
    order: Order
    local: bool = False
    parity: int | None = None  # in a mirrored problem: the part whose halves stand for both

    @property
    def address(self) -> tuple[int, int, int, int]:
        """Its place, the gap between parts, the stride of degrees, and whether to add the lane."""
        lanes = self.array.shape[2]
        skip, gap = (0, lanes) if self.parity is None else (self.parity * lanes, lanes // 2)
        return place_of(self.array) + skip, gap, 2 * lanes, int(not self.local)


def local_rows(count: int, order: Order) -> Rows:
    return Rows(aligned_zeros(count, 2, STRIP), order, local=True)


class Weights:
    """The numbers that the kernels' terms refer to, of which some follow constant fields."""

    def __init__(self) -> None:
        self._indices: dict[Weight, int] = {}
        self.values = np.zeros(0)

    def index(self, weight: Weight) -> int:
        return self._indices.setdefault(weight, len(self._indices))

    def refresh(self, value_of: Callable[[Weight], float]) -> None:
        self.values = np.array([value_of(weight) for weight in self._indices], float)

    def factors(self) -> list[Node]:
        return [factor for weight in self._indices for factor in weight.factors]


def factors_along(layout: CartesianLayout, multiplier: Multiplier, axis: int) -> np.ndarray:
    """What a multiplier does on one periodic axis, for every lane of every rank."""
    derivatives, mean = multiplier.cross_derivatives, multiplier.cross_mean
    if axis == len(layout.periodic) - 1:
        derivatives, mean = multiplier.derivatives, multiplier.mean
    sizes, count = np.abs(layout.indices[axis]), layout.periodic[axis].size // 2
    factors = (1j * layout.all_wavevectors[axis]) ** derivatives
    return factors * (damping(sizes, count) ** multiplier.filters * (sizes == 0) ** mean)


def local_factors(layout: CartesianLayout, multiplier: Multiplier) -> np.ndarray:
    """All that it does, for this rank's lanes."""
    axes = [factors_along(layout, multiplier, axis) for axis in range(len(layout.periodic))]
    inverse = inverse_laplacian(layout.wavenumbers**2) ** multiplier.potentials
    return np.prod(axes, axis=0)[layout.local] * inverse


def in_parts(factors: np.ndarray) -> np.ndarray:
    """[part, lane], with a strip of zeros after the last."""
    values = aligned_zeros(2, part_gap(len(factors)))
    values[:, : len(factors)] = factors.real, factors.imag
    return values


def part_gap(lanes: int) -> int:
    return lanes + STRIP + -lanes % STRIP
