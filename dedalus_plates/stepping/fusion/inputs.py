"""The fields of an expression that are not variables: masks, forcings, profiles and constants.

A script may change them between any two steps, so each evaluation compares them with a copy.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..layout import Layout
from ..protocols import Field


class InputState(NamedTuple):
    """What a reading of an expression depends on."""

    on_grid: bool
    units: tuple[float | None, ...] = ()  # of a constant tensor: its components that are 0 or ±1


class Input:
    def __init__(self, field: Field) -> None:
        self.field = field
        self.version = 0  # rises with each change
        self.state = InputState(on_grid=False)
        self.values = np.zeros(0)  # of a field without bases, on every rank
        self.truncated = False  # whether its grid values hold nothing beyond its modes
        self._seen: tuple[object, bytes] = (None, b"")

    def differs(self) -> bool:
        """Whether this rank's part has changed, once it is on the scales that Dedalus gives it."""
        field = self.field
        if field.scales != field.domain.dealias:
            field.change_scales(field.domain.dealias)
        if field.layout is not field.dist.grid_layout and field.layout.index:
            field.change_layout("c")
        seen, self._seen = self._seen, (field.layout, field.data.tobytes())
        return seen != self._seen


class Inputs:
    def __init__(self, layout: Layout) -> None:
        self._comm = layout.comm
        self._inputs: dict[Field, Input] = {}

    def __getitem__(self, field: Field) -> Input:
        return self._inputs[field]

    def state_of(self, field: Field) -> InputState:
        self.survey([self._inputs.setdefault(field, Input(field))])
        return self._inputs[field].state

    def survey(self, inputs: Iterable[Input]) -> None:
        """Note the changes. Every rank must call this, with the same inputs."""
        inputs = list(inputs)
        changed = [each.differs() for each in inputs]
        if self._comm.size > 1 and inputs:
            counts = np.zeros(len(inputs))
            self._comm.Allreduce(np.array(changed, float), counts)
            changed = (counts > 0).tolist()
        for each, differs in zip(inputs, changed, strict=True):
            if differs:
                self._take_up(each)

    def _take_up(self, changed: Input) -> None:
        field, units = changed.field, None
        if not field.domain.bases:
            changed.values = field.allgather_data().ravel()
        if field.tensorsig and not field.domain.bases:
            units = tuple(v if v in (-1, 0, 1) else None for v in changed.values.tolist())
        changed.state = InputState(field.layout is field.dist.grid_layout, units or ())
        changed.version, changed.truncated = changed.version + 1, False
