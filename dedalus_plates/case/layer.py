"""The periodic layer: the `Geometry` from which those of `geometries.py` differ.

The folders above ask `geometry_of(case)` for lengths, grids and walls, and so need not tell the
geometries apart.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ..geometry.line import Line
from ..geometry.shapes import Shapes
from ..geometry.wall import Wall
from . import expression, viscosity
from .keys import refusal
from .schema import Fluid, Grid, Initial, Plates
from .values import BadValue, Value

OF_THE_BOX = {
    "fluid.breadth": "only the box has a z direction",
    "grid.nz": "there is one direction along the walls, and grid.ny counts the modes in height",
    "plates.shape": "only the plates of the box have a shape",
    "plates.outlines": "only the plates of the box have outlines; here they have plates.widths",
    "plates.angles": "only the plates of the box turn",
}
OF_CURVED_WALLS = {
    "fluid.inner_radius": "only the annulus and the shell are curved",
    "fluid.core_density": "only the annulus and the shell have a core",
}


@dataclass(frozen=True)
class Geometry:
    """The periodic layer, from which the other geometries differ."""

    fluid: Fluid
    grid: Grid
    initial: Initial
    plates: Plates | None = None

    name: ClassVar[str] = "layer"
    axes: ClassVar[tuple[str, ...]] = ("x",)  # the directions along the walls
    mirrored: ClassVar[bool] = False  # whether it is one half of a layer that is symmetric
    snapshots: ClassVar[int] = 50  # in a run, by default
    bottoms: ClassVar[tuple[str, ...]] = ("no-slip", "stress-free")
    # The keys that mean nothing here, with the reason, and the defaults that are not the layer's.
    refused: ClassVar[Mapping[str, str]] = OF_THE_BOX | OF_CURVED_WALLS
    defaults: ClassVar[Mapping[str, Value]] = {}
    # Where the file of `init` needs another example or meaning for a key than the schema's.
    template: ClassVar[Mapping[str, Mapping[str, Any]]] = {}

    @staticmethod
    def top_wall(fluid: Fluid) -> Wall:
        return Line(fluid.aspect)

    @staticmethod
    def implied(fluid: Fluid, grid: Grid) -> Mapping[str, Value]:
        """The values of the keys that are refused or left to "auto", where others settle them."""
        return {"fluid.breadth": 1.0, "grid.nz": 1}

    def check_grid(self) -> None:
        """Refuse a grid that the solvers cannot use here."""

    @property
    def lengths(self) -> tuple[float, ...]:
        """The size of the top wall along each of `axes`."""
        return (self.fluid.aspect,)

    @property
    def periods(self) -> tuple[float, ...]:
        """The periods of the Fourier series along each of `axes`."""
        return tuple(length * (2 if self.mirrored else 1) for length in self.lengths)

    @property
    def count_keys(self) -> tuple[str, ...]:
        return tuple(f"grid.n{axis}" for axis in "xz"[: len(self.axes)])

    @property
    def counts(self) -> tuple[int, ...]:
        """The number of modes along each of `axes`."""
        return (self.grid.nx, self.grid.nz)[: len(self.axes)]

    @property
    def cells(self) -> tuple[float, ...]:
        """The grid's spacing on the top wall, along each of `axes`."""
        return tuple(length / n for length, n in zip(self.lengths, self.counts, strict=True))

    def counts_for(self, cell: float) -> dict[str, int]:
        """By their keys, the least usable `counts` whose `cells` are no longer than this."""
        counts = (math.ceil(length / cell - 1e-9) for length in self.lengths)
        return dict(zip(self.count_keys, counts, strict=True))

    @property
    def grid_text(self) -> str:
        return " × ".join(map(str, (*self.counts, self.grid.ny)))

    @property
    def area(self) -> float:
        """The measure of the top wall, which in two dimensions is its length."""
        return math.prod(self.lengths)

    @property
    def radii(self) -> tuple[float, float] | None:
        """Those of the bottom and of the top, if the walls are curved."""
        return None

    @property
    def heating_share(self) -> float:
        """How far a unit of heating lifts `nusselt_top` above `nusselt`, in a steady state."""
        return 1.0

    @property
    def free_core(self) -> bool:
        return self.fluid.bottom == "free-core"

    @property
    def wall(self) -> Wall:
        """The top wall."""
        return self.top_wall(self.fluid)

    @property
    def plate_wall(self) -> Wall:
        """The wall that `plates.positions` are points of."""
        return self.wall

    @property
    def shapes(self) -> Shapes | None:
        """The plates' shapes, if there are plates on a wall of two dimensions."""
        return None

    @property
    def plate_areas(self) -> np.ndarray:
        """The part of `area` that lies under each plate."""
        return np.array(self.plates.widths if self.plates else ())

    @property
    def covering(self) -> float:
        """Cr, the share of the top wall under all plates together."""
        return float(self.plate_areas.sum() / self.area)

    def sample_points(self, count: int) -> tuple[np.ndarray, ...]:
        """Even points along each of `axes`, at which an expression is tried."""
        return tuple(np.arange(count) * (length / count) for length in self.lengths)

    def temperature(self, x: np.ndarray, y: np.ndarray, z: np.ndarray | None = None) -> np.ndarray:
        """`initial.temperature` on the grid of these coordinates: [x, y], or [x, z, y]."""
        along = (x,) if z is None else (x, z)
        mesh = dict(zip((*self.axes, "y"), np.ix_(*along, y), strict=True))
        text = self.initial.temperature
        try:
            return expression.evaluate(text, mesh, self._other_names(mesh))
        except BadValue as error:
            raise refusal("initial.temperature", text, str(error)) from None

    def viscosity(self, y: np.ndarray) -> np.ndarray:
        """η at the heights `y`."""
        return viscosity.values(self.fluid.viscosity, y)

    def viscosity_series(self) -> np.ndarray:
        """η as at most `grid.ny` coefficients of T_n(2y - 1)."""
        return viscosity.series(self.fluid.viscosity, self.grid.ny)

    @property
    def uniform_viscosity(self) -> float | None:
        """η if it is the same at all heights, or else None."""
        return viscosity.uniform_value(self.fluid.viscosity)

    def _other_names(self, mesh: Mapping[str, np.ndarray]) -> dict[str, expression.Operand]:
        """What an expression may use beside the coordinates."""
        return {"aspect": self.fluid.aspect}
