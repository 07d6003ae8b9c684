"""Half-transformed fields, passed between the ranks that hold wavenumbers and those with rows."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from ..kernels.amplitudes import STRIP

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


def rows_of(rank: int, ranks: int, rows: int) -> range:
    """A rank's share of the grid rows, as Dedalus deals them. The last ranks may get none."""
    share = -(-rows // ranks)
    return range(rows)[rank * share :][:share]


class Planes:
    """`count` fields on `rows` grid rows, for up to `lanes` wavenumbers a rank.

    `data[r]` holds this rank's wavenumbers of rank r's rows, and `data[blocks[r]]` rank r's
    wavenumbers of this rank's rows. The block that is both is never copied. A block is indexed
    [strip of wavenumbers, field, row, part, lane], so a transform in y finds its rows together.
    """

    def __init__(
        self,
        comm: Intracomm,
        shape: tuple[int, int, int],
        allocate: Callable[[int], np.ndarray],
    ) -> None:
        (rows, count, lanes), ranks = shape, comm.size
        self._comm, others = comm, np.arange(ranks) != comm.rank
        self.share = len(rows_of(0, ranks, rows))
        self.field_stride = 2 * STRIP * self.share
        self.strip_stride = count * self.field_stride + STRIP  # an odd number of cache lines
        size = -(-lanes // STRIP) * self.strip_stride
        self.data = allocate((2 * ranks - 1) * size).reshape(-1, size)
        self.blocks = np.where(others, ranks + np.cumsum(others) - 1, comm.rank)
        counts = (size * others).tolist()
        self._by_lane = self.data[:ranks], (counts, (size * np.arange(ranks)).tolist())
        self._by_row = self.data[ranks:], (counts, (size * (self.blocks - ranks) * others).tolist())

    def to_rows(self) -> None:
        if len(self.blocks) > 1:
            self._comm.Alltoallv(self._by_lane, self._by_row)

    def to_lanes(self) -> None:
        if len(self.blocks) > 1:
            self._comm.Alltoallv(self._by_row, self._by_lane)


def rearranged(
    comm: Intracomm, data: np.ndarray, held: tuple[slice, ...], wanted: tuple[slice, ...]
) -> np.ndarray:
    """The block `wanted` of an array's last axes, if each rank's `data` are its block `held`."""
    if comm.size == 1:
        return data

    def shared(block: tuple[slice, ...], other: tuple[slice, ...]) -> tuple[Any, ...]:
        ends = ((b.start - a.start, b.stop - a.start) for a, b in zip(block, other, strict=True))
        return ..., *(slice(max(start, 0), max(stop, 0)) for start, stop in ends)

    blocks = comm.allgather((held, wanted))
    pieces = comm.alltoall([data[shared(held, theirs)] for _, theirs in blocks])
    result = np.empty((*data.shape[: -len(held)], *(each.stop - each.start for each in wanted)))
    for piece, (theirs, _) in zip(pieces, blocks, strict=True):
        if piece.size:
            result[shared(wanted, theirs)] = piece
    return result


def add_up(comm: Intracomm, values: np.ndarray) -> None:
    """Replace each rank's contiguous `values` by their sum over the ranks."""
    if comm.size > 1:
        comm.Allreduce(values.copy(), values)
