"""The data of a solver's fields, in the arrays that its programs read."""

import math

import numpy as np
from dedalus.core.field import Field as DedalusField

from ..cartesian import CartesianLayout
from ..packing import Stack
from ..protocols import Field
from .grid import Grid, grid_of
from .inputs import Input, Inputs
from .polynomials import Polynomials, order_of
from .program import Program
from .sums import (
    Coefficients,
    Constant,
    Crossings,
    Function,
    Graph,
    GridValues,
    Node,
    One,
    Weight,
    alone,
)
from .tables import Rows


class Fields:
    """The `program.Sources` of one solver, whose packed variables are `x`."""

    def __init__(self, layout: CartesianLayout, x: np.ndarray) -> None:
        problem = layout.problem
        self.layout, self.inputs = layout, Inputs(layout)
        self.graph = Graph([*problem.variables, problem.time])
        self.polynomials = Polynomials(layout.chebyshev)
        variables = zip(problem.variables, layout.variables.rows, strict=True)
        self._packed = {variable: x[rows] for variable, rows in variables}
        self._on_grid: dict[Field, dict[int, np.ndarray]] = {}
        self._crossings: dict[Crossings, np.ndarray] = {}
        self._loaded: dict[Field, int] = {}  # the version of each input that the arrays hold
        self._grids: dict[tuple[float, ...], Grid] = {}
        self._to_grid: dict[tuple[object, ...], tuple[Program, list[np.ndarray]]] = {}
        self._one = layout.zeros(1)
        self._one[0, 0, :1] = layout.local.start == 0

    def grid(self, scales: tuple[float, ...] | None = None) -> Grid:
        """The grid of Dedalus's `scales`, or that of its products."""
        layout = self.layout
        key = tuple(basis.dealias[0] for basis in (*layout.periodic, layout.chebyshev))
        if scales is not None:
            key = tuple(scales[axis] for axis in layout.axes)
        if key not in self._grids:
            self._grids[key] = grid_of(layout, key)
        return self._grids[key]

    def packed(self, field: Field) -> np.ndarray:
        if field not in self._packed:
            self._packed[field] = self.layout.zeros(Stack([field]).size)
            self._loaded.pop(field, None)
        return self._packed[field]

    def rows(self, source: Coefficients | One) -> Rows:
        if isinstance(source, One):
            return Rows(self._one, None, parity=0 if self.layout.is_mirrored else None)
        order = order_of(self.layout.heights_of(source.field))
        count = self.polynomials.count(order)
        array = self.packed(source.field)[source.component * count :][:count]
        return Rows(array, order, parity=self.layout.parities.get(source.field))

    def values(self, atom: GridValues | Crossings) -> np.ndarray:
        if isinstance(atom, Crossings):
            return self._crossings_of(atom)
        known = self._on_grid.setdefault(atom.field, {})
        if atom.component not in known:
            known[atom.component] = self.grid().zeros()
            self._loaded.pop(atom.field, None)
        return known[atom.component]

    def _crossings_of(self, atom: Crossings) -> np.ndarray:
        if atom not in self._crossings:
            operator = atom.cfl
            field = DedalusField(operator.dist, operator.domain.bases, dtype=float)
            field["g", operator.domain.dealias] = 1 / operator.cfl_spacing()[atom.axis]
            self._crossings[atom] = self.grid().zeros()
            self.grid().read(field, {0: self._crossings[atom]})
        return self._crossings[atom]

    def value(self, weight: Weight) -> float:
        return math.prod(map(self._factor, weight.factors), start=weight.number)

    def _factor(self, factor: Node) -> float:
        if isinstance(factor, Constant):
            return self.inputs[factor.field].values[factor.component]
        assert isinstance(factor, Function)
        argument = sum(self.value(weight) for weight, _ in factor.argument.terms)
        return factor.ufunc(np.float64(argument), *factor.more)

    def load(self, source: Input) -> None:
        """Bring the arrays of an input up to date."""
        field = source.field
        if self._loaded.get(field) == source.version:
            return
        self._loaded[field] = source.version
        if source.state.on_grid and field in self._on_grid:
            self.grid().read(field, self._on_grid[field])
        elif not source.state.on_grid and field in self._packed:
            self.layout.stack([field]).pack_fields(self._packed[field], [field])
            self.layout.drop_mean_sine(self._packed[field])

    def leave(self, source: Input, moment: int) -> None:
        """Leave an input as Dedalus does, if that is when it last uses it: truncated, and there."""
        field, on_grid = source.field, moment % 2 == 0
        if moment == 0 or source.state.on_grid == on_grid and source.truncated:
            return
        if on_grid and self.layout.has_all_bases(field):
            self.put_on_grid(field, field.domain.dealias, source)
        else:
            field.change_layout("c")
            field.change_layout("g" if on_grid else "c")
        self.inputs.survey([source])
        source.truncated = True

    def put_on_grid(
        self, field: Field, scales: tuple[float, ...], source: Input | None = None
    ) -> None:
        """Set a field with all bases from its packed rows, or from the modes of its `source`."""
        graph, grid = self.graph, self.grid(scales)
        kind = GridValues if source and source.state.on_grid else Coefficients
        if (field, grid, kind) not in self._to_grid:
            nodes = [graph.node(kind, field, i) for i in range(Stack([field]).shapes[0][0])]
            sums = [
                graph.spectral(node)
                if isinstance(node, Coefficients)
                else graph.truncated(alone(node))
                for node in nodes
            ]
            arrays = [grid.zeros() for _ in sums]
            program = Program(grid, self, [], list(zip(sums, arrays, strict=True)), False)
            self._to_grid[field, grid, kind] = program, arrays
        program, arrays = self._to_grid[field, grid, kind]
        if source:
            self.load(source)
        program.run()
        field.preset_scales(scales)
        grid.write(arrays, field)
