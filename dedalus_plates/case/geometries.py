"""What differs between the layer, the tank, the annulus and the box, as one class for each.

The folders above ask `geometry_of(case)` for lengths, grids and walls, and so need not tell the
geometries apart. The keys that a geometry refuses and its own defaults are here too.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ..geometry.line import Line
from ..geometry.plane import Plane
from ..geometry.segment import Segment
from ..geometry.shapes import Shapes, shapes_on
from ..geometry.wall import Wall
from . import expression, viscosity
from .keys import refusal
from .schema import Fluid, Grid, Initial, Plates
from .values import BadValue, Value

_OF_THE_BOX = {
    "fluid.breadth": "only the box has a z direction",
    "grid.nz": "only the box has a z direction, and grid.ny counts the modes in height",
    "plates.shape": "only the plates of the box have a shape",
    "plates.outlines": "only the plates of the box have outlines; here they have plates.widths",
    "plates.angles": "only the plates of the box turn",
}
_OF_THE_ANNULUS = {
    "fluid.inner_radius": "only the annulus is curved",
    "fluid.core_density": "only the annulus has a core",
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
    refused: ClassVar[Mapping[str, str]] = _OF_THE_BOX | _OF_THE_ANNULUS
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
        return tuple(f"grid.n{axis}" for axis in self.axes)

    @property
    def counts(self) -> tuple[int, ...]:
        """The number of modes along each of `axes`."""
        return tuple(getattr(self.grid, f"n{axis}") for axis in self.axes)

    @property
    def cells(self) -> tuple[float, ...]:
        """The grid's spacing on the top wall, along each of `axes`."""
        return tuple(length / n for length, n in zip(self.lengths, self.counts, strict=True))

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


class Tank(Geometry):
    """A layer between two side walls."""

    name = "tank"
    mirrored = True
    refused = {**Geometry.refused, "fluid.mean_flow": "the side walls let no mean flow through"}
    defaults = {"fluid.rayleigh": 1e5, "plates.covering": 0.3, "grid.ny": 48}

    @staticmethod
    def top_wall(fluid: Fluid) -> Wall:
        return Segment(fluid.aspect)


class Annulus(Geometry):
    """A ring, in which x is the arc length on the outer wall. `fluid.aspect` holds its period."""

    name = "annulus"
    bottoms = (*Geometry.bottoms, "free-core")
    refused = _OF_THE_BOX | {
        "fluid.aspect": "the period is that of the outer wall, 2π (fluid.inner_radius + 1)",
        "fluid.mean_flow": "no mean pressure gradient can go round a ring",
    }
    defaults = {
        "fluid.rayleigh": 1e5,
        "plates.covering": 0.25,
        "grid.nx": 512,
        "grid.ny": 48,
        "initial.temperature": "log(r_o/r) / log(r_o/r_i)",  # conduction
    }
    template = {"fluid.bottom": {"meaning": 'or "stress-free", "free-core"'}}

    @staticmethod
    def implied(fluid: Fluid, grid: Grid) -> Mapping[str, Value]:
        period = 2 * math.pi * (fluid.inner_radius + 1)
        return {**Geometry.implied(fluid, grid), "fluid.aspect": period}

    @property
    def radii(self) -> tuple[float, float]:
        return self.fluid.inner_radius, self.fluid.inner_radius + 1

    @property
    def heating_share(self) -> float:
        inner, outer = self.radii
        return (inner + outer) / 2 * math.log(outer / inner)

    def _other_names(self, mesh: Mapping[str, np.ndarray]) -> dict[str, expression.Operand]:
        inner, outer = self.radii
        polar = {"lon": mesh["x"] / outer, "r": inner + mesh["y"], "r_i": inner, "r_o": outer}
        return {**super()._other_names(mesh), **polar}


class Box(Geometry):
    """A layer that is periodic in x and in z."""

    name = "box"
    axes = ("x", "z")
    snapshots = 20
    refused = _OF_THE_ANNULUS
    defaults = {
        "fluid.rayleigh": 2e4,
        "plates.covering": 0.2,
        "grid.nx": 96,
        "grid.ny": 24,
        "time.stop": 0.4,
    }
    template = {
        "plates.widths": {"meaning": "diameters; remove covering and count"},
        "output.snapshot_interval": {"meaning": "simulation time; default: stop / 20"},
        "plates.positions": {"example": ((1, 1), (3, 2.5))},
    }

    @staticmethod
    def top_wall(fluid: Fluid) -> Wall:
        return Plane((fluid.aspect, fluid.breadth))

    @staticmethod
    def implied(fluid: Fluid, grid: Grid) -> Mapping[str, Value]:
        breadth = fluid.aspect if isinstance(fluid.breadth, str) else fluid.breadth
        square_cells = 2 * math.ceil(grid.nx * breadth / fluid.aspect / 2 - 1e-9)
        return {"fluid.breadth": breadth, "grid.nz": max(square_cells, 4)}

    @property
    def lengths(self) -> tuple[float, ...]:
        return self.fluid.aspect, self.fluid.breadth

    @property
    def shapes(self) -> Shapes | None:
        if (plates := self.plates) is None:
            return None
        plane = Plane((self.fluid.aspect, self.fluid.breadth))
        return shapes_on(plane, plates.shape, plates.widths, plates.outlines)

    @property
    def plate_wall(self) -> Wall:
        is_strips = self.plates is not None and self.plates.shape == "strip"
        return Line(self.fluid.aspect) if is_strips else self.wall

    @property
    def plate_areas(self) -> np.ndarray:
        return np.empty(0) if (shapes := self.shapes) is None else shapes.areas

    def _other_names(self, mesh: Mapping[str, np.ndarray]) -> dict[str, expression.Operand]:
        return super()._other_names(mesh) | {"breadth": self.fluid.breadth}


GEOMETRIES = {kind.name: kind for kind in (Geometry, Tank, Annulus, Box)}
