"""Plates on a periodic line, or between the side walls of a tank. Each has one motion."""

import math

import numpy as np

from ..errors import InputError
from ..geometry.line import Line
from ..geometry.segment import Segment
from . import line_covers, records
from .coordinates import Coordinates
from .covers import Footprints
from .protocols import Neighbours


class Chain:
    """The `Neighbours` of plates that keep their order along x: each and the next to its right.

    Plate i slides along x by the motion i × `stride`. A repulsion counts per unit `breadth`.
    """

    moving = False

    def __init__(
        self,
        wall: Line | Segment,
        widths: np.ndarray,
        edges: np.ndarray,
        stride: int = 1,
        breadth: float = 1.0,
    ) -> None:
        self._wall, self._widths, self._edges = wall, widths, edges
        self._stride, self._breadth = stride, breadth
        # A lone plate on a periodic line meets only itself, with no net force.
        self.possible = len(widths) > 1 or isinstance(wall, Segment)

    def link(
        self, law: np.ndarray, positions: np.ndarray, saved: np.ndarray | None = None
    ) -> np.ndarray:
        wall, x = self._wall, positions[:: self._stride]
        left, right = wall.neighbours(x)
        pairs = self._pairs(law, left, right)
        across_seam = wall.separations(x, (left, right)) - (x[right] - x[left])
        pairs["offset"] += np.round(across_seam / wall.area) * wall.area
        if isinstance(wall, Segment):
            return np.concatenate([pairs, self._side_walls(law, x, wall.length)], dtype=law.dtype)
        return pairs if self.possible else pairs[:0]

    def _pairs(self, law: np.ndarray, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        pairs, widths = np.repeat(law, len(left)), self._widths
        pairs["first"], pairs["second"], pairs["count"] = left, right, 2
        pairs["motions"][:, :2] = self._stride * np.stack([left, right], axis=1)
        pairs["row"][:, :2] = -1, 1
        pairs["action"] = self._breadth * pairs["row"]
        pairs["offset"] = -(widths[left] + widths[right]) / 2
        pairs["width"] = widths[left]
        pairs["contact_range"] = (self._edges[left] + self._edges[right]) / 2
        pairs["stop_gap"] = -np.minimum(widths[left], widths[right]) / 2
        return pairs

    def _side_walls(self, law: np.ndarray, x: np.ndarray, length: float) -> np.ndarray:
        """Each outer plate and its image. Their gap changes twice as fast as the plate moves."""
        outer = np.array([x.argmin(), x.argmax()])
        pairs = self._pairs(law, outer, outer)
        pairs["count"], pairs["row"], pairs["action"] = 1, 0, 0
        pairs["row"][:, 0], pairs["action"][:, 0] = (2, -2), (1, -1)
        pairs["offset"][1] += 2 * length
        return pairs


class LineBodies:
    """`Bodies` of these widths. In a tank, their covers lie on the doubled line."""

    def __init__(self, wall: Line | Segment, widths: np.ndarray, edge: float) -> None:
        self._mirrored = isinstance(wall, Segment)
        self._line, self._length = wall.doubled if isinstance(wall, Segment) else wall, wall.area
        self.widths, self.edges = widths, edge * widths
        self.coordinates = Coordinates(len(widths))
        self.is_lid = bool(widths.max() >= wall.area * (1 - 1e-12))
        self.motions = np.zeros(len(widths), records.MOTION)
        self.motions["bulk"], self.motions["edge"] = widths, self.edges
        self.neighbours: Neighbours = Chain(wall, widths, self.edges)
        self._spans = np.zeros(len(widths), line_covers.SPAN)
        self._spans["width"], self._spans["edge"] = widths, self.edges
        self.spacing = 0.0

    def rim_speeds(self, velocities: np.ndarray) -> np.ndarray:
        return np.abs(velocities)

    def set_nodes(self, count: int, origin: float, massless: bool) -> None:
        if self._mirrored and origin != 0:
            raise ValueError(f"A tank's first node is at its side wall, not at {origin}.")
        spacing, narrowest = self._line.period / count, self.widths.min()
        if massless and narrowest < spacing:
            raise InputError(
                f"A plate of width {narrowest:g}, massless or in Stokes flow, can fall "
                f"between the wall's {count} nodes and meet no drag. "
                f"Use nx = {math.ceil(self._length / narrowest)} or more."
            )
        self.spacing, self._nodes = spacing, (float(self._line.period), float(origin))
        longest = (self.widths + 2 * self.edges).max()
        self._patches = np.zeros((len(self.widths), max(int(longest / spacing) + 3, count)))
        self._values = np.zeros((3, count))
        self.cover, self.drive, self._scaling = self._values

    def compute_covers(self) -> None:
        line_covers.compute_covers(
            self.motions, self._spans, self._patches, self._values, self._nodes, self._mirrored
        )

    def update_drive(self) -> None:
        line_covers.update_drive(
            self.motions, self._spans, self._patches, self._values, self._mirrored
        )

    def footprints(self) -> Footprints:
        listed = line_covers.list_footprints(
            self._spans, self._patches, self._scaling, self.spacing, self._mirrored
        )
        return Footprints(*listed)

    def sum_forces(self, shear: np.ndarray, viscosity: float) -> None:
        weight = -viscosity * self.spacing
        line_covers.sum_forces(self.motions, self._spans, self._patches, shear, weight)
