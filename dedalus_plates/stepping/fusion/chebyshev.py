"""A pass across the layer, as the tables that its kernel works from."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...errors import InputError
from ...kernels.amplitudes import (
    STRIP,
    place_of,
)
from ...kernels.memory import aligned_zeros
from ...kernels.strip_fft import strip_plan
from ...parallel.transposes import Planes, rows_of
from .chebyshev_kernel import (
    FROM_GRID,
    JOB,
    MAP,
    MATRIX_ENTRY,
    MATRIX_ROW,
    RECURRENCE,
    TO_GRID,
    Columns,
    Matrices,
    sweep_strips,
)
from .grid import Grid, folded
from .polynomials import Order, Polynomials
from .sums import Multiplier, Step, Weight
from .tables import Rows, Weights, in_parts, local_factors, local_rows, part_gap

Multipliers = tuple[tuple[float, Multiplier], ...]  # a weighted sum
UNCHANGED: Multipliers = ((1.0, Multiplier()),)


class MapTerm(NamedTuple):
    weight: Weight
    source: Rows
    multipliers: Multipliers
    steps: tuple[Step, ...]


def merged(terms: Sequence[MapTerm]) -> list[MapTerm]:
    """One term for all that differ only along the wall."""
    groups: dict[tuple[object, ...], list[MapTerm]] = {}
    for term in terms:
        key = term.source.address, term.source.order, term.steps, term.weight.factors
        groups.setdefault(key, []).append(term)
    return [
        first._replace(
            multipliers=tuple(
                (number * each.weight.number / first.weight.number, multiplier)
                for each in (first, *others)
                for number, multiplier in each.multipliers
            )
        )
        for first, *others in groups.values()
    ]


class ChebyshevPass:
    """Add jobs in the order in which each strip does them, then `finish` and `run`."""

    def __init__(self, grid: Grid, polynomials: Polynomials, weights: Weights) -> None:
        self._grid, self._polynomials, self._weights = grid, polynomials, weights
        self._jobs: list[dict[str, int]] = []
        self._rows: list[np.ndarray] = [np.zeros((0, 3), np.int64)]
        self._entries: list[np.ndarray] = [np.zeros(0, MATRIX_ENTRY)]
        self._sums = local_rows(polynomials.size, 0)
        self._multipliers: dict[Multipliers, np.ndarray] = {}
        self._kept: list[object] = []

    def from_grid(self, planes: Planes, plane: int, target: Rows) -> None:
        self._add(FROM_GRID, target, target, **_plane(planes, plane))

    def to_grid(self, terms: Sequence[MapTerm], planes: Planes, plane: int) -> None:
        source = terms[0].source
        if list(terms) != [MapTerm(Weight(1.0), source, UNCHANGED, ())] or source.order != 0:
            source = self._sums
            if not self._recurrence(terms, source):
                self.combine(terms, source)
        self._add(TO_GRID, source, source, **_plane(planes, plane))

    def combine(self, terms: Sequence[MapTerm], target: Rows) -> None:
        """target = Σ terms."""
        polynomials, terms = self._polynomials, merged(terms)
        maps = [polynomials.mapping(term.source.order, term.steps) for term in terms]
        order = target.order
        if order is not None:
            order = max([order, *(reached or 0 for _, reached in maps)])
        for index, (term, (matrix, reached)) in enumerate(zip(terms, maps, strict=True)):
            matrix = polynomials.conversion(reached, order) @ matrix
            self._map(matrix, term, target, adds=index > 0)
        if order != target.order:
            self._lower(target, order)
        elif not terms:
            nothing = sparse.csr_matrix((len(target.array),) * 2)
            self._map(nothing, MapTerm(Weight(1.0), target, UNCHANGED, ()), target, adds=False)

    def _recurrence(self, terms: Sequence[MapTerm], target: Rows) -> bool:
        """One pass for a filtered field or a first derivative, if that is what these are."""
        (term, *others), polynomials = terms, self._polynomials
        matrix, order = polynomials.mapping(term.source.order, term.steps)
        if others or (term.weight, term.multipliers) != (Weight(1.0), UNCHANGED):
            return False
        if order is None or term.source.order is None:
            return False
        conversion = polynomials.conversion(0, order)
        shift, diagonal = int(matrix.diagonal(1).any()), conversion.diagonal()
        pairs = np.zeros((polynomials.size, 2), MATRIX_ENTRY)
        for column, (values, offset) in enumerate([(matrix, shift), (-conversion, 2)]):
            pairs["value"][: max(len(pairs) - offset, 0), column] = values.diagonal(offset)
        if np.count_nonzero(pairs["value"]) != matrix.count_nonzero() + conversion.nnz - len(pairs):
            return False
        pairs["value"] /= diagonal[:, None]
        rows = np.minimum(np.arange(len(pairs)) + shift, len(pairs) - 1)
        pairs["offset"][:, 0] = 2 * term.source.array.shape[2] * rows
        first = sum(map(len, self._entries))
        self._entries.append(pairs.ravel())
        self._add(RECURRENCE, term.source, target, first_row=first, last_row=first + pairs.size)
        return True

    def _lower(self, rows: Rows, order: Order) -> None:
        """Undo a conversion in place, from the highest degree down."""
        conversion = self._polynomials.conversion(rows.order, order)
        inverse = sparse.diags(1 / conversion.diagonal())
        matrix = inverse - inverse @ sparse.triu(conversion, 1)
        self._map(matrix, MapTerm(Weight(1.0), rows, UNCHANGED, ()), rows, adds=False)

    def _map(self, matrix: sparse.spmatrix, term: MapTerm, target: Rows, adds: bool) -> None:
        matrix = sparse.csr_matrix(matrix)
        matrix.eliminate_zeros()
        entries = np.zeros(matrix.nnz, MATRIX_ENTRY)
        entries["offset"] = 2 * term.source.array.shape[2] * matrix.indices.astype(np.int64)
        entries["value"] = matrix.data
        ends = sum(map(len, self._entries)) + matrix.indptr.astype(np.int64)
        rows = np.c_[np.arange(matrix.shape[0]), ends[:-1], ends[1:]][::-1]
        first = sum(map(len, self._rows))
        self._rows.append(rows[rows[:, 2] > rows[:, 1]] if adds else rows)
        self._entries.append(entries)
        self._add(
            MAP,
            term.source,
            target,
            first_row=first,
            last_row=first + len(self._rows[-1]),
            adds=adds,
            weight=self._weights.index(term.weight),
            multiplier=self._multiplier(term.multipliers),
        )

    def _multiplier(self, multipliers: Multipliers) -> int:
        if multipliers == UNCHANGED:
            return 0
        if self._grid.layout.is_mirrored:
            raise InputError("Between side walls, take derivatives along x before any product.")
        if multipliers not in self._multipliers:
            terms = [number * local_factors(self._grid.layout, m) for number, m in multipliers]
            self._multipliers[multipliers] = in_parts(np.sum(terms, axis=0))
        return place_of(self._multipliers[multipliers])

    def _add(self, kind: int, source: Rows, target: Rows, **more: int) -> None:
        names = JOB.names or ()
        self._jobs.append(
            dict(zip(names, (kind, *source.address, *target.address), strict=False)) | more
        )
        self._kept += [source, target]

    def finish(self) -> None:
        grid, size, points = self._grid, self._polynomials.size, self._grid.ny
        rows = [tuple(job.get(name, 0) for name in JOB.names or ()) for job in self._jobs]
        self.jobs = self._table = np.array(rows, JOB)
        self._redirected: dict[int, np.ndarray] = {}
        self._matrices = Matrices(
            np.concatenate(self._rows).view(MATRIX_ROW).ravel(),
            np.concatenate(self._entries),
            part_gap(grid.layout.lanes),
        )
        # Dedalus's grid rises, so its row j has the angle π (2 (N - 1 - j) + 1) / 2N.
        angles = np.r_[np.arange(0, points, 2), np.arange(1, points, 2)[::-1]]
        dense = self._polynomials.dense_transforms(points)
        inputs = np.arange(points) if dense.size else np.argsort(points - 1 - angles)
        plan, self._work = strip_plan(points), aligned_zeros(4, points + 1, STRIP)
        self._columns = Columns(
            size,
            len(rows_of(0, grid.layout.comm.size, points)),
            inputs,
            plan.order[inputs],
            plan.order,
            np.exp(0.5j * np.pi / points * np.arange(points)) / np.sqrt(2 * np.pi),
            plan.passes,
            plan.twiddles,
            dense,
            place_of(self._work),
            self._work[0].size,
        )

    def redirect(self, template: np.ndarray, array: np.ndarray) -> None:
        """From now on, write into `array` what was to go into `template`."""
        place = place_of(array)
        if place not in self._redirected:
            jobs = self._redirected[place] = self._table.copy()
            start = place_of(template)
            for name in "source", "target":
                inside = (start <= jobs[name]) & (jobs[name] < start + template.size)
                jobs[name][inside] += place - start
        self.jobs = self._redirected[place]

    def run(self) -> None:
        if len(self.jobs):
            lanes = folded(self._grid.layout, self._grid.layout.lanes)
            sweep_strips(self.jobs, self._weights.values, self._matrices, self._columns, lanes)


def _plane(planes: Planes, plane: int) -> dict[str, int]:
    return {
        "plane": place_of(planes.data) + plane * planes.field_stride,
        "strip_stride": planes.strip_stride,
        "block_stride": planes.data.shape[1],
    }
