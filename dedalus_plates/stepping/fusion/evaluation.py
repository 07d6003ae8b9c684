"""The right sides and the handlers' tasks of one moment, evaluated together.

They then share their transforms: the CFL tool, for one, finds the velocity on the grid already.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from dedalus.core import future

from ..packing import Stack
from ..protocols import Field, Operand
from .fields import Fields
from .inputs import Input, InputState
from .polynomials import order_of
from .program import Program
from .reading import NotFused, Reader, Value
from .sums import Coefficients, Sum
from .tables import Rows


class RightSide(NamedTuple):
    """An equation's F, the terms of it that are fused, and its rows."""

    whole: Operand
    terms: list[Operand]
    rows: slice


class Task:
    """A handler's task, and the field that takes its result. Raises NotFused if it cannot be."""

    def __init__(self, fields: Fields, task: Mapping[str, Any]) -> None:
        self.operator, self._scales, self._fields = task["operator"], task["scales"], fields
        self.locked = Reader(fields.layout, fields.graph).read(self.operator).locked
        whole = fields.layout.has_all_bases(self.operator)
        if self.locked and not whole:
            raise NotFused("it is locked to the grid, and lacks a basis")
        self._out: Field = self.operator.build_out()
        count = Stack([self._out]).shapes[0][0]
        self._arrays = [fields.grid().zeros() for _ in range(count if self.locked else 0)]
        on_grid = task["layout"] is self.operator.dist.grid_layout
        self._via_our_grid = whole and on_grid and min(self._scales) >= 1

    def targets(self, value: Value) -> tuple[list[tuple[Sum, Rows]], list[tuple[Sum, np.ndarray]]]:
        fields, graph = self._fields, self._fields.graph
        if self.locked:
            return [], list(zip(value.components.flat, self._arrays, strict=True))
        return [
            (graph.truncated(each), fields.rows(graph.node(Coefficients, self._out, index)))
            for index, each in enumerate(value.components.flat)
        ], []

    def result(self) -> Field:
        fields, out = self._fields, self._out
        if self.locked:
            out.preset_scales(out.domain.dealias)
            out.lock_axis_to_grid(0)
            fields.grid().write(self._arrays, out)
        elif self._via_our_grid:
            fields.put_on_grid(out, self._scales)
        else:
            out.preset_layout("c")
            fields.layout.stack([out]).unpack(fields.packed(out), 0, out.data)
        if future.STORE_OUTPUTS:
            return out
        fresh = self.operator.build_out()
        fresh[out.layout, out.scales] = out.data
        if self.locked:
            fresh.lock_axis_to_grid(0)
        return fresh


class _Plan:
    """The program for one state of the inputs."""

    def __init__(self, program: Program, last_uses: list[tuple[Input, int]]) -> None:
        self.program, self.last_uses = program, last_uses
        self.versions: list[int] = []  # of the inputs at its last run


class Evaluation:
    """Writes the right sides into packed arrays like `template`, and fills the tasks' buffers."""

    def __init__(
        self,
        fields: Fields,
        sides: Sequence[RightSide],
        template: np.ndarray,
        tasks: Sequence[Task] = (),
    ) -> None:
        self._fields, self._sides, self._template, self._tasks = fields, sides, template, tasks
        self._plans: dict[tuple[InputState, ...], _Plan] = {}
        self._inputs: list[Input] = []
        self._plan()

    def _plan(self) -> _Plan:
        fields, graph = self._fields, self._fields.graph
        reader = Reader(fields.layout, graph, fields.inputs)
        in_rows: list[tuple[Sum, Rows]] = []
        on_grid: list[tuple[Sum, np.ndarray]] = []
        for whole, terms, rows in self._sides:
            with suppress(NotFused):
                reader.read(whole)  # only to learn where Dedalus leaves its inputs
            # Adding the terms first leaves one transform for each component.
            components = np.sum([reader.read(term).components.ravel() for term in terms], axis=0)
            order = order_of(fields.layout.heights_of(whole))
            blocks = np.split(self._template[rows], len(components))
            in_rows += [
                (graph.truncated(each), Rows(block, order))
                for each, block in zip(components, blocks, strict=True)
            ]
        for task in self._tasks:
            spectral, pointwise = task.targets(reader.read(task.operator))
            in_rows, on_grid = in_rows + spectral, on_grid + pointwise
        time = fields.layout.problem.time
        inputs = [fields.inputs[field] for field in reader.states if field is not time]
        self._steady_count = len(inputs)
        self._inputs = inputs + [fields.inputs[time]] if time in reader.states else inputs
        last_uses = [(each, reader.last_use.get(each.field, 0)) for each in inputs]
        plan = _Plan(Program(fields.grid(), fields, in_rows, on_grid), last_uses)
        self._plans[tuple(each.state for each in self._inputs)] = plan
        return plan

    def run(self, out: np.ndarray) -> None:
        fields, inputs = self._fields, self._inputs
        fields.inputs.survey(inputs)
        plan = self._plans.get(tuple([each.state for each in inputs])) or self._plan()
        program, versions = plan.program, [each.version for each in inputs]
        unsettled = not plan.versions or (
            versions[: self._steady_count] != plan.versions[: self._steady_count]
        )
        if unsettled:
            for each in inputs:
                fields.load(each)
            if program.steady:
                program.steady.run()
        program.last_pass.redirect(self._template, out)
        program.run(constants_changed=unsettled or versions != plan.versions)
        plan.versions = versions
        for each, moment in plan.last_uses if unsettled else ():
            fields.leave(each, moment)
