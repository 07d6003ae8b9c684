"""A grid of given scales, with its rows spread over the ranks and taken two at a time."""

import math

import numpy as np

from ...kernels.cache import kernel
from ...kernels.memory import aligned_zeros, resident_zeros
from ...kernels.row_fft import RowTransform
from ...kernels.strip_fft import strip_plan
from ...parallel.transposes import Planes, rearranged, rows_of
from ..cartesian import CartesianLayout
from ..protocols import Field


class Grid:
    """Values on it are indexed [row, point], with the points in `transform.order`.

    A row lies along the last periodic axis. `rows` lists this rank's heights, each of which is one
    row in two dimensions. Rows are padded, and an odd last one is there twice, as an FFT takes two.
    """

    def __init__(self, layout: CartesianLayout, scales: tuple[float, ...]) -> None:
        self.layout, comm = layout, layout.comm
        bases = zip(scales, (*layout.periodic, layout.chebyshev), strict=True)
        self.shape = tuple(math.ceil(scale * basis.size) for scale, basis in bases)
        self.nx, self.points, self.ny = self.shape[0], self.shape[-2], self.shape[-1]
        if layout.is_mirrored:  # `nx` counts the doubled period's points, and a row has half
            self.points = math.ceil(self.nx / 2)
            self.shape = self.points, self.ny
        self.rows = rows_of(comm.rank, comm.size, self.ny)
        self.transform = RowTransform(self.points)
        self._as_in_dedalus = layout.problem.dist.grid_layout.ext_mesh[layout.axes[-1]] == comm.size
        self._scratch = np.zeros(0)

    def zeros(self) -> np.ndarray:
        return aligned_zeros(len(self.rows) + len(self.rows) % 2, self.transform.plan.gap)

    def planes(self, count: int) -> Planes:
        """On one rank they all share their memory, since no program keeps anything there."""
        shape = (self.ny, count, folded(self.layout, self.layout.lanes_per_rank))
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
        """Make these the components of a field with all bases, whose scales are this grid's."""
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


class PlaneGrid(Grid):
    """In three dimensions a height has `sheet` rows, and row cross.order[i] is at point i."""

    def __init__(self, layout: CartesianLayout, scales: tuple[float, ...]) -> None:
        super().__init__(layout, scales)
        self.cross, self.sheet = strip_plan(self.nx), self.nx + self.nx % 2
        self._sheets = np.zeros(0)

    def zeros(self) -> np.ndarray:
        return aligned_zeros(len(self.rows) * self.sheet, self.transform.plan.gap)

    def sheets(self, size: int) -> np.ndarray:
        """Room for the work on one height, which all passes share."""
        if size > self._sheets.size:
            self._sheets = resident_zeros(size)
        return self._sheets

    def _by_height(self, values: np.ndarray) -> np.ndarray:
        return values.reshape(len(self.rows), self.sheet, self.transform.plan.gap)

    def read(self, field: Field, values: dict[int, np.ndarray]) -> None:
        if self.layout.has_all_bases(field):
            data = self.layout.components(field.data)
            data = rearranged(self.layout.comm, data, self._slices(field), self._own_slices())
        else:
            data = self.layout.components(field.allgather_data())
            data = np.broadcast_to(data, (len(data), *self.shape))[..., self._own_slices()[-1]]
        for component, target in values.items():
            sheets = self._by_height(target)
            _exchange_sheets(
                sheets, self.cross.order, self.transform.order, data[component].copy(), False
            )
            sheets[:, self.nx :] = sheets[:, self.nx - 1 : self.nx]

    def write(self, values: list[np.ndarray], field: Field) -> None:
        if field.layout is not field.dist.grid_layout:
            field.preset_layout("g")
        for source, target in zip(values, self.layout.components(field.data), strict=True):
            data = np.empty((self.nx, self.points, len(self.rows)))
            sheets = self._by_height(source)
            _exchange_sheets(sheets, self.cross.order, self.transform.order, data, True)
            target[:] = rearranged(self.layout.comm, data, self._own_slices(), self._slices(field))

    def _own_slices(self) -> tuple[slice, ...]:
        return slice(0, self.nx), slice(0, self.points), slice(self.rows.start, self.rows.stop)

    def _slices(self, field: Field) -> tuple[slice, ...]:
        slices = field.layout.slices(field.domain, field.scales)
        return tuple(slices[axis] for axis in self.layout.axes)


def folded(layout: CartesianLayout, lanes: int) -> int:
    """How many lanes the passes take for these. A mirrored row's two halves stand as its parts."""
    return (lanes + 1) // 2 if layout.is_mirrored else lanes


def grid_of(layout: CartesianLayout, scales: tuple[float, ...]) -> Grid:
    return (PlaneGrid if layout.is_plane else Grid)(layout, scales)


@kernel
def _exchange_sheets(
    sheets: np.ndarray, rows: np.ndarray, order: np.ndarray, data: np.ndarray, writes: bool
) -> None:
    """Copy between sheets[height, rows[i], j] and Dedalus's data[i, order[j], height]."""
    for i, row in enumerate(rows):
        _exchange(sheets[:, row], order, data[i], writes)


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
