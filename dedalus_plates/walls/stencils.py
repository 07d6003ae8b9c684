"""A short stencil that nearly inverts a convolution on the plane, as a preconditioner."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from ..geometry.plane_convolution import Window
from ..kernels.cache import kernel
from ..kernels.simd import WIDTH, load, splat, store

REACH = 2  # in nodes along each axis
SMALLEST = 3e-3  # the least weight of a tap that is worth its cost


class Stencil(NamedTuple):
    """(K f)[a, node] = Σ weight × f[field, node + shift], over taps starts[a] to starts[a + 1]."""

    starts: np.ndarray
    taps: np.ndarray  # [tap, (field, shift in x, shift in z)]
    weights: np.ndarray

    @classmethod
    def inverting(cls, influence: np.ndarray) -> "Stencil":
        """K, with the least |(I + K) S - I|², for an `influence` [a, b, x, z] of diagonal 1."""
        fields, _, *counts = influence.shape
        reaches = [min(REACH, count // 2) for count in counts]
        taps = np.indices((fields, *(2 * reach + 1 for reach in reaches))).reshape(3, -1).T
        taps -= [0, *reaches]
        field, x, z = taps.T
        symbol = fft.rfft2(influence)
        overlaps = fft.irfft2(np.einsum("acxz,bcxz->abxz", symbol, symbol.conj()), counts)
        apart = ((shift[:, None] - shift) % n for shift, n in zip((x, z), counts, strict=True))
        normal = overlaps[field[:, None], field, *apart]
        weights = np.linalg.lstsq(normal, influence[field, :, x, z], rcond=1e-13)[0].T
        weights[:, (x == 0) & (z == 0)] -= np.eye(fields)
        kept = np.abs(weights) > SMALLEST
        starts = np.r_[0, np.cumsum(kept.sum(axis=1))]
        return cls(starts, np.ascontiguousarray(taps[np.nonzero(kept)[1]]), weights[kept])

    @property
    def means(self) -> np.ndarray:
        """What K makes of a constant 1 in each field, in that same field."""
        fields = np.arange(len(self.starts) - 1)
        owners = np.repeat(fields, np.diff(self.starts))
        return np.bincount(owners, self.weights * (self.taps[:, 0] == owners), len(fields))


@kernel(fastmath={"contract"})
def apply_stencil(
    stencil: Stencil, window: Window, runs: np.ndarray, source: np.ndarray, image: np.ndarray
) -> None:
    """image = K source, on the WIDTH nodes from each flat index in `runs`. It stops at a seam."""
    starts, taps, weights = stencil
    shifts = taps[:, 0] * window.field_step + taps[:, 1] * window.row_step + taps[:, 2]
    for field in range(len(starts) - 1):
        for run in runs:
            total = splat(0.0)
            for tap in range(np.uint64(starts[field]), np.uint64(starts[field + 1])):
                total += weights[tap] * load(source, (run + shifts[tap],), WIDTH)
            store(image, (run + field * window.field_step,), WIDTH, total)
