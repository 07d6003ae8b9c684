"""How the tank, the annulus, the box and the shell differ from the layer, as one class for each.

The keys that a geometry refuses and its own defaults are here too.
"""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from ..geometry.line import Line
from ..geometry.plane import Plane
from ..geometry.segment import Segment
from ..geometry.shapes import Shapes, shapes_on
from ..geometry.sphere import Caps, Sphere
from ..geometry.wall import Wall
from . import expression
from .keys import refusal
from .layer import OF_CURVED_WALLS, OF_THE_BOX
from .layer import Geometry as Geometry
from .schema import Fluid, Grid
from .values import AUTO, Value


class Tank(Geometry):
    """A layer between two side walls."""

    name = "tank"
    mirrored = True
    refused = {**Geometry.refused, "fluid.mean_flow": "the side walls let no mean flow through"}
    defaults = {"fluid.rayleigh": 1e5, "plates.covering": 0.3, "grid.ny": 48}

    @staticmethod
    def top_wall(fluid: Fluid) -> Wall:
        return Segment(fluid.aspect)


class _Curved(Geometry):
    """A fluid round a core, with gravity towards the centre."""

    bottoms = (*Geometry.bottoms, "free-core")
    template = {"fluid.bottom": {"meaning": 'or "stress-free", "free-core"'}}

    @property
    def radii(self) -> tuple[float, float]:
        return self.fluid.inner_radius, self.fluid.inner_radius + 1

    def _other_names(self, mesh: Mapping[str, np.ndarray]) -> dict[str, expression.Operand]:
        inner, outer = self.radii
        return {"r": inner + mesh["y"], "r_i": inner, "r_o": outer}


class Annulus(_Curved):
    """A ring, in which x is the arc length on the outer wall. `fluid.aspect` holds its period."""

    name = "annulus"
    refused = OF_THE_BOX | {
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

    @staticmethod
    def implied(fluid: Fluid, grid: Grid) -> Mapping[str, Value]:
        period = 2 * math.pi * (fluid.inner_radius + 1)
        return {**Geometry.implied(fluid, grid), "fluid.aspect": period}

    @property
    def heating_share(self) -> float:
        inner, outer = self.radii
        return (inner + outer) / 2 * math.log(outer / inner)

    def _other_names(self, mesh: Mapping[str, np.ndarray]) -> dict[str, expression.Operand]:
        along = {"aspect": self.fluid.aspect, "lon": mesh["x"] / self.radii[1]}
        return {**along, **super()._other_names(mesh)}


class Box(Geometry):
    """A layer that is periodic in x and in z."""

    name = "box"
    axes = ("x", "z")
    snapshots = 20
    refused = OF_CURVED_WALLS
    defaults = {
        "fluid.rayleigh": 2e4,
        "plates.covering": 0.2,
        "grid.nx": 96,
        "grid.ny": 24,
        "time.stop": 0.4,
    }
    template = {
        "plates.widths": {"meaning": "diameters; remove covering and count"},
        "output.snapshot_interval": {
            "meaning": "simulation time; default: stop / 20",
            "example": 0.02,
        },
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


class Shell(_Curved):
    """The space between two spheres. Its coordinates along the walls are angles, in radians.

    `fluid.aspect` holds the length of the outer equator, and `fluid.breadth` that of a meridian.
    """

    name = "shell"
    axes = ("lon", "lat")
    snapshots = 20
    refused = {
        "fluid.aspect": "its size follows from fluid.inner_radius",
        "fluid.breadth": "its size follows from fluid.inner_radius",
        "fluid.mean_flow": "no mean pressure gradient can go round a sphere",
        "plates.shape": "its plates are all round caps",
        "plates.outlines": "its plates are round caps, whose diameters are plates.widths",
        "plates.angles": "its plates are round caps, which are the same at any angle",
    }
    defaults = {
        "fluid.rayleigh": 1e4,
        "plates.covering": 0.3,
        "grid.nx": AUTO,
        "grid.ny": 20,
        "time.stop": 0.6,
        "initial.temperature": "(1 - y)*r_i/r",  # conduction
    }
    usual_longitudes = 160
    template = {
        **_Curved.template,
        "plates.widths": {"meaning": "diameters along the surface; remove covering and count"},
        "plates.positions": {
            "meaning": "[lon, lat] in radians; default: evenly spaced",
            "example": ((0.7, 0.4), (3, -0.5)),
        },
        "grid.nx": {
            "meaning": f"longitudes, a multiple of 4; default: 2 nz, or else {usual_longitudes}",
            "example": usual_longitudes,
        },
        "grid.nz": {"meaning": "latitudes; default: nx / 2", "example": usual_longitudes // 2},
        "initial.temperature": {"meaning": "an expression in lon, lat and y or r"},
        "output.snapshot_interval": {
            "meaning": "simulation time; default: stop / 20",
            "example": 0.03,
        },
    }

    @staticmethod
    def top_wall(fluid: Fluid) -> Sphere:
        return Sphere(fluid.inner_radius + 1)

    @staticmethod
    def implied(fluid: Fluid, grid: Grid) -> Mapping[str, Value]:
        equator, nx = Shell.top_wall(fluid).circumference, grid.nx
        if isinstance(nx, str):
            nx = Shell.usual_longitudes if isinstance(grid.nz, str) else 4 * -(-grid.nz // 2)
        sizes = {"fluid.aspect": equator, "fluid.breadth": equator / 2}
        return {**sizes, "grid.nx": nx, "grid.nz": max(nx // 2, 4)}

    def check_grid(self) -> None:
        nx, nz = self.counts
        if rest := nx % 4:
            reason = "Dedalus needs a multiple of 4 longitudes on a sphere"
            fits = [n for n in (nx - rest, nx - rest + 4) if n and (nz % 2 == 0 or n >= 2 * nz)]
            fix = " or ".join(map(str, fits)) or f"{nx - rest + 4}, with grid.nz = {nz + 1}"
            raise refusal("grid.nx", nx, f"{reason}. Use {fix}")
        # Dedalus's packing of the harmonics goes wrong there, and raises no error.
        if nz % 2 and nx < 2 * nz:
            reason = f"Dedalus cannot pack an odd number of latitudes with grid.nx = {nx}"
            raise refusal("grid.nz", nz, f"{reason}, under twice as many. Use {nz - 1} or {nz + 1}")

    @property
    def lengths(self) -> tuple[float, ...]:
        return self.fluid.aspect, self.fluid.breadth

    def counts_for(self, cell: float) -> dict[str, int]:
        nz = 2 * math.ceil(super().counts_for(cell)["grid.nz"] / 2)
        return {"grid.nx": 2 * nz, "grid.nz": nz}

    @property
    def area(self) -> float:
        return self.wall.area

    @property
    def heating_share(self) -> float:
        inner, outer = self.radii
        return 1 + 1 / (3 * inner * outer)  # the volume over 4π r_i r_o, the flow of conduction

    @property
    def caps(self) -> Caps:
        """The plates' shapes, of which there are none on an open surface."""
        return Caps(self.top_wall(self.fluid), self.plates.widths if self.plates else ())

    @property
    def plate_areas(self) -> np.ndarray:
        return self.caps.areas

    def sample_points(self, count: int) -> tuple[np.ndarray, ...]:
        return 2 * np.pi * np.arange(count) / count, np.pi * np.linspace(-0.5, 0.5, count + 1)


GEOMETRIES = {kind.name: kind for kind in (Geometry, Tank, Annulus, Box, Shell)}
