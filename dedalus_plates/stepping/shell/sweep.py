"""One trip of some tensors to a shell's grid, and of what is made of them there back to modes.

The radial transforms act on a rank's own lanes. Between them and the rest of the trip, the ranks
exchange lanes for heights, which is where the fields are smallest.
"""

from dataclasses import dataclass
from typing import NamedTuple, cast

import numpy as np
from scipy import sparse

from ...kernels.amplitudes import STRIP, place_of
from ...kernels.memory import resident_zeros
from ...parallel.transposes import Planes
from ..fusion.sums import Graph, Sum, Term, Weight
from .arithmetic import Arithmetic, Synthesised
from .components import grid_fields, spin_components
from .grid import ShellGrid
from .passage import BAND, PAIR, Mixing, Passage
from .sweep_kernel import ANALYSE, PEAK, sweep


@dataclass(eq=False)
class Modes:
    """A tensor in a shell, in the basis of k derivatives."""

    rows: np.ndarray  # packed
    sizes: tuple[int, ...]  # of its indices
    k: int
    live: np.ndarray  # which packed components are not known to be zero

    def component(self, index: int) -> np.ndarray:
        count = len(self.rows) // len(self.live)
        return self.rows[index * count :][:count]

    def spin(self, index: int) -> int:
        return int(spin_components(self.sizes)[1][index])

    def makers(self, field: int) -> list[tuple[int, int, int]]:
        """Each live component behind a field on the grid, with its mixing matrix and a sign."""
        found = [(field, 0, 1)]
        if self.spin(field):  # then an E at an odd place, and its B after it, give Q and U together
            found.append((field + 1, 1, -1) if field % 2 else (field - 1, 1, 1))
        return [each for each in found if self.live[each[0]]]


class _Field(NamedTuple):
    modes: Modes
    number: int


class Sweep:
    """Collects its work, and is run after `finish`. All ranks call each method."""

    def __init__(self, grid: ShellGrid, graph: Graph) -> None:
        self._grid, self._graph = grid, graph
        self.arithmetic = Arithmetic(grid)
        self._results: list[_Field] = []
        self._peaks = 0

    def synthesised(self, modes: Modes) -> np.ndarray:
        """A Sum for each of a tensor's components along the coordinates."""
        count = len(modes.live)
        atoms = [self._graph.node(Synthesised, modes, field) for field in range(count)]
        fields = [
            Sum((Term(Weight(1.0), atom),) * bool(modes.makers(atom.field))) for atom in atoms
        ]
        return _combined(grid_fields(modes.sizes), fields).reshape(modes.sizes)

    def analyse(self, values: np.ndarray, modes: Modes) -> None:
        """Have each run fill `modes` from such components."""
        fields = _combined(np.linalg.inv(grid_fields(modes.sizes)), list(values.flat))
        for number, field in enumerate(fields):
            if field:
                self.arithmetic.deliver(ANALYSE, len(self._results), field)
                self._results.append(_Field(modes, number))

    def watch(self, values: Sum) -> None:
        """Have each run give the largest of these values, or 0 if that is larger."""
        self.arithmetic.deliver(PEAK, self._peaks, values)
        self._peaks += 1

    def finish(self) -> None:
        atoms = self.arithmetic.fields
        self._inbound = _Way(
            self._grid, [_Field(cast(Modes, a.source), a.field) for a in atoms], True
        )
        self._outbound = _Way(self._grid, self._results, False)
        self._program = self.arithmetic.program(self._peaks)

    def run(self) -> np.ndarray:
        """The peaks on this rank's heights."""
        grid, program = self._grid, self._program
        program.peaks[:] = 0
        self._inbound.to_heights()
        sweep(grid.strips, self._inbound.passage, self._outbound.passage, program, grid.plan)
        self._outbound.to_degrees()
        return program.peaks


def _combined(matrix: np.ndarray, values: list[Sum]) -> np.ndarray:
    sums = np.full(len(matrix), Sum())
    for i, j in np.argwhere(abs(matrix) > 1e-9):
        whole = round(matrix[i, j])  # a weight of exactly 1 spares a pass over the grid
        sums[i] += values[j].times(
            Weight(whole if np.isclose(matrix[i, j], whole) else matrix[i, j])
        )
    return sums


class _Way:
    """Takes packed components to these fields' rings if it is `inbound`, and otherwise back."""

    def __init__(self, grid: ShellGrid, fields: list[_Field], inbound: bool) -> None:
        self._grid, self._fields, self._inbound, layout = grid, fields, inbound, grid.layout
        parts = [(modes, each[0]) for modes, number in fields for each in modes.makers(number)]
        self._components = list(dict.fromkeys(parts))
        share, count = len(grid.heights[0]), len(self._components)
        shape = share * layout.comm.size, count, layout.lanes_per_rank
        self._planes = Planes(layout.comm, shape, resident_zeros)
        # For each component and each rank with heights: its rows, the radial matrix, and its values
        # there as [part, lane, height].
        self._radial: list[list[tuple[np.ndarray, np.ndarray, np.ndarray]]] = [
            [] for _ in range(count)
        ]
        for rank, heights in enumerate(grid.heights):
            block = self._planes.data[rank, : count * 2 * layout.lanes_per_rank * len(heights)]
            values = block.reshape(count, 2, layout.lanes_per_rank, len(heights))[
                :, :, : layout.lanes
            ]
            for i, (modes, index) in enumerate(self._components if values.size else ()):
                matrix = grid.radial(modes.k)[not inbound][rank]
                self._radial[i].append((modes.component(index).swapaxes(0, 1), matrix, values[i]))
        self.passage = self._passage()

    def to_heights(self) -> None:
        for component in self._radial:
            for rows, matrix, values in component:
                np.matmul(rows.swapaxes(1, 2), matrix, out=values)
        self._planes.to_rows()

    def to_degrees(self) -> None:
        self._planes.to_lanes()
        for component in self._radial:
            for i, (rows, matrix, values) in enumerate(component):
                if i:
                    rows += matrix @ values.swapaxes(1, 2)
                else:
                    np.matmul(matrix, values.swapaxes(1, 2), out=rows)

    def _passage(self) -> Passage:
        grid, spins = self._grid, np.array([modes.spin(i) for modes, i in self._fields], int)
        legendre, width = grid.legendre(int(spins.max(initial=0))), len(spins) * PAIR
        amplitudes = resident_zeros(len(legendre.functions), width)
        waves = resident_zeros(len(legendre.groups) - 1, BAND, width)
        scales = legendre.sines ** -spins[:, None]
        if not self._inbound:
            scales *= legendre.solid_angles / (2 * grid.counts[0])
        entries = [(np.zeros(0, int), np.zeros(0, int), np.zeros(0, complex))]
        for field, (modes, number) in enumerate(self._fields):
            for component, which, sign in modes.makers(number):
                matrix: sparse.coo_matrix = legendre.mixing(modes.spin(number))[which]
                plain = place_of(amplitudes) + matrix.row.astype(int) * width + field * PAIR
                lanes = self._places(self._components.index((modes, component)))[matrix.col]
                entries.append((plain, lanes, sign * matrix.data))
        mixing = self._mixing(*map(np.concatenate, zip(*entries, strict=True)))
        padded = np.pad(legendre.functions, [(0, 0), (0, -grid.rings % BAND)])
        functions = padded.reshape(len(padded), -1, BAND).swapaxes(0, 1).copy()
        return Passage(mixing, functions, legendre.groups, amplitudes, waves, scales)

    def _places(self, component: int) -> np.ndarray:
        """Those of every lane of a component, at this rank's first height."""
        layout, planes, lanes = self._grid.layout, self._planes, np.arange(self._grid.layout.modes)
        owners = np.searchsorted(layout.starts, lanes, "right") - 1
        within = component * 2 * layout.lanes_per_rank + lanes - layout.starts[owners]
        blocks = place_of(planes.data) + planes.blocks[owners] * planes.data.shape[1]
        return blocks + within * self._grid.strips * STRIP

    def _mixing(self, plain: np.ndarray, lanes: np.ndarray, factors: np.ndarray) -> Mixing:
        """Analysis is the adjoint of synthesis."""
        gap = self._grid.layout.lanes_per_rank * self._grid.strips * STRIP
        targets, sources, gaps, strides = plain, lanes, (STRIP, gap), (0, STRIP)
        if not self._inbound:
            targets, sources, gaps, strides = lanes, plain, (gap, STRIP), (STRIP, 0)
            factors = factors.conj()
        order = np.argsort(targets, kind="stable")
        distinct, starts = np.unique(targets[order], return_index=True)
        return Mixing(
            distinct, np.r_[starts, len(order)], sources[order], factors[order], gaps, strides
        )
