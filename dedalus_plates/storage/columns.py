"""The datasets of a run's series: their names and shapes, and their place in a journal's row."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import ArrayLike

from ..case import Case, geometry_of
from ..geometry.sphere import Sphere

MEASURES = ("nusselt", "nusselt_top", "reynolds", "rms_speed", "mean_temperature")


@dataclass(frozen=True)
class Columns:
    """The description of one run's series."""

    plates: int
    axes: int = 1  # along the top wall. With two, plates have a spin, and on a plane an angle.
    free_core: bool = False
    spherical: bool = False  # where the core's spin is a vector

    @classmethod
    def of(cls, case: Case) -> Columns:
        geometry = geometry_of(case)
        plates = len(case.plates.widths) if case.plates else 0
        spherical = isinstance(geometry.wall, Sphere)
        return cls(plates, len(geometry.axes), geometry.free_core, spherical)

    @property
    def header(self) -> dict[str, object]:
        """What the journal says of its rows: the fields that are not at their defaults."""
        return {
            f.name: value for f in fields(self) if (value := getattr(self, f.name)) != f.default
        }

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        """The shape of each dataset's value at one time, in the order of a row."""
        shapes: dict[str, tuple[int, ...]]
        shapes = dict.fromkeys(("time", "iteration", "step", *MEASURES), ())
        vector = (self.plates, self.axes) if self.axes > 1 else (self.plates,)
        shapes |= {"plate_position": vector, "plate_velocity": vector}
        if self.axes > 1:
            turning = ("plate_spin",) if self.spherical else ("plate_angle", "plate_spin")
            shapes |= dict.fromkeys(turning, (self.plates,))
        if self.free_core:
            shapes["core_spin"] = (3,) if self.spherical else ()
        return shapes

    @property
    def width(self) -> int:
        """The number of values in a row."""
        return sum(map(math.prod, self.shapes.values()))

    def join(self, series: Mapping[str, ArrayLike]) -> np.ndarray:
        """Datasets as rows of little-endian float64. Those of no size may be left out."""
        sizes = {name: math.prod(shape) for name, shape in self.shapes.items()}
        blocks = [np.reshape(series[name], (-1, size)) for name, size in sizes.items() if size]
        return np.hstack(blocks).astype("<f8")

    def split(self, data: bytes = b"") -> dict[str, np.ndarray]:
        """The bytes of rows as datasets. A last row that is cut short is ignored."""
        count = len(data) // (8 * self.width)
        rows = np.frombuffer(data, "<f8", count * self.width).reshape(count, self.width)
        series, first = {}, 0
        for name, shape in self.shapes.items():
            last = first + math.prod(shape)
            kind = np.int64 if name == "iteration" else np.float64
            series[name], first = rows[:, first:last].reshape(count, *shape).astype(kind), last
        return series
