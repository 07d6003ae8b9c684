"""The wall of a box, on which the operators between wall expressions are convolutions."""

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ..geometry.plane import Plane
from ..geometry.plane_transform import PlaneTransform
from ..parallel.transposes import add_up
from ..stepping.cartesian import CartesianLayout
from .iterated import IteratedGroup
from .krylov import Krylov
from .robin import Robin
from .window import Convolved, PlaneOperator


class OnPlane:
    """A `system.Surface` with two periodic axes."""

    axes, has_remainder = ("x", "z"), False
    is_shared = True

    def __init__(self, layout: CartesianLayout) -> None:
        self._layout, self.krylov = layout, Krylov(Convolved.search)
        x, z = (float(basis.bounds[0]) for basis in layout.periodic)
        self.wall = Plane((layout.periods[0], layout.periods[1]), (x, z))
        self.counts = layout.lines, 2 * layout.row_modes - 1

    def place_nodes(self, origin: ArrayLike | None) -> None:
        self.nodes = self.wall.nodes(self.counts, origin)
        shares = np.subtract(self.nodes.origin, self.wall.starts) / self.wall.periods
        width, local = self._layout.line_width, self._layout.local
        lines = slice(local.start // width, local.stop // width)
        self.transform = PlaneTransform(
            self.counts, shares.tolist(), width, lines, partial(add_up, self._layout.comm)
        )

    def group(
        self, numbers: list[int], conditions: list[Robin], symbols: np.ndarray
    ) -> IteratedGroup:
        return IteratedGroup(self, self.transform, numbers, conditions, symbols, self._layout.local)

    def operator(
        self, symbol: np.ndarray, members: list[Robin], unknowns: np.ndarray, alike: np.ndarray
    ) -> PlaneOperator:
        return PlaneOperator(self.transform.influence(symbol), alike, self._layout.comm)
