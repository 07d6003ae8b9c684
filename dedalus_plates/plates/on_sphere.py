"""Caps on a sphere. Each has three motions: see `cap_coordinates.py`."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..geometry.sphere import Caps
from . import cap_covers, records
from .cap_contacts import CapCrowd
from .cap_coordinates import CapCoordinates
from .covers import Footprints


class CapBodies:
    """`Bodies` of these caps."""

    def __init__(self, caps: Caps, edge: float) -> None:
        self._sphere, radius = caps.sphere, caps.sphere.radius
        self.widths, self.edges, self.is_lid = caps.widths, edge * caps.widths, caps.is_lid
        self.coordinates = CapCoordinates(caps, self.edges)
        self.neighbours = CapCrowd(caps, self.edges, self.coordinates)
        slides, spins = caps.slide_inertias / radius**2, caps.spin_inertias
        self.motions = np.zeros(3 * len(self.widths), records.MOTION)
        self.motions["bulk"] = np.column_stack([slides, slides, spins]).ravel()
        self.motions["edge"][2::3] = 2 * edge  # the slides' are set as the first step begins
        # A unit spin turns the heading of a cap with mass at J / I. This is R times that.
        self._swerves = spins / (slides * radius)
        self._rims = np.column_stack([caps.half_angles, self.edges / radius])
        if self.is_lid:  # which has no edge
            self._rims[self.widths.argmax(), 0] = math.pi + 2 * self._rims[:, 1].max()
        self.spacing = 0.0

    def rim_speeds(self, velocities: np.ndarray) -> np.ndarray:
        first, second, spins = velocities.reshape(-1, 3).T
        has_mass = self.motions["mass"][0] > 0
        return np.hypot(first, second) + has_mass * self._swerves * np.abs(spins)

    def set_nodes(self, count: ArrayLike, origin: ArrayLike, massless: bool) -> None:
        nodes, narrowest = self._sphere.nodes(count), self.widths.min()
        if massless and narrowest < 2 * nodes.spacing:  # one node cannot resist a spin
            nz = 2 * math.ceil(self._sphere.circumference / narrowest / 2 + 0.5)
            raise InputError(
                f"A plate of width {narrowest:g}, massless or in Stokes flow, can fall "
                f"between the wall's {nodes.counts[0]} × {nodes.counts[1]} nodes and meet no drag. "
                f"Use nx = {2 * nz} and nz = {nz} or more."
            )
        self.spacing, self._grid = nodes.spacing, cap_covers.make_grid(nodes)
        self._patches = cap_covers.allocate_patches(self._rims, nodes)
        self._values = np.zeros((4, nodes.count))
        self.cover, self.drive, self._scaling = self._values[0], self._values[1:3], self._values[3]

    def compute_covers(self) -> None:
        frames = self.coordinates.frames_at(self.motions["x_new"])
        cap_covers.compute_covers(frames, self._rims, self._grid, self._patches, self._values)
        self.update_drive()

    def update_drive(self) -> None:
        cap_covers.update_drive(self.motions, self._grid, self._patches, self._values)

    def footprints(self) -> Footprints:
        return Footprints(*cap_covers.list_footprints(self._grid, self._patches, self._scaling))

    def sum_forces(self, shear: np.ndarray, viscosity: float) -> None:
        cap_covers.sum_forces(self.motions, self._grid, self._patches, shear, -float(viscosity))
