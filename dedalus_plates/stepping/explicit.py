"""The explicit side of a step: the right sides F, and the handlers that are due."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from dedalus.core import arithmetic, future, operators
from dedalus.core.evaluator import Handler as DedalusHandler
from dedalus.core.evaluator import SystemHandler

from ..messages import say
from .cartesian import CartesianLayout
from .fusion.evaluation import Evaluation, RightSide, Task
from .fusion.fields import Fields
from .fusion.reading import NotFused, Reader, check_bases
from .layout import Layout
from .protocols import Equation, Handler, Operand, Solver

KEPT_EVALUATIONS = 32  # one for each set of handlers that fall due together


class _Rest(DedalusHandler):
    """Tasks that Dedalus's evaluator is to evaluate, and nothing more."""

    def process(self, **moment: float) -> None:
        pass


class ExplicitSide(ABC):
    """Splits each right side into fused terms and a rest for Dedalus's evaluator.

    `unfused` lists the terms of that rest, and `reasons` says why each term or task is not fused.
    `live` marks the packed rows that F can fill.
    """

    def __init__(self, solver: Solver, layout: Layout) -> None:
        self._solver, self._layout, problem = solver, layout, layout.problem
        self.handler = solver.evaluator.groups["F"][0]  # Dedalus's own, which this stands in for
        self.live = np.zeros(layout.equations.size, bool)
        self.unfused: list[Operand] = []
        self.reasons: dict[str, str] = {}
        self._rest = _Rest(problem.dist, {})
        self._rest_rows: list[tuple[int, bool]] = []  # an equation, and whether it has fused terms
        self._latest: np.ndarray | None = None
        self._scratch = layout.zeros(layout.equations.size)
        for index, equation in enumerate(problem.equations):
            if equation["RHS"]:
                self._split(index, equation)
        sides = [equation["F"] for equation in problem.equations]
        self.needs_time = bool(self.unfused) or any(side.has(problem.time) for side in sides)
        self._tasks: dict[tuple[object, ...], Task | None] = {}

    def _split(self, index: int, equation: Equation) -> None:
        rows = self._layout.equations.rows[index]
        has_fused, rest = self._fuse(equation, rows)
        self.live[rows] = True
        if rest:
            total = operators.convert(sum(rest[1:], rest[0]), equation["F"].domain.bases)
            self._rest.add_task(total, name="")
            self._rest_rows.append((index, has_fused))
            self.unfused += rest

    @abstractmethod
    def _fuse(self, equation: Equation, rows: slice) -> tuple[bool, list[Operand]]:
        """Take on what can be fused of a right side. Gives whether there is any, and the rest."""

    @abstractmethod
    def _new_task(self, task: dict[str, Any]) -> Task:
        """A handler's task as a fused one. Raises NotFused if it cannot be."""

    @abstractmethod
    def _run(self, out: np.ndarray, tasks: tuple[Task, ...]) -> None:
        """Evaluate the fused terms into `out`, and these tasks with them."""

    def _explain(self, expression: Operand, reason: NotFused) -> None:
        if str(expression) not in self.reasons and self._layout.comm.rank == 0:
            say(f"{expression} runs at Dedalus's speed, because {reason}.")
        self.reasons[str(expression)] = str(reason)

    @property
    def reads_fields(self) -> bool:
        """Whether an evaluation needs the variables in Dedalus's fields, and not only in `x`."""
        return bool(self.unfused) or len(self._solver.evaluator.groups["F"]) > 1

    def evaluate(self, out: np.ndarray, due: Sequence[Handler] = (), **moment: float) -> None:
        """Fill the live rows of `out`, and let the handlers that are `due` process their tasks."""
        handlers = [handler for handler in due if handler is not self.handler]
        fused, rest = [], []
        for handler in handlers:
            for task in handler.tasks:
                own = None if isinstance(handler, SystemHandler) else self._task(task)
                if own:
                    fused.append((task, own))
                else:
                    rest.append(task)
        self._run(out, tuple(dict.fromkeys(own for _, own in fused)))
        self._latest, self.handler.tasks[0]["out"] = out, None
        if rest or self.unfused:
            self._evaluate_rest(out, rest)
        for task, own in fused:
            task["out"] = own.result()
        for handler in handlers:
            handler.process(**moment)

    def _task(self, task: dict[str, Any]) -> Task | None:
        key = id(task), task["operator"], task["scales"], task["layout"]
        if key not in self._tasks:
            try:
                self._tasks[key] = self._new_task(task)
            except NotFused as reason:
                self._tasks[key] = None
                self._explain(task["operator"], reason)
        return self._tasks[key]

    def _evaluate_rest(self, out: np.ndarray, tasks: list[dict[str, Any]]) -> None:
        stack, others = self._layout.equations, _Rest(self._layout.problem.dist, {})
        others.tasks = tasks
        try:
            self._solver.evaluator.evaluate_handlers([self._rest, others])
        except BaseException:
            for task in *self._rest.tasks, *tasks:
                _forget_results(task["operator"])
            raise
        for (index, adds), task in zip(self._rest_rows, self._rest.tasks, strict=True):
            field, rows = task["out"], stack.rows[index]
            modes = (field.unlock() if hasattr(field, "unlock") else field)["c"]
            stack.pack(self._scratch, index, modes)
            out[rows] = out[rows] + self._scratch[rows] if adds else self._scratch[rows]
        self._layout.drop_mean_sine(out)

    def leave_scales(self, due: Sequence[Handler]) -> None:
        """Dedalus pads the scales of each variable that it evaluates, and scripts rely on it."""
        for variable in self._layout.problem.variables:
            unpadded = variable.scales != variable.domain.dealias
            if unpadded and any(t["operator"].has(variable) for each in due for t in each.tasks):
                variable.change_scales(variable.domain.dealias)

    def publish(self) -> None:
        """Put the latest F in Dedalus's fields for it, unless Dedalus has evaluated a later one."""
        if self._latest is None or self.handler.tasks[0]["out"] is not None:
            return
        for index, field in enumerate(self.handler.fields):
            equation = self._layout.problem.equations[index]
            if field is not equation["F"]:
                field.preset_scales(field.domain.dealias)
                field.preset_layout("c")
                self._layout.equations.unpack(
                    self._latest * self.live[:, None, None], index, field.data
                )
        self._latest = None


class CartesianExplicitSide(ExplicitSide):
    """Fuses term by term, with `fusion/`."""

    def __init__(self, solver: Solver, layout: CartesianLayout, x: np.ndarray) -> None:
        self.fields = Fields(layout, x)
        self._sides: list[RightSide] = []
        self._evaluations: dict[tuple[Task, ...], Evaluation] = {}
        super().__init__(solver, layout)

    def _fuse(self, equation: Equation, rows: slice) -> tuple[bool, list[Operand]]:
        layout, whole = self.fields.layout, equation["F"]
        reader, fused, rest = Reader(layout, self.fields.graph), [], []
        for term in _summands(whole):
            try:
                check_bases(layout, whole)
                reader.read(term)
                fused.append(term)
            except NotFused as reason:
                self._explain(term, reason)
                rest.append(term)
        if fused:
            self._sides.append(RightSide(whole, fused, rows))
        return bool(fused), rest

    def _new_task(self, task: dict[str, Any]) -> Task:
        return Task(self.fields, task)

    def _run(self, out: np.ndarray, tasks: tuple[Task, ...]) -> None:
        if tasks not in self._evaluations:
            if len(self._evaluations) == KEPT_EVALUATIONS:
                self._evaluations.clear()
            self._evaluations[tasks] = Evaluation(self.fields, self._sides, self._scratch, tasks)
        self._evaluations[tasks].run(out)


def _forget_results(expression: Operand) -> None:
    """An operator that is cut off keeps the arguments that it has, and would use them next time."""
    if isinstance(expression, future.Future):
        expression.reset()
        for argument in expression.original_args:
            _forget_results(argument)


def _summands(expression: Operand) -> Iterator[Operand]:
    """The terms of a sum, without the changes of basis that Dedalus put around them."""
    if isinstance(expression, operators.Convert | arithmetic.Add):
        for term in expression.original_args:
            yield from _summands(term)
    else:
        yield expression
