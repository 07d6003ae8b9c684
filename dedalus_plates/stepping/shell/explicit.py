"""The explicit side of a step in a shell: Dedalus's expression trees, read into a list of work.

At an odd moment, linear operators act on packed rows through the matrices that Dedalus gives for
them. At an even one, a sweep does all the arithmetic on the grid.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
from dedalus.core import arithmetic, operators

from ..explicit import ExplicitSide
from ..filter import HouLi, shell_damping
from ..fusion.inputs import Inputs
from ..fusion.reading import NotFused, tensor_product
from ..fusion.sums import Graph, Sum, Weight, alone
from ..packing import Stack
from ..protocols import Equation, Operand, Solver
from .arithmetic import Tabulated
from .components import index_sizes
from .fitting import LinearMap
from .givens import Given
from .grid import ShellGrid
from .layout import ShellLayout
from .rules import PRODUCTS, Rules, name_of, operands_of
from .served import shell_of
from .sweep import Modes, Sweep


class ShellExplicitSide(ExplicitSide):
    """A right side is fused as a whole or not at all, since its terms decide where it is cut."""

    def __init__(self, solver: Solver, layout: ShellLayout, x: np.ndarray) -> None:
        self._reader = _Reader(solver, layout, x)
        self._results: list[tuple[slice, np.ndarray]] = []
        super().__init__(solver, layout)
        self._work = self._reader.finish()

    def _fuse(self, equation: Equation, rows: slice) -> tuple[bool, list[Operand]]:
        try:
            self._reader.rules.check_modes(equation["F"])
        except NotFused as reason:
            self._explain(equation["F"], reason)
            self._layout.check_evaluator()
            return False, [equation["F"]]
        self._results.append((rows, self._reader.modes(equation["F"]).rows))
        return True, []

    def _new_task(self, task: dict[str, Any]) -> Any:
        raise NotFused("in a shell only right sides are fused")

    def _run(self, out: np.ndarray, tasks: Sequence[object]) -> None:
        for work in self._work:
            work()
        for rows, values in self._results:
            out[rows] = values
        self._layout.drop_mean_sine(out)


class _Reader:
    def __init__(self, solver: Solver, layout: ShellLayout, x: np.ndarray) -> None:
        self._solver, self._layout, self.rules = solver, layout, Rules(layout)
        self._grid, self._graph = ShellGrid(layout, self.rules.counts), Graph(())
        self._inputs = Inputs(layout)
        self._work: dict[int, list[Callable[[], object]]] = defaultdict(list)  # by moment
        self._sweeps: dict[int, Sweep] = defaultdict(lambda: Sweep(self._grid, self._graph))
        self._givens: dict[Hashable, Given] = {}
        variables = zip(layout.problem.variables, layout.variables.rows, strict=True)
        self._modes: dict[Hashable, Modes] = {
            variable: self._new_modes(variable, x[rows]) for variable, rows in variables
        }

    def finish(self) -> list[Callable[[], object]]:
        """All that an evaluation does, in order."""
        for moment, sweep in self._sweeps.items():
            sweep.finish()
            self._work[moment].append(sweep.run)
            for atom, table in sweep.arithmetic.tables.items():
                self._givens[atom.source].tables.append((atom.component, table))
        givens = self._givens.values()
        inputs = list(dict.fromkeys(each for given in givens for each in given.inputs))
        self._work[0] = [partial(self._inputs.survey, inputs), *(given.update for given in givens)]
        return [work for moment in sorted(self._work) for work in self._work[moment]]

    def _new_modes(self, node: Operand, rows: np.ndarray | None = None) -> Modes:
        stack = Stack([node])
        rows = self._layout.zeros(stack.size) if rows is None else rows
        live = np.ones(stack.shapes[0][0], bool)
        return Modes(rows, index_sizes(node), getattr(shell_of(node), "k", 0), live)

    def _given(self, node: Operand) -> Given:
        if (name := name_of(node)) not in self._givens:
            if shell_of(node):
                self._layout.check_evaluator()
            self._givens[name] = Given(node, self._grid, self._inputs)
        return self._givens[name]

    def modes(self, node: Operand) -> Modes:
        """Where an expression's modes will be, from its moment on."""
        if (name := name_of(node)) in self._modes:
            return self._modes[name]
        self._modes[name] = modes = self._new_modes(node)
        if self.rules.is_given(node):
            self._given(node).rows = modes.rows
        elif (moment := self.rules.moment(node)) % 2 == 0:
            self._sweeps[moment].analyse(self._values(node, moment), modes)
        else:
            work = self._filter(node, modes) if isinstance(node, HouLi) else self._map(node, modes)
            self._work[moment] += work
        return modes

    def _filter(self, node: Operand, modes: Modes) -> list[Callable[[], object]]:
        layout, source = self._layout, self.modes(node.operand)
        harmonics = layout.orders[layout.local], layout.degrees[layout.local]
        degrees = np.arange(layout.shell.shape[2])[:, None, None]
        factors = shell_damping(layout.shell, *harmonics, degrees) if shell_of(node) else 1.0
        modes.live = source.live
        return [
            partial(np.multiply, source.component(index), factors, out=modes.component(index))
            for index in range(len(modes.live))
        ]

    def _map(self, node: Operand, modes: Modes) -> list[Callable[[], object]]:
        leaves = list(dict.fromkeys(self._leaves(node)))
        sources = [self.modes(leaf).rows for leaf in leaves]
        matrix = LinearMap(self._solver, self._layout, node, leaves)
        modes.live[:] = matrix.filled.reshape(len(modes.live), -1).any(axis=1)
        if len(sources) == 1:
            return [partial(matrix.apply, sources[0], modes.rows)]
        joined = self._layout.zeros(sum(map(len, sources)))
        join = partial(np.concatenate, sources, out=joined)
        return [join, partial(matrix.apply, joined, modes.rows)]

    def _leaves(self, node: Operand) -> Iterator[Operand]:
        """The nearest operands that are not linear operators with a matrix."""
        rules = self.rules
        for each in operands_of(node):
            known = each in self._layout.problem.variables or rules.is_given(each)
            if known or isinstance(each, HouLi) or rules.moment(each) % 2 == 0:
                yield each
            else:
                yield from self._leaves(each)

    def _values(self, node: Operand, moment: int) -> np.ndarray:
        """A Sum for each component of an expression, as it is on the grid at that moment."""
        if isinstance(node, operators.ConvertConstant) and self.rules.is_given(node.operand):
            node = node.operand
        if self.rules.is_given(node):
            self._given(node)
            values, angular = np.full(index_sizes(node), Sum()), any(node.domain.nonconstant[:2])
            for i in range(values.size):
                values.flat[i] = alone(self._graph.node(Tabulated, name_of(node), i, angular))
            return values
        if self.rules.moment(node) < moment:
            return self._sweeps[moment].synthesised(self.modes(node))
        arguments = [self._values(each, moment) for each in operands_of(node)]
        return np.asarray(_pointwise(self._graph, node, *arguments), object)


def _pointwise(graph: Graph, node: Operand, first: np.ndarray, *others: np.ndarray) -> object:
    if isinstance(node, PRODUCTS):
        return tensor_product(graph, node, first, *others)
    if isinstance(node, arithmetic.AddFields):
        return sum(others, first)
    if isinstance(node, arithmetic.MultiplyNumberField):
        weight = Weight(float(node.original_args[0]))
        return np.frompyfunc(lambda each: each.times(weight), 1, 1)(first)
    if isinstance(node, operators.Trace):
        return np.trace(first)
    if isinstance(node, operators.TransposeComponents):
        return np.swapaxes(first, *node.indices)
    if isinstance(node, operators.Convert):
        return first
    if isinstance(node, operators.PowerFieldConstant):
        each = partial(graph.power, exponent=float(node.original_args[1]))
    elif node.func is np.square:
        each = partial(graph.power, exponent=2)
    else:
        each = partial(graph.function, node.func)
    return np.frompyfunc(each, 1, 1)(first)
