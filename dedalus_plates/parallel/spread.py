"""An array that no rank holds whole."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Spread:
    """This rank's slab of an array that is cut along one axis. The slabs follow in rank order."""

    local: np.ndarray
    axis: int
    start: int  # of this slab, along that axis
    length: int  # of the whole, along that axis

    @property
    def shape(self) -> tuple[int, ...]:
        shape = list(self.local.shape)
        shape[self.axis] = self.length
        return tuple(shape)


def slab(array: np.ndarray | Spread, axis: int, wanted: slice) -> np.ndarray:
    """The part `wanted` along `axis`. Of a `Spread`, that must be this rank's own slab.

    Any other array need only take slices, so it may stay on the disk until now.
    """
    if isinstance(array, Spread):
        return array.local
    return np.asarray(array[(slice(None),) * (axis % len(array.shape)) + (wanted,)])
