"""A grid of given scales, with its rows spread over the ranks and taken two at a time."""

import math

import numpy as np

from ...kernels.cache import kernel
from ...kernels.memory import aligned_zeros, resident_zeros
from ...kernels.row_fft import RowTransform
from ...parallel.transposes import Planes, rows_of
from ..layout import Layout
from ..protocols import Field


class Grid:
    """Values on it are indexed [row, point], with the points in `transform.order`.

    The rows are padded, and an odd last one is there twice, since an FFT takes two.
    """

    def __init__(self, layout: Layout, scales: tuple[float, float]) -> None:
        self.layout, comm = layout, layout.comm
        self.nx = math.ceil(scales[0] * layout.fourier.size)
        self.ny = math.ceil(scales[1] * layout.chebyshev.size)
        self.rows = rows_of(comm.rank, comm.size, self.ny)
        self.transform = RowTransform(self.nx)
        self._as_in_dedalus = layout.problem.dist.grid_layout.ext_mesh[layout.axes[1]] == comm.size
        self._scratch = np.zeros(0)

    def zeros(self) -> np.ndarray:
        return aligned_zeros(len(self.rows) + len(self.rows) % 2, self.transform.plan.gap)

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
            rows = data[component]
            if not local:
                rows = np.broadcast_to(rows, (self.nx, self.ny))[:, self.rows].copy()
            _exchange(target, self.transform.order, rows, False)
            target[len(self.rows) :] = target[len(self.rows) - 1 : len(self.rows)]

    def write(self, values: list[np.ndarray], field: Field) -> None:
        """Make these the components of a field with both bases, whose scales are this grid's."""
        if field.layout is not field.dist.grid_layout:
            field.preset_layout("g")
        for source, data in zip(values, self.layout.components(field.data), strict=True):
            rows = data if self._as_in_dedalus else np.empty((self.nx, len(self.rows)))
            _exchange(source, self.transform.order, rows, True)
            if not self._as_in_dedalus:
                whole = np.hstack(self.layout.comm.allgather(rows))
                slices = field.layout.slices(field.domain, field.scales)
                if data.size:
                    data[:] = whole[tuple(slices[axis] for axis in self.layout.axes)]


@kernel
def _exchange(values: np.ndarray, order: np.ndarray, data: np.ndarray, writes: bool) -> None:
    """Copy between values[row, j] and Dedalus's data[order[j], row]."""
    for j, point in enumerate(order):
        column = data[point]
        if writes:
            for row in range(len(column)):
                column[row] = values[row, j]
        else:
            for row in range(len(column)):
                values[row, j] = column[row]
