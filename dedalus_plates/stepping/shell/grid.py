"""A shell's grid as the sweeps see it: each rank has some *strips* of heights, at all angles."""

from functools import cache

import numpy as np
from dedalus.core.transforms import JacobiMMT
from dedalus.tools import jacobi

from ...kernels.amplitudes import STRIP
from ...kernels.strip_fft import strip_plan
from ...parallel.transposes import rows_of
from .layout import ShellLayout
from .legendre import Legendre


class ShellGrid:
    """`counts` are the longitudes, latitudes and heights. The last height fills up its strip.

    A field on one ring and one strip is a *sheet*, [hemisphere, longitude, height], with `gap`
    numbers in each hemisphere. Its longitudes are in the order that the FFT leaves.
    """

    def __init__(self, layout: ShellLayout, counts: tuple[int, ...]) -> None:
        self.layout, self.counts, ranks = layout, counts, layout.comm.size
        strips = -(-counts[2] // STRIP)
        filled = np.minimum(np.arange(strips * STRIP), counts[2] - 1).reshape(strips, STRIP)
        self.heights = [filled[rows_of(rank, ranks, strips)].ravel() for rank in range(ranks)]
        self.strips = len(self.heights[layout.comm.rank]) // STRIP
        self.rings = (counts[1] + 1) // 2
        self.plan, self.gap = strip_plan(counts[0]), (counts[0] | 1) * STRIP
        self.legendre, self.radial = cache(self._legendre), cache(self._radial)

    def _legendre(self, spin: int) -> Legendre:
        return Legendre(self.layout.degree_count, self.layout.order_count, self.counts[1], spin)

    def _radial(self, k: int) -> tuple[list[np.ndarray], list[np.ndarray]]:
        """For each rank, [radial degree, height] to its heights and from them.

        They are for Dedalus's basis of k derivatives, whose polynomials are over rᵏ.
        """
        shell, count = self.layout.shell, self.counts[2]
        (a, b), (inner, outer) = shell.alpha, shell.radii
        transform = JacobiMMT(count, shell.shape[2], a + k, b + k, a, b)
        factors = (inner / (outer - inner) + (1 + jacobi.build_grid(count, a, b)) / 2) ** k
        backward, forward = (
            np.asarray(each, float)
            for each in (transform.backward_matrix.T / factors, transform.forward_matrix * factors)
        )
        return (
            [np.ascontiguousarray(backward[:, own]) for own in self.heights],
            [np.ascontiguousarray(forward[:, own] * _firsts(own)) for own in self.heights],
        )

    def sheets(self, values: np.ndarray) -> np.ndarray:
        """This rank's [strip, ring, sheet] from Dedalus's [longitude, colatitude, height].

        Where the values have only one colatitude, the result has only one ring.
        """
        rings = self.rings if values.shape[1] > 1 else 1
        whole = np.broadcast_to(values, self.counts)[..., self.heights[self.layout.comm.rank]]
        halves = np.array([whole[:, ::-1][:, :rings], whole[:, :rings]])  # Dedalus starts south
        sheets = np.zeros((self.strips, rings, 2, self.gap // STRIP, STRIP))
        split = halves.reshape(*halves.shape[:3], self.strips, STRIP)
        sheets[:, :, :, self.plan.order] = split.transpose(3, 2, 0, 1, 4)
        return sheets.reshape(self.strips, rings, 2 * self.gap)


def _firsts(heights: np.ndarray) -> np.ndarray:
    """Which of them are no repeats."""
    return np.diff(heights, prepend=-1) > 0
