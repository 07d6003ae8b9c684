"""The parts of a right side that hold no variable: constants, profiles, masks and forcings.

Dedalus evaluates each, at first and whenever a script has changed one of its fields.
"""

import numpy as np
from dedalus.core.field import Field as DedalusField
from dedalus.core.field import LockedField

from ..fusion.inputs import Inputs
from ..protocols import Field, Operand
from .grid import ShellGrid


class Given:
    """Fills the packed `rows`, and the `tables` of its components on the grid, if it has any."""

    def __init__(self, expression: Operand, grid: ShellGrid, inputs: Inputs) -> None:
        self._expression, self._grid = expression, grid
        fields: list[Field] = list(expression.atoms(DedalusField))
        for field in fields:
            inputs.state_of(field)
        self.inputs = [inputs[field] for field in fields]
        self.rows: np.ndarray | None = None
        self.tables: list[tuple[int, np.ndarray]] = []
        self._versions: list[int] = []

    def update(self) -> None:
        """All ranks call this, after a survey of the inputs."""
        if (versions := [each.version for each in self.inputs]) == self._versions:
            return
        self._versions, value = versions, self._value()
        if self.rows is not None:
            self._grid.layout.stack([value]).pack_fields(self.rows, [value])
            self._grid.layout.drop_mean_sine(self.rows)
        if self.tables:
            values = value.allgather_data("g")
            components = values.reshape(-1, *values.shape[-3:])
            for component, table in self.tables:
                table[:] = self._grid.sheets(components[component])

    def _value(self) -> Field:
        """Cut to its modes, unless it is locked to the grid. The script's fields are kept."""
        kept = [(each.field, each.field.layout, each.field.data.copy()) for each in self.inputs]
        result = self._expression.evaluate()
        value = DedalusField(result.dist, result.domain.bases, tensorsig=result.tensorsig)
        value.preset_scales(result.scales)
        value[result.layout] = result.data
        if not isinstance(result, LockedField):
            value.change_layout("c")
        for field, layout, data in kept:
            if field.layout is not layout:
                field.preset_layout(layout)
            field.data[...] = data
        return value
