"""A grid of given scales, with its rows spread over the ranks and taken two at a time."""

import math

import numpy as np

from ...kernels import fftw
from ...kernels.memory import resident_zeros
from ...kernels.row_fft import RowTransform
from ...parallel.transposes import Planes, rows_of
from ..layout import Layout
from ..protocols import Field


class Grid:
    """Values on it are indexed [pair of rows, 2 × point + row], as one complex FFT leaves them.

    A last row without a partner is paired with itself. The points may be out of order.
    """

    def __init__(self, layout: Layout, scales: tuple[float, float]) -> None:
        self.layout, comm = layout, layout.comm
        self.nx = math.ceil(scales[0] * layout.fourier.size)
        self.ny = math.ceil(scales[1] * layout.chebyshev.size)
        self.rows = rows_of(comm.rank, comm.size, self.ny)
        self.pairs = (len(self.rows) + 1) // 2
        self.transform = RowTransform(self.nx)
        self._paired_rows = np.minimum(np.arange(2 * self.pairs), len(self.rows) - 1)
        self._as_in_dedalus = layout.problem.dist.grid_layout.ext_mesh[layout.axes[1]] == comm.size
        self._scratch = np.zeros(0)

    def zeros(self) -> np.ndarray:
        return fftw.buffers(self.pairs, self.nx)

    def planes(self, count: int) -> Planes:
        """On one rank they all share their memory, since no program keeps anything there."""
        shape = (self.ny, count, self.layout.lanes_per_rank)
        alone = self.layout.comm.size == 1
        return Planes(self.layout.comm, shape, self._shared if alone else resident_zeros)

    def _shared(self, size: int) -> np.ndarray:
        if size > self._scratch.size:
            self._scratch = resident_zeros(size)
        return self._scratch[:size]

    def read(self, field: Field, values: dict[int, np.ndarray]) -> None:
        """Copy components of a field that is on this grid, or constant along some of its axes."""
        local = self._as_in_dedalus and len(field.domain.bases) == 2
        data = self.layout.components(field.data if local else field.allgather_data())
        for component, target in values.items():
            self.fill(target, data[component] if local else self.own_rows(data[component]))

    def own_rows(self, whole: np.ndarray) -> np.ndarray:
        """This rank's part of an array that broadcasts to the whole grid, [x, y]."""
        return np.broadcast_to(whole, (self.nx, self.ny))[:, self.rows.start : self.rows.stop]

    def fill(self, target: np.ndarray, local: np.ndarray) -> None:
        rows = local[:, self._paired_rows] if len(self.rows) % 2 else local
        pairs, order = np.ascontiguousarray(rows).view(complex), self.transform.order
        self._pairs(target)[:] = (pairs if order is None else pairs[order]).T

    def write(self, values: list[np.ndarray], field: Field) -> None:
        """Make these the components of a field with both bases, whose scales are this grid's."""
        field.preset_layout("g")
        order = slice(None) if self.transform.order is None else self.transform.order
        direct = self._as_in_dedalus and len(self.rows) % 2 == 0
        for source, data in zip(values, self.layout.components(field.data), strict=True):
            rows = data if direct else np.empty((self.nx, 2 * self.pairs))
            rows.view(complex)[order] = self._pairs(source).T
            if not direct:
                self._deal(rows[:, : len(self.rows)], field, data)

    def _deal(self, rows: np.ndarray, field: Field, data: np.ndarray) -> None:
        if not self._as_in_dedalus:
            slices = field.layout.slices(field.domain, field.scales)
            whole = np.hstack(self.layout.comm.allgather(rows))
            rows = whole[tuple(slices[axis] for axis in self.layout.axes)]
        if data.size:
            data[:] = rows

    def _pairs(self, values: np.ndarray) -> np.ndarray:
        return values.view(complex)[:, : self.nx]
