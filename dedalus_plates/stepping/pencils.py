"""Dedalus's matrices for all wavenumbers, from those of a few.

An operator made of derivatives is a polynomial, A(k) = Σ (ik)^p C_p with real C_p. The C_p are
fitted to a few of Dedalus's pencils and checked on another. Wavenumbers that fit no polynomial
are split up, if need be down to single pencils.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..errors import InputError
from ..kernels.cache import kernel
from ..kernels.simd import WIDTH, load, prefetch, splat, store
from .layout import Layout, Stack
from .protocols import Operand, Solver

MAX_SAMPLES = 5  # enough for eight derivatives along x
FIT_TOLERANCE = 1e-12
ROUND_OFF = 1e-14


@dataclass(frozen=True)
class Band:
    """The entries coefficient × (ik)^power of a matrix on a range of lanes, sorted by row."""

    lanes: range
    rows: np.ndarray
    columns: np.ndarray
    powers: np.ndarray
    coefficients: np.ndarray

    def within(self, lanes: range) -> "Band":
        return Band(lanes, self.rows, self.columns, self.powers, self.coefficients)


def vector_lanes(lanes: range) -> range:
    """Lanes from 1 are worked from 0, to stay aligned; lane 0's own band then overwrites it."""
    return range(0, lanes.stop) if lanes.start == 1 else lanes


class _Rows(NamedTuple):
    """Some rows of a `Band`, for the kernel. Row i has the entries from starts[i] to stops[i]."""

    first: int  # lane
    stop: int
    rows: np.ndarray
    starts: np.ndarray
    stops: np.ndarray
    columns: np.ndarray
    powers: np.ndarray
    coefficients: np.ndarray

    @classmethod
    def of(cls, band: Band, rows: np.ndarray) -> "_Rows":
        ends = np.searchsorted(band.rows, rows), np.searchsorted(band.rows, rows, "right")
        lanes = vector_lanes(band.lanes)
        return cls(
            lanes.start, lanes.stop, rows, *ends, band.columns, band.powers, band.coefficients
        )


class PencilMatrix:
    """Linear expressions of the variables, stacked, each held where its `active` lanes say."""

    def __init__(
        self,
        solver: Solver,
        layout: Layout,
        expressions: Sequence[Operand],
        stack: Stack,
        active: np.ndarray,
    ) -> None:
        self._solver, self._layout, self._stack = solver, layout, stack
        self._expressions, self._active = expressions, active
        self._samples: dict[int, sparse.csr_matrix] = {}
        for expression in filter(None, expressions):
            expression.gather_ncc_coeffs()
        changes = np.flatnonzero((active[:, 1:] != active[:, :-1]).any(axis=0)) + 1
        mean_mode = [1] if layout.local.start == 0 else []
        edges = sorted({0, *mean_mode, *changes.tolist(), layout.lanes})
        runs = zip(edges, edges[1:], strict=False)
        self.bands = [band for run in runs for band in self._fit(range(*run))]
        self._samples.clear()

        self.live = np.zeros(stack.size, bool)
        for band in self.bands:
            self.live[band.rows] = True
        degree = max((int(band.powers.max(initial=0)) for band in self.bands), default=0)
        powers = np.arange(degree + 1)[:, None]
        self._weights = layout.wavenumbers**powers * (-1.0) ** (powers // 2)
        live = np.flatnonzero(self.live)
        self._parts = [_Rows.of(band, live) for band in reversed(self.bands)]
        if layout.local.start == 0 and layout.lanes > 1:
            self._parts[-1] = _Rows.of(self.bands[0], self._own_mean_rows())

    def _own_mean_rows(self) -> np.ndarray:
        """The rows in which k = 0 differs from what the next band, which runs over it, gives."""
        shape = self._stack.size, self._layout.variables.size
        mean, next_band = (
            sparse.csr_matrix((b.coefficients * (b.powers == 0), (b.rows, b.columns)), shape)
            for b in self.bands[:2]
        )
        differs = abs(mean - next_band) > ROUND_OFF * abs(mean)
        return np.unique(differs.nonzero()[0]).astype(int)

    def apply(self, packed: np.ndarray, out: np.ndarray) -> None:
        """Write the product into the `live` rows of `out`."""
        for part in self._parts:
            if len(part.rows):
                _multiply(part, self._weights, packed, out)

    def row_sums(self) -> np.ndarray:
        """The size of each row's terms, rows by lanes."""
        sums = np.zeros((self._stack.size, self._layout.lanes))
        for band in self.bands:
            by_power = np.zeros((len(sums), len(self._weights)))
            np.add.at(by_power, (band.rows, band.powers), np.abs(band.coefficients))
            sums[:, band.lanes] = by_power @ np.abs(self._weights[:, band.lanes])
        return sums

    def pencil(self, lane: int) -> sparse.csr_matrix:
        """Dedalus's own matrix at one wavenumber, acting on complex amplitudes."""
        if lane in self._samples:
            return self._samples[lane]
        solver, layout = self._solver, self._layout
        subproblem = layout.subproblem(layout.local.start + lane)
        variables = layout.problem.variables
        options = {"ncc_cutoff": solver.ncc_cutoff, "max_ncc_terms": solver.max_ncc_terms}
        entries = [(np.zeros(0, complex), np.zeros(0, int), np.zeros(0, int))]
        for i, expression in enumerate(self._expressions):
            if not (expression and self._active[i, lane] and subproblem.field_size(expression)):
                continue
            blocks = expression.expression_matrices(subproblem, variables, **options)
            for j, variable in enumerate(variables):
                if variable in blocks and subproblem.field_size(variable):
                    block = sparse.coo_matrix(blocks[variable])
                    row, sine = _place(block.row, block.shape[0], self._stack, i)
                    column, redundant = _place(block.col, block.shape[1], layout.variables, j)
                    kept = ~redundant & _significant(block, solver.entry_cutoff)
                    values = np.where(sine, 1j, 1) * block.data
                    entries.append((values[kept], row[kept], column[kept]))
        values, row, column = map(np.concatenate, zip(*entries, strict=True))
        shape = (self._stack.size, layout.variables.size)
        self._samples[lane] = sparse.csr_matrix((values, (row, column)), shape)
        return self._samples[lane]

    def _fit(self, lanes: range) -> list[Band]:
        for count in range(min(2, len(lanes)), min(MAX_SAMPLES, len(lanes)) + 1):
            spread = np.linspace(0, len(lanes) - 1, count).round().astype(int)
            fitted = [lanes[i] for i in spread]
            others = [lane for lane in lanes if lane not in fitted]
            band = self._interpolate(lanes, fitted, others[len(others) // 3 :][:1])
            if band is not None:
                return [band]
        middle = len(lanes) // 2
        return self._fit(lanes[:middle]) + self._fit(lanes[middle:])

    def _interpolate(self, lanes: range, fitted: list[int], checked: list[int]) -> Band | None:
        """The polynomial through the `fitted` pencils, if it also gives the `checked` ones."""
        pencils = [self.pencil(lane).tocoo() for lane in fitted + checked]
        width = self._layout.variables.size
        keys = [pencil.row.astype(int) * width + pencil.col for pencil in pencils]
        pattern = np.unique(np.concatenate(keys))
        values = np.zeros((len(pencils), len(pattern)), complex)
        for sample, key, pencil in zip(values, keys, pencils, strict=True):
            sample[np.searchsorted(pattern, key)] = pencil.data

        count, k = len(fitted), self._layout.wavenumbers[fitted + checked]
        top = k.max() or 1.0
        powers = np.arange(2 * count if k.any() else 1)
        terms = (k[:, None] / top) ** powers
        scaled = np.zeros((len(powers), len(pattern)))
        for parity, part in enumerate([values.real, values.imag][: len(powers)]):
            scaled[parity::2] = np.linalg.solve(terms[:count, parity::2], part[:count])
        # What round-off leaves of an absent power is small beside the entry at every sample.
        scaled[
            (np.abs(scaled) * terms[:, :, None] <= ROUND_OFF * np.abs(values)[:, None]).all(0)
        ] = 0
        found = (terms * 1j ** (powers % 2)) @ scaled
        size = terms @ np.abs(scaled) + np.abs(values).max(axis=0) * 1e-3
        if checked and (np.abs(found - values) > FIT_TOLERANCE * size).any():
            return None
        entry, power = np.nonzero(scaled.T)
        coefficients = scaled[power, entry] * (-1.0) ** (power // 2) / top**power
        rows, columns = np.divmod(pattern[entry], width)
        return Band(lanes, rows, columns, np.ascontiguousarray(power), coefficients)


def _significant(block: sparse.coo_matrix, cutoff: float) -> np.ndarray:
    """Dedalus leaves round-off on diagonals that should be empty. It fits no polynomial."""
    sizes, largest = np.abs(block.data), np.zeros(block.shape[0])
    np.maximum.at(largest, block.row, sizes)
    return sizes >= np.maximum(cutoff, ROUND_OFF * largest[block.row])


def _place(index: np.ndarray, size: int, stack: Stack, member: int) -> tuple[np.ndarray, ...]:
    """The packed rows of indices into one of Dedalus's blocks, and which of them are sines."""
    components, degrees = stack.shapes[member]
    shape = (components, size // (components * degrees), degrees)
    component, part, degree = np.unravel_index(index, shape)
    return stack.rows[member].start + component * degrees + degree, part == 1


@kernel(fastmath={"contract"}, allocates=False)
def _multiply(part: _Rows, weights: np.ndarray, x: np.ndarray, out: np.ndarray) -> None:
    """out[row] = Σ coefficient × (ik)^power × x[column], with (ik)^power in weights[power, lane].

    An odd power leaves out its factor i there. `x` and `out` are packed.
    """
    first, stop, rows, starts, stops, columns, powers, coefficients = part
    for i, row in enumerate(rows):
        ahead = min(i + 2, len(rows) - 1)
        new_column = columns[stops[ahead] - 1] if stops[ahead] else 0
        for k in range(first, stop, WIDTH):
            real, imag, n = splat(0.0), splat(0.0), stop - k
            for each in range(2):
                prefetch(x, (new_column, each, k))
                prefetch(out, (rows[ahead], each, k))
            for entry in range(np.uint64(starts[i]), np.uint64(stops[i])):
                column, power = columns[entry], powers[entry]
                weight = splat(coefficients[entry])
                if power:
                    weight = weight * load(weights, (power, k), n)
                if power & 1:
                    real -= weight * load(x, (column, 1, k), n)
                    imag += weight * load(x, (column, 0, k), n)
                else:
                    real += weight * load(x, (column, 0, k), n)
                    imag += weight * load(x, (column, 1, k), n)
            store(out, (row, 0, k), n, real)
            store(out, (row, 1, k), n, imag)


def equation_matrices(solver: Solver, layout: Layout) -> list[PencilMatrix]:
    """The M and the L of a problem's equations."""
    equations = layout.problem.equations
    active = active_equations(layout)
    return [
        PencilMatrix(solver, layout, [eq[name] for eq in equations], layout.equations, active)
        for name in "ML"
    ]


def active_equations(layout: Layout) -> np.ndarray:
    """Whether each equation's `condition` holds, equations by lanes."""
    names = [f"n{coord.name}" for coord in layout.problem.dist.coords]
    groups = [layout.group(mode) for mode in range(layout.modes)[layout.local]]
    scopes = [
        {n: g for n, g in zip(names, group, strict=True) if g is not None} for group in groups
    ]
    active = np.ones((len(layout.problem.equations), layout.lanes), bool)
    for flags, equation in zip(active, layout.problem.equations, strict=True):
        condition = compile(equation["condition"], "condition", "eval")  # the script's own text
        flags[:] = [eval(condition, scope) for scope in scopes]
    return active


def unknowns_and_rows(layout: Layout) -> tuple[np.ndarray, np.ndarray]:
    """Which packed variables and equations take part in the solve, each as rows by lanes."""
    problem = layout.problem
    unknowns = _valid(layout, layout.variables, [each.valid_modes for each in problem.variables])
    rows = _valid(layout, layout.equations, [each["valid_modes"] for each in problem.equations])
    for index, holds in enumerate(active_equations(layout)):
        rows[layout.equations.rows[index]] &= holds
    return unknowns, rows


def _valid(layout: Layout, stack: Stack, valid_modes: list[np.ndarray]) -> np.ndarray:
    packed = layout.zeros(stack.size)
    for index, valid in enumerate(valid_modes):
        stack.pack(packed, index, valid.astype(float))
    if ((packed[:, 0] != packed[:, 1]) & (layout.wavenumbers > 0)).any():
        raise InputError(
            "valid_modes treats the cosine and the sine of a wavenumber differently. Keep or drop "
            "both, or use problem.build_solver."
        )
    return packed[:, 0] > 0
