"""p σ + q (Sσ + b) = g on those nodes of a plane where q is not zero, for a few fields σ.

Each equation is divided by p + q s, with s the diagonal of the convolution S, and then by the size
of its right side. A vector lists the nodes of one field after another.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..geometry.plane_convolution import (
    PAIR,
    PlaneConvolution,
    Window,
    cheapest_length,
    convolve,
)
from ..geometry.shared_convolution import MOST_ROWS, SharedConvolution
from ..kernels.cache import kernel
from ..kernels.fixed_types import fixed_types
from ..kernels.memory import aligned_zeros
from ..kernels.simd import WIDTH
from ..parallel.transposes import add_up
from .nodal import scaled_factors, split_nodes
from .stencils import REACH, Stencil, apply_stencil

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

MARGIN = 8  # zeros between the rows of a window: a cache line, and at least REACH

Convolution = PlaneConvolution | SharedConvolution


class WindowSystem(NamedTuple):
    stencil: Stencil
    window: Window
    grids: np.ndarray  # [(source, image), flat index]
    nodes: np.ndarray  # on the wall
    cells: np.ndarray  # and their flat indices in the window
    runs: np.ndarray  # those from which stretches of WIDTH cover all cells
    factors: np.ndarray  # [(p, q s, 1) / (p + q s), field, node]
    sizes: np.ndarray  # [field]: those of the right sides


class Convolved:
    """A `NodalSystem`: a `WindowSystem` with its S / s, of which several ranks each do a part."""

    def __init__(
        self,
        system: WindowSystem,
        convolution: Convolution,
        comm: Intracomm,
    ) -> None:
        self._system, self._convolution, self._comm = system, convolution, comm
        self.nodes, self.factors, self.sizes = system.nodes, system.factors, system.sizes

    def search(self, residual: np.ndarray, step: np.ndarray, image: np.ndarray) -> None:
        """A `step` in σ that nearly clears `residual`, and its `image` under the left side."""
        system, convolution = self._system, self._convolution
        _precondition(system, residual, step)
        if isinstance(convolution, PlaneConvolution):
            _convolve(convolution, system.window, *system.grids)
            _left_side(system, step, 1.0, image)
            return
        convolution.convolve(system.window, *system.grids)
        _left_side(system, step, float(self._comm.rank == 0), image)
        add_up(self._comm, image[: system.factors[0].size])


class PlaneOperator:
    """S, as the `influence` [a, b, x, z] of a node. Fields that are `alike` share units."""

    def __init__(self, influence: np.ndarray, alike: np.ndarray, comm: Intracomm) -> None:
        self.counts, self._comm = influence.shape[2:], comm
        self.diagonal = np.diagonal(influence[:, :, 0, 0]).copy()
        sizes = np.diagonal(np.abs(influence).max(axis=(2, 3)))
        weak = np.abs(self.diagonal) <= 1e-3 * sizes  # as for a derivative along the wall
        self.diagonal[weak] = np.where(sizes > 0, sizes, 1.0)[weak]
        self._influence = influence / self.diagonal[:, None, None, None]
        self._stencil = Stencil.inverting(self._influence * alike[:, :, None, None])
        self.mean_inverse = 1 + self._stencil.means
        self.local = np.zeros(len(alike))
        self._convolutions: dict[tuple[object, ...], Convolution] = {}

    def restricted(self, terms: np.ndarray) -> tuple[Convolved | None, np.ndarray]:
        """The system for these `terms` [field, (p, q, g), node], and σ on all other nodes."""
        coupled, outside = split_nodes(terms)
        coupled = coupled.reshape(self.counts)
        (first_x, rows), (first_z, columns) = _span(coupled.max(1)), _span(coupled.max(0))
        if not rows:
            return None, outside
        row_step = -(-columns // PAIR) * PAIR + MARGIN
        first = REACH * row_step + MARGIN
        window = Window(rows, columns, row_step, rows * row_step + first, first)
        nodes, cells, runs = _list_nodes(coupled, window, first_x, first_z)
        system = WindowSystem(
            self._stencil,
            window,
            aligned_zeros(2, len(terms) * window.field_step + first),
            nodes,
            cells,
            runs,
            scaled_factors(terms, self.diagonal, nodes),
            np.ones(len(terms)),
        )
        return Convolved(system, self._convolution(rows, columns), self._comm), outside

    def _convolution(self, rows: int, columns: int) -> Convolution:
        """The last two are kept, since a moving plate's window wavers between sizes."""
        comm, along_x = self._comm, cheapest_length(self.counts[0], rows)
        shared = comm.size > 1 and rows <= MOST_ROWS * comm.size
        if shared:  # a product with a table is no slower for a prime length
            along_x = min(along_x, self.counts[0])
        lengths = along_x, cheapest_length(self.counts[1], columns)
        found = self._convolutions.pop((lengths, shared), None)
        self._convolutions = dict(list(self._convolutions.items())[-1:])
        if found is None:
            whole = PlaneConvolution.of(self._influence, lengths)
            found = SharedConvolution.of(whole, comm.rank, comm.size) if shared else whole
        self._convolutions[lengths, shared] = found
        return found


_convolve = fixed_types(convolve)


@kernel
def _span(occupied: np.ndarray) -> tuple[int, int]:
    """The start and the length of the shortest stretch of a circle that holds all that is set."""
    count, start, widest, gap = len(occupied), 0, -1, 0
    for i in range(2 * count):  # twice round, for a gap across the seam
        if occupied[i % count] and gap > widest:
            start, widest = i % count, gap
        gap = 0 if occupied[i % count] else gap + 1
    return start, count - widest if widest >= 0 else 0


@kernel
def _list_nodes(
    coupled: np.ndarray, window: Window, first_x: int, first_z: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A `WindowSystem`'s nodes, cells and runs, for a window that starts at these indices."""
    count_x, count_z = coupled.shape
    lists = np.empty((3, window.rows * window.columns), np.int64)
    count = runs = reached = 0
    for row in range(window.rows):
        x = (first_x + row) % count_x
        for column in range(window.columns):
            z = first_z + column - (count_z if first_z + column >= count_z else 0)
            if coupled[x, z]:
                cell = window.first + row * window.row_step + column
                lists[0, count], lists[1, count] = x * count_z + z, cell
                count += 1
                if cell >= reached:
                    lists[2, runs], runs, reached = cell, runs + 1, cell + WIDTH
    return lists[0, :count], lists[1, :count], lists[2, :runs]


@fixed_types
@kernel(fastmath={"contract"})
def _precondition(system: WindowSystem, residual: np.ndarray, step: np.ndarray) -> None:
    """step = (1 + θ K) residual, with the stencil K and θ = q s / (p + q s).

    That is exact where q vanishes, and nearly so where p does. The source grid gets it too.
    """
    window, cells, factors, count = system.window, system.cells, system.factors, len(system.cells)
    source, result = system.grids[0], system.grids[1]
    for field, size in enumerate(system.sizes):
        grid, given = source[field * window.field_step :], residual[field * count :]
        for i in range(count):
            grid[np.uint64(cells[i])] = size * given[i]
    apply_stencil(system.stencil, window, system.runs, source, result)
    for field in range(len(system.sizes)):
        grid, near = source[field * window.field_step :], result[field * window.field_step :]
        found, shared = step[field * count :], factors[1, field]
        for i in range(count):
            cell = np.uint64(cells[i])
            found[i] = grid[cell] = grid[cell] + shared[i] * near[cell]


@fixed_types
@kernel(fastmath={"contract"})
def _left_side(system: WindowSystem, step: np.ndarray, share: float, image: np.ndarray) -> None:
    """image = share p step + q (the image grid), each scaled as the equations are."""
    window, cells, factors, count = system.window, system.cells, system.factors, len(system.cells)
    result = system.grids[1]
    for field, size in enumerate(system.sizes):
        far, taken = result[field * window.field_step :], step[field * count :]
        found, own, shared = image[field * count :], factors[0, field], factors[1, field]
        for i in range(count):
            near = share * own[i] * taken[i]
            found[i] = (near + shared[i] * far[np.uint64(cells[i])]) * (1 / size)
