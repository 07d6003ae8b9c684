"""All the wall conditions of one solver, met after each of its implicit solves."""

import weakref
from typing import Any, Protocol

import numpy as np
from scipy.sparse import csgraph

from ..geometry.wall import Nodes, Transform, Wall
from ..kernels.memory import aligned_zeros
from ..stepping.cartesian import CartesianLayout
from ..stepping.layout import Layout
from ..stepping.protocols import Solver, Solves
from ..stepping.schemes import TunedStepper
from ..stepping.shell.layout import ShellLayout
from ..stepping.stepper import Stepper
from ..stepping.stock import stepper_of
from .on_line import OnLine
from .on_plane import OnPlane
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


class Group(Protocol):
    """Conditions that need each other, with their solver at one step size."""

    def meet(self, state: WallState, time: float) -> list[int]:
        """Find the data, and list the conditions whose B is up to date in `state.values`."""


class Surface(Protocol):
    """All that differs between a line, a plane and a sphere."""

    @property
    def axes(self) -> tuple[str, ...]:
        """The names of a node's coordinates."""

    @property
    def has_remainder(self) -> bool:
        """Whether the nodes hold more than the modes do. If not, they are one to one."""

    @property
    def is_shared(self) -> bool:
        """Whether each rank works on its own modes. If not, each solves the whole wall."""

    @property
    def wall(self) -> Wall: ...

    @property
    def counts(self) -> Any:
        """Those of the nodes along each axis."""

    @property
    def nodes(self) -> Nodes: ...

    @property
    def transform(self) -> Transform: ...

    def place_nodes(self, origin: Any) -> None:
        """Put the first node at this point, or for None at the wall's start."""

    def group(self, numbers: list[int], conditions: list[Robin], symbols: np.ndarray) -> Group: ...


def _surface(solver: Solver, layout: Layout) -> Surface:
    if isinstance(layout, ShellLayout):
        from .on_sphere import OnSphere  # only a shell needs ducc0

        return OnSphere(solver, layout)
    assert isinstance(layout, CartesianLayout)
    return OnPlane(layout) if layout.is_plane else OnLine(layout)


class Walls:
    def __init__(self, solver: Solver) -> None:
        self.solver = solver
        self.layout = layout = self.stepper.layout
        self.surface = _surface(solver, layout)
        self.wall = self.surface.wall
        self.surface.place_nodes(None)
        self.conditions: list[Robin] = []
        self.mover: Mover | None = None

    @property
    def stepper(self) -> Stepper:
        """The solver's present timestepper, which a script may have replaced."""
        return stepper_of(self.solver)

    @property
    def nodes(self) -> Nodes:
        return self.surface.nodes

    def coordinate(self, name: str) -> np.ndarray:
        """That of each node."""
        if name not in (axes := self.surface.axes):
            raise AttributeError(f"This wall's nodes have no {name}, only {' and '.join(axes)}.")
        return self.nodes.x.reshape(self.nodes.count, -1)[:, axes.index(name)]

    @property
    def rows(self) -> set[int]:
        """The packed equations that already carry a condition."""
        return {condition.row for condition in self.conditions}

    def add(self, condition: Robin) -> int:
        """Take on a condition, and give its number."""
        self.conditions.append(condition)
        count, layout = len(self.conditions), self.layout
        modes = layout.lanes if self.surface.is_shared else layout.modes
        self._state = WallState(
            aligned_zeros(count, 2, 2, modes),
            np.zeros((count, 2, self.nodes.count)),
            np.zeros((count, modes), complex),
        )
        self._local_traces = self._state.traces
        if layout.comm.size > 1 and not self.surface.is_shared:
            self._local_traces = aligned_zeros(count, 2, 2, layout.lanes)
        self._up_to_date: list[int] = []
        self._responder = Responder(layout, self.conditions)
        self._reader = self._responder.reader._replace(skipped=layout.vanishing)
        self._confined = False
        self._order: list[list[int]] = []
        self._prepared: list[tuple[weakref.ref[Solves], Responses, list[Group]]] = []
        return count - 1

    def read(self, x: np.ndarray) -> None:
        """Take the conditions' expressions from packed variables."""
        read_traces(self._reader, x, self._local_traces)
        if self._local_traces is not self._state.traces:
            self._state.traces[:] = self.layout.gather(self._local_traces)
        self._up_to_date = []

    def second_expression(self, number: int) -> np.ndarray:
        """B of a condition at the nodes, as last read or corrected, until the next solve."""
        if number in self._up_to_date:
            return self._state.values[number, 1]
        return self.second_in_modes(number)

    def second_in_modes(self, number: int) -> np.ndarray:
        """The same, less any remainder."""
        traces, transform = self._state.traces, self.surface.transform
        if (component := self.conditions[number].component) is None:
            return transform.values(traces[number])[1]
        return transform.values(traces[number - component :][:2, 1])[component]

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
            self._up_to_date += group.meet(state, time)
        add_responses(responses, state.data, self.layout.vanishing, x)
        if self.mover:
            self.mover.conclude(last)

    def _prepared_for(self, solves: Solves) -> tuple[Responses, list[Group]]:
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
        if self.surface.is_shared:
            responses = responses._replace(first_mode=0)
        if not self._order:
            needs = np.abs(responses.symbols).sum(axis=(1, 3)) > 0
            together = [[a in b.components for a in self.conditions] for b in self.conditions]
            self._order = _in_order(needs | together)
        symbols = responses.symbols
        groups = [self.surface.group(numbers, self.conditions, symbols) for numbers in self._order]
        self._prepared.append((weakref.ref(solves), responses, groups))
        return responses, groups


def _in_order(needs: np.ndarray) -> list[list[int]]:
    """Groups of conditions that need each other, each after all those that it needs."""
    depends = np.isfinite(csgraph.shortest_path(needs.astype(float)))
    groups = {tuple(np.flatnonzero(row).tolist()) for row in depends & depends.T}
    return [list(group) for group in sorted(groups, key=lambda g: (depends[g[0]].sum(), g))]
