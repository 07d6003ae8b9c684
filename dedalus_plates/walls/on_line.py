"""The wall of a layer, and the choice of a solver for a group of conditions on it."""

import numpy as np

from ..geometry.line import Line
from ..geometry.line_transform import LineTransform
from ..stepping.cartesian import CartesianLayout
from .conjugate_gradients import LoneCondition, meet_alone
from .free_plates import FreePlateSolver
from .general import GeneralSolver
from .robin import Robin
from .state import WallState


class OnLine:
    """A `system.Surface` with one periodic axis."""

    axes, has_remainder = ("x",), False
    is_shared = False  # a line's solve takes less time than the messages would

    def __init__(self, layout: CartesianLayout) -> None:
        self.wall = Line(layout.period, float(layout.fourier.bounds[0]))
        self.counts, self.mirrored = 2 * layout.modes - 1, layout.is_mirrored

    def place_nodes(self, origin: float | None) -> None:
        self.nodes = self.wall.nodes(self.counts, origin)
        self.transform = LineTransform.of(self.nodes)

    def group(self, numbers: list[int], conditions: list[Robin], symbols: np.ndarray) -> "_Group":
        return _Group(self, numbers, conditions, symbols)


class _Group:
    """Conditions that need each other, and the solvers that may serve them at one step size."""

    def __init__(
        self, surface: OnLine, numbers: list[int], conditions: list[Robin], symbols: np.ndarray
    ) -> None:
        self._surface, self._numbers, self._symbols = surface, numbers, symbols
        self._conditions = [conditions[number] for number in numbers]
        self._lone: LoneCondition | None = None
        self._free: FreePlateSolver | None = None
        if len(numbers) == 1:
            self._lone = LoneCondition.of(symbols, numbers[0], self._conditions[0].unknowns[-1])
        self._general = GeneralSolver(symbols, numbers, self._lone)

    def meet(self, state: WallState, time: float) -> list[int]:
        """Find the data, and list the conditions whose B is up to date in `state.values`."""
        first, x, transform = self._conditions[0], self._surface.nodes.x, self._surface.transform
        terms = [first.terms(x, time)]
        if self._lone is None:
            terms += [condition.terms(x, time) for condition in self._conditions[1:]]
        elif first.free_drive is not None:
            self._free = self._free or FreePlateSolver(
                self._symbols, self._numbers[0], self._surface.mirrored
            )
            if self._free.meet(state, transform, terms[0], first.free_drive):
                return self._numbers
        elif meet_alone(self._lone, state, transform, terms[0]):
            return self._numbers if first.row_expression == 1 else []
        self._general.meet(state, transform, terms, [each.free_drive for each in self._conditions])
        return []
