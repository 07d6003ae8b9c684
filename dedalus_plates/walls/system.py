"""All the wall conditions of one solver, met after each of its implicit solves."""

import weakref
from typing import Protocol

import numpy as np
from scipy.sparse import csgraph

from ..geometry.line import Line
from ..geometry.line_transform import LineTransform
from ..kernels.memory import aligned_zeros
from ..stepping.protocols import Solver, Solves
from ..stepping.schemes import TunedStepper
from ..stepping.stepper import Stepper
from ..stepping.stock import stepper_of
from .conjugate_gradients import LoneCondition, meet_alone
from .free_plates import FreePlateSolver
from .general import GeneralSolver
from .responses import Responder, Responses, add_responses
from .robin import Robin
from .state import WallState
from .traces import read_traces


class Mover(Protocol):
    """Something on the wall that sets conditions and is moved by their outcome."""

    def begin(self, x: np.ndarray) -> None:
        """See the packed variables before a step."""

    def predict(self, elapsed: float) -> None:
        """Set the conditions for this time into the step."""

    def conclude(self, last: bool) -> None:
        """Take the outcome, which ends the step if `last`."""


def walls_of(solver: Solver) -> "Walls":
    """The solver's wall system, made on first use."""
    stepper = stepper_of(solver)
    if not isinstance(stepper.correction, Walls):
        stepper.correction = Walls(solver)
    return stepper.correction


class _Group:
    """Conditions that need each other, and the solvers that may serve them at one step size."""

    def __init__(self, numbers: list[int], conditions: list[Robin], symbols: np.ndarray) -> None:
        self.numbers, self._symbols = numbers, symbols
        self._conditions = [conditions[number] for number in numbers]
        self._lone: LoneCondition | None = None
        self._free: FreePlateSolver | None = None
        if len(numbers) == 1:
            self._lone = LoneCondition.of(symbols, numbers[0], self._conditions[0].row_expression)
        self._general = GeneralSolver(symbols, numbers, self._lone)

    def meet(self, state: WallState, transform: LineTransform, x: np.ndarray, time: float) -> bool:
        """Solve at the nodes `x`. Returns whether B is up to date in `state.values`."""
        first = self._conditions[0]
        terms = [first.terms(x, time)]
        if self._lone is None:
            terms += [condition.terms(x, time) for condition in self._conditions[1:]]
        elif first.free_drive is not None:
            self._free = self._free or FreePlateSolver(self._symbols, self.numbers[0])
            if self._free.meet(state, transform, terms[0], first.free_drive):
                return True
        elif meet_alone(self._lone, state, transform, terms[0]):
            return first.row_expression == 1
        self._general.meet(state, transform, terms, [each.free_drive for each in self._conditions])
        return False


class Walls:
    """Every rank solves the whole wall system: that is cheaper than sharing it out."""

    def __init__(self, solver: Solver) -> None:
        self.solver = solver
        self.layout = layout = self.stepper.layout
        self.wall = Line(layout.period, float(layout.fourier.bounds[0]))
        self.place_nodes()
        self.conditions: list[Robin] = []
        self.mover: Mover | None = None

    @property
    def stepper(self) -> Stepper:
        """The solver's present timestepper, which a script may have replaced."""
        return stepper_of(self.solver)

    def place_nodes(self, origin: float | None = None) -> None:
        """As many nodes as the basis has real modes, so that values and modes are one to one."""
        self.nodes = self.wall.nodes(2 * self.layout.modes - 1, origin)
        self._transform = LineTransform.of(self.nodes)

    @property
    def rows(self) -> set[int]:
        """The packed equations that already carry a condition."""
        return {condition.row for condition in self.conditions}

    def add(self, condition: Robin) -> int:
        """Take on a condition, and give its number."""
        self.conditions.append(condition)
        count, layout = len(self.conditions), self.layout
        self._state = WallState(
            aligned_zeros(count, 2, 2, layout.modes),
            np.zeros((count, 2, self.nodes.count)),
            np.zeros((count, layout.modes), complex),
        )
        self._local_traces = self._state.traces
        if layout.comm.size > 1:
            self._local_traces = aligned_zeros(count, 2, 2, layout.lanes)
        self._up_to_date = [False] * count
        self._responder = Responder(layout, self.conditions)
        self._confined = False
        self._order: list[list[int]] = []
        self._prepared: list[tuple[weakref.ref[Solves], Responses, list[_Group]]] = []
        return count - 1

    def read(self, x: np.ndarray) -> None:
        """Take the conditions' expressions from packed variables."""
        read_traces(self._responder.reader, x, self._local_traces)
        if self._local_traces is not self._state.traces:
            self._state.traces[:] = self.layout.gather(self._local_traces)
        self._up_to_date = [False] * len(self.conditions)

    def second_expression(self, number: int) -> np.ndarray:
        """B of a condition at the nodes, as last read or corrected, until the next solve."""
        if self._up_to_date[number]:
            return self._state.values[number, 1]
        return self._transform.values(self._state.traces[number])[1]

    def begin(self, x: np.ndarray) -> None:
        if self.mover:
            self.mover.begin(x)

    def correct(self, x: np.ndarray, solves: Solves, elapsed: float, last: bool) -> None:
        if not self.conditions:
            return
        responses, groups = self._prepared_for(solves)
        if self.mover:
            self.mover.predict(elapsed)
        state, time = self._state, self.solver.sim_time + elapsed
        self.read(x)
        for group in groups:
            up_to_date = group.meet(state, self._transform, self.nodes.x, time)
            self._up_to_date[group.numbers[0]] = up_to_date
        add_responses(responses, state.data, x)
        if self.mover:
            self.mover.conclude(last)

    def _prepared_for(self, solves: Solves) -> tuple[Responses, list[_Group]]:
        spare = None
        for reference, responses, groups in self._prepared:
            if reference() is solves:
                return responses, groups
            if reference() is None:
                spare = responses.rows
        self._prepared = [entry for entry in self._prepared if entry[0]() is not None]
        stepper = self.stepper
        if not self._confined and not isinstance(stepper, TunedStepper):
            # SuperLU leaves round-off in variables that a condition does not reach. Ours does not.
            self._responder.confine_to(stepper.implicit.factorise(1e3, 1.0))
            self._confined = True
        responses = self._responder.responses(solves, spare)
        if not self._order:
            self._order = _in_order(np.abs(responses.symbols).sum(axis=(1, 3)) > 0)
        groups = [_Group(numbers, self.conditions, responses.symbols) for numbers in self._order]
        self._prepared.append((weakref.ref(solves), responses, groups))
        return responses, groups


def _in_order(needs: np.ndarray) -> list[list[int]]:
    """Groups of conditions that need each other, each after all those that it needs."""
    depends = np.isfinite(csgraph.shortest_path(needs.astype(float)))
    groups = {tuple(np.flatnonzero(row).tolist()) for row in depends & depends.T}
    return [list(group) for group in sorted(groups, key=lambda g: (depends[g[0]].sum(), g))]
