"""All that the plate system asks about the shape of its plates and their wall.

A new kind of wall supplies these two objects, `Coordinates` if it is curved, and a line in
`placing.py`.
"""

from typing import Any, Protocol

import numpy as np

from .coordinates import Coordinates
from .covers import Footprints


class Neighbours(Protocol):
    """Which plates can touch, and how their gaps depend on their motions.

    `law` is one `PAIR`, which holds the contact's constants. Positions are [motion].
    """

    possible: bool  # whether there can ever be a contact
    moving: bool  # whether the pairs and their rows change. If not, only `link` is called.

    def link(
        self, law: np.ndarray, positions: np.ndarray, saved: np.ndarray | None = None
    ) -> np.ndarray:
        """The pairs of plates that start here, or else those that a state has `saved`."""


class MovingNeighbours(Neighbours, Protocol):
    def follow(self, pairs: np.ndarray, positions: np.ndarray, actions: bool = True) -> None:
        """Linearise each gap about these positions, and with `actions` its force's direction."""

    def relink(
        self, pairs: np.ndarray, motions: np.ndarray, margin: float, every: bool
    ) -> np.ndarray:
        """A new array of the pairs within `margin` of contact in the trial state, followed there.

        With `every`, any two plates make a pair. Those among `pairs` keep their history.
        """


class Bodies(Protocol):
    """The plates' shapes on their wall: how they can move, and what they cover."""

    widths: np.ndarray  # [plate]
    edges: np.ndarray  # [plate]: ε
    is_lid: bool
    motions: np.ndarray  # of `MOTION`, with `bulk` and `edge` set; methods read its trial state
    # Once there are nodes:
    spacing: float  # the length of a cell, in the directions in which a cover varies
    cover: np.ndarray  # rewritten in place, like the next
    drive: np.ndarray

    @property
    def coordinates(self) -> Coordinates: ...

    @property
    def neighbours(self) -> Neighbours: ...

    def rim_speeds(self, velocities: np.ndarray) -> np.ndarray:
        """How fast each plate's cover can change place, at these velocities [motion]."""

    def set_nodes(self, count: Any, origin: Any, massless: bool) -> None:
        """Refuse nodes on which `massless` plates could meet no drag."""

    def compute_covers(self) -> None:
        """Set `cover` and `drive`."""

    def update_drive(self) -> None:
        """Set `drive` for new velocities, where the covers last were."""

    def footprints(self) -> Footprints: ...

    def sum_forces(self, shear: np.ndarray, viscosity: float) -> None:
        """Set each motion's `fluid_force`, for a contiguous shear that is shaped like `drive`."""
