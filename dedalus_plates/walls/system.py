"""All the wall conditions of one solver, met after each of its implicit solves."""

from typing import Any, Protocol
from weakref import WeakKeyDictionary

import numpy as np
from scipy.sparse import csgraph

from ..geometry.line import Line
from ..geometry.line_transform import LineTransform
from ..geometry.wall import Transform
from ..kernels.cache import kernel
from ..kernels.memory import aligned_zeros
from ..stepping.protocols import Solves
from ..stepping.schemes import TunedStepper
from ..stepping.stock import stepper_of
from .responses import Responses
from .robin import Robin
from .solvers import DenseSystem, LoneSystem


class Mover(Protocol):
    """Something on the wall that sets conditions and is moved by their outcome."""

    def begin(self, x: np.ndarray) -> None:
        """See the packed variables before a step."""

    def predict(self, elapsed: float) -> None:
        """Set the conditions for this time into the step."""

    def conclude(self, last: bool) -> None:
        """Take the outcome, which ends the step if `last`."""


def walls_of(solver: Any) -> "Walls":
    stepper = stepper_of(solver)
    if not isinstance(stepper.correction, Walls):
        stepper.correction = Walls(stepper)
    return stepper.correction


class Walls:
    """Every rank solves the whole wall system: that is cheaper than sharing it out."""

    def __init__(self, stepper: Any) -> None:
        self.stepper, self.layout = stepper, stepper.layout
        self.wall = Line(self.layout.period, float(self.layout.fourier.bounds[0]))
        self.place_nodes()
        self.conditions: list[Robin] = []
        self.mover: Mover | None = None
        self._reset()

    def place_nodes(self, origin: float | None = None) -> None:
        """As many nodes as the basis has real modes, so that values and modes are one to one."""
        self.nodes = self.wall.nodes(2 * self.layout.modes - 1, origin)
        self._transform: Transform = LineTransform(self.nodes)

    @property
    def rows(self) -> set[int]:
        """The packed equations that already carry a condition."""
        return {condition.row for condition in self.conditions}

    def add(self, condition: Robin) -> int:
        self.conditions.append(condition)
        self._reset()
        return len(self.conditions) - 1

    def _reset(self) -> None:
        count = len(self.conditions)
        self._traces = self._local_traces = aligned_zeros(count, 2, 2, self.layout.lanes)
        self._data = np.zeros((count, self.layout.modes), complex)
        self._groups: list[list[int]] = []
        self._reach: np.ndarray | None = None
        self._prepared: WeakKeyDictionary[Solves, Any] = WeakKeyDictionary()

    def read(self, x: np.ndarray) -> None:
        """Take the conditions' expressions from packed variables."""
        for condition, traces in zip(self.conditions, self._local_traces, strict=True):
            condition.traces.apply(x, traces)
        self._traces = self.layout.gather(self._local_traces)

    def values(self, index: int) -> np.ndarray:
        """A and B of a condition at the nodes, as last read or corrected."""
        return self._transform.values(self._traces[index])

    def begin(self, x: np.ndarray) -> None:
        if self.mover:
            self.mover.begin(x)

    def correct(self, x: np.ndarray, solves: Solves, elapsed: float, last: bool) -> None:
        if not self.conditions:
            return
        if solves not in self._prepared:
            self._prepared[solves] = self._prepare(solves)
        responses, systems = self._prepared[solves]
        if self.mover:
            self.mover.predict(elapsed)
        time = self.stepper.solver.sim_time + elapsed
        self.read(x)
        for group, system in zip(self._groups, systems, strict=True):
            self._meet(group, system, responses.symbols, time)
        responses.add(self._data, x)
        if self.mover:
            self.mover.conclude(last)

    def _meet(self, group: list[int], system: Any, symbols: np.ndarray, time: float) -> None:
        coefficients = np.empty((len(group), 2, self.nodes.count))
        residuals = np.empty((1, len(group), self.nodes.count))
        driven = None
        for member, index in enumerate(group):
            condition = self.conditions[index]
            terms = condition.terms(self.nodes.x, time)
            if condition.free_drive:
                driven = member
                terms[2] = 0
            _pose(terms, self.values(index), coefficients[member], residuals[0, member])
        if driven is None:
            data = system.solve(coefficients, residuals)[0]
        else:
            data = self._balance(group, driven, system, symbols, coefficients, residuals)
        for member, index in enumerate(group):
            self._data[index] = modes = self._transform.modes(data[member])
            _drive(symbols, index, modes, self._traces)

    def _balance(
        self,
        group: list[int],
        member: int,
        system: Any,
        symbols: np.ndarray,
        coefficients: np.ndarray,
        residuals: np.ndarray,
    ) -> np.ndarray:
        """The wall data, when one condition's value is a sum of shapes of unknown amplitudes."""
        index = group[member]
        drive = self.conditions[index].free_drive
        assert drive is not None
        shapes = drive.shapes()
        sides = np.concatenate([residuals, np.zeros((len(shapes), *residuals.shape[1:]))])
        sides[1:, member] = shapes
        data = system.solve(coefficients, sides)
        if self.conditions[index].own == 1:
            change = data[:, member].copy()
        else:
            modes = (np.fft.rfft(data) * symbols[index, 1, group]).sum(axis=1)
            change = np.fft.irfft(modes, self.nodes.count)
        amplitudes = drive.balance(self.values(index)[1] + change[0], change[1:])
        return data[0] + np.tensordot(amplitudes, data[1:], 1)

    def _prepare(self, solves: Solves) -> tuple[Responses, list[DenseSystem]]:
        if self._reach is None and not isinstance(self.stepper, TunedStepper):
            # SuperLU leaves round-off in variables that a condition does not reach. Ours does not.
            exact = self.stepper.implicit.factorise(1e3, 1.0)
            self._reach = Responses(self.layout, self.conditions, exact).reach
        responses = Responses(self.layout, self.conditions, solves, self._reach)
        if not self._groups:
            self._groups = _in_order(np.abs(responses.symbols).sum(axis=(1, 3)) > 0)
        systems = []
        for group in self._groups:
            symbols = responses.symbols[np.ix_(group, [0, 1], group)]
            own = self.conditions[group[0]].own
            systems.append(LoneSystem(symbols, own) if len(group) == 1 else DenseSystem(symbols))
        return responses, systems


def _in_order(needs: np.ndarray) -> list[list[int]]:
    """Groups of conditions that need each other, each after all those that it needs."""
    reach = np.isfinite(csgraph.shortest_path(needs.astype(float)))
    groups = {tuple(np.flatnonzero(row).tolist()) for row in reach & reach.T}
    return [list(group) for group in sorted(groups, key=lambda g: (reach[g[0]].sum(), g))]


@kernel
def _pose(
    terms: np.ndarray, values: np.ndarray, coefficients: np.ndarray, residual: np.ndarray
) -> None:
    for j in range(len(residual)):
        coefficients[0, j], coefficients[1, j] = terms[0, j], terms[1, j]
        residual[j] = terms[2, j] - terms[0, j] * values[0, j] - terms[1, j] * values[1, j]


@kernel
def _drive(symbols: np.ndarray, driven: int, modes: np.ndarray, traces: np.ndarray) -> None:
    for condition in range(len(traces)):
        for expression in range(2):
            for k in range(len(modes)):
                change = symbols[condition, expression, driven, k] * modes[k]
                traces[condition, expression, 0, k] += change.real
                traces[condition, expression, 1, k] += change.imag
