"""Plates on a periodic plane. Discs and polygons slide and turn, and strips only slide."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..geometry.shapes import Shapes
from . import plane_covers, records
from .coordinates import Coordinates
from .covers import Footprints
from .on_line import Chain
from .plane_contacts import PlaneCrowd
from .plane_shapes import LID, POLYGON, shape_records
from .protocols import Neighbours


class PlaneBodies:
    """`Bodies` of these shapes. Each plate has the motions (x, z, angle), or (x, z) as a strip."""

    def __init__(self, shapes: Shapes, edge: float) -> None:
        self._plane, self._shapes = shapes.plane, shape_records(shapes, edge)
        self.widths, self.edges, self._turns = shapes.widths, edge * shapes.widths, shapes.turns
        self.coordinates = Coordinates(len(self.widths), (2,), shapes.turns)
        self.is_lid = bool((self._shapes["kind"] == LID).any())
        radii, join = self._shapes["radius"], self.coordinates.join
        bulks = join(np.stack([shapes.areas] * 2, axis=1), shapes.inertias)
        self.motions = np.zeros(len(bulks), records.MOTION)
        self.motions["bulk"] = bulks
        self.motions["edge"] = join(np.stack([self.edges] * 2, axis=1), self.edges / radii)
        self._swept = np.where(self._shapes["kind"] == POLYGON, radii, 0)  # by a unit spin
        along, across = self._plane.lines
        self.neighbours: Neighbours = (
            PlaneCrowd(self._plane, self._shapes)
            if self._turns
            else Chain(along, self.widths, self.edges, stride=2, breadth=across.period)
        )
        self.spacing = 0.0

    def rim_speeds(self, velocities: np.ndarray) -> np.ndarray:
        slides, spins = self.coordinates.split(velocities)
        if not self._turns:
            return np.abs(slides[:, 0])
        return np.hypot(*slides.T) + self._swept * np.abs(spins)

    def set_nodes(self, count: ArrayLike, origin: ArrayLike, massless: bool) -> None:
        nodes = self._plane.nodes(count, origin)
        cell = complex(*(line.spacing for line in nodes.lines))
        spacing = nodes.spacing if self._turns else cell.real
        longest = self.widths.min() / (2 if self._turns else 1)  # one node cannot resist a spin
        if massless and longest < spacing:
            nx, nz = (math.ceil(period / longest) + 1 for period in self._plane.periods)
            raise InputError(
                f"A plate of width {self.widths.min():g}, massless or in Stokes flow, can fall "
                f"between the wall's {nodes.counts[0]} × {nodes.counts[1]} nodes and meet no drag. "
                f"Use nx = {nx}{f' and nz = {nz}' if self._turns else ''} or more."
            )
        self.spacing, self._area = spacing, cell.real * cell.imag
        self._grid = plane_covers.Grid(complex(*nodes.origin), cell, *nodes.counts)
        self._patches = plane_covers.allocate_patches(self._shapes, self._grid)
        self._values = np.zeros((4, nodes.count))
        self.cover, self.drive, self._scaling = self._values[0], self._values[1:3], self._values[3]

    def compute_covers(self) -> None:
        plane_covers.compute_covers(
            self.motions, self._shapes, self._grid, self._patches, self._values
        )
        self.update_drive()

    def update_drive(self) -> None:
        plane_covers.update_drive(self.motions, self._patches, self._values)

    def footprints(self) -> Footprints:
        listed = plane_covers.list_footprints(self._patches, self._scaling, self._area, self._turns)
        return Footprints(*listed)

    def sum_forces(self, shear: np.ndarray, viscosity: float) -> None:
        plane_covers.sum_forces(self.motions, self._patches, shear, -viscosity * self._area)
