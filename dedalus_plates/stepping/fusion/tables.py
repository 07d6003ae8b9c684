"""What the two kinds of pass share: the weights of their terms, and the rows they work on."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...kernels.amplitudes import STRIP, place_of
from ...kernels.memory import aligned_zeros
from ..filter import damping
from ..layout import Layout
from .polynomials import Order
from .sums import Multiplier, Node, Weight


class Rows(NamedTuple):
    """One component's coefficients, [degree, part, lane]. Local ones hold a single strip."""

    array: np.ndarray
    order: Order
    local: bool = False

    @property
    def address(self) -> tuple[int, int, int]:
        """The place of its first number, the gap between parts, and whether to add the lane."""
        return place_of(self.array), self.array.shape[2], int(not self.local)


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


def multiplier_values(layout: Layout, multiplier: Multiplier) -> np.ndarray:
    """[part, wavenumber], with a strip of zeros after the last."""
    modes = np.arange(layout.modes)
    factors = (1j * layout.all_wavenumbers) ** multiplier.derivatives
    factors *= damping(modes, layout.modes) ** multiplier.filters * (modes == 0) ** multiplier.mean
    values = aligned_zeros(2, layout.modes + STRIP + -layout.modes % STRIP)
    values[:, : layout.modes] = factors.real, factors.imag
    return values
