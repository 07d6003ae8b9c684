"""What the layouts of Dedalus's annulus and shell share.

Dedalus folds their modes into an order of its own, and stores tensors in components whose matrices
are awkward. Packing undoes both, so it is collective, and it has round-off.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from .layout import Layout

CANCELLED = 1e-13  # a sum over the stored components is zero if it is this small beside its terms


class CurvedLayout(Layout):
    turns = True  # whether packing changes the components
    stored_lanes: list[np.ndarray]  # for each rank, those that Dedalus keeps there, in its order

    @contextmanager
    def verbatim(self) -> Iterator[None]:
        self.turns = False
        try:
            yield
        finally:
            self.turns = True

    def to_lanes(self, stored: np.ndarray) -> np.ndarray:
        """An array with this rank's modes last, from Dedalus's order and spread to ours."""
        mine = self.stored_lanes[self.comm.rank]
        owners = np.searchsorted(self.starts[1:], mine, "right")
        parcels = [(mine[owners == r], stored[..., owners == r]) for r in range(self.comm.size)]
        lanes = np.empty((*stored.shape[:-1], self.lanes), stored.dtype)
        for modes, values in self._swapped(parcels):
            lanes[..., modes - self.local.start] = values
        return lanes

    def from_lanes(self, lanes: np.ndarray) -> np.ndarray:
        first, parcels = self.local.start, []
        for modes in self.stored_lanes:
            places = np.flatnonzero((first <= modes) & (modes < self.local.stop))
            parcels.append((places, lanes[..., modes[places] - first]))
        stored = np.empty((*lanes.shape[:-1], len(self.stored_lanes[self.comm.rank])), lanes.dtype)
        for places, values in self._swapped(parcels):
            stored[..., places] = values
        return stored

    def _swapped(self, parcels: list[Any]) -> list[Any]:
        return parcels if self.comm.size == 1 else self.comm.alltoall(parcels)
