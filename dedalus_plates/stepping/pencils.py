"""A problem's left sides, and other linear expressions, as matrices on packed arrays."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..errors import InputError
from ..kernels.cache import kernel
from ..kernels.simd import WIDTH, load, prefetch, splat, store
from .cartesian import CartesianLayout
from .fitting import ROUND_OFF, Runs, fitted
from .layout import Layout
from .mirror import row_parities
from .packing import Stack
from .protocols import Operand, Solver


@dataclass(frozen=True)
class Band:
    """The entries of a `fitting.Polynomial`, and the range of lanes on which it holds."""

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
        shape = stack.size, layout.variables.size
        self._arrange(layout, shape, *fitted(layout, solver, expressions, stack, active))

    def _arrange(
        self, layout: Layout, shape: tuple[int, int], runs: Runs, weights: np.ndarray
    ) -> None:
        self._layout, self._shape, self.weights = layout, shape, weights
        self.bands = [Band(lanes, *polynomial) for lanes, polynomial in runs]
        self.live = np.zeros(shape[0], bool)
        for band in self.bands:
            self.live[band.rows] = True
        live = np.flatnonzero(self.live)
        self._parts = [_Rows.of(band, live) for band in reversed(self.bands)]
        if layout.local.start == 0 and layout.lanes > 1:
            self._parts[-1] = _Rows.of(self.bands[0], self._own_mean_rows())
        if layout.is_mirrored and self.bands:
            self._halve()

    def _halve(self) -> None:
        """Take the parts as rows of their own, and keep those that the symmetry leaves."""
        rows, columns, powers = (
            np.concatenate([getattr(band, name) for band in self.bands])
            for name in ("rows", "columns", "powers")
        )
        odd = 1 - self._layout.vanishing
        odd_rows = row_parities(rows, columns, powers, odd, self._shape[0])
        self._parts = [
            part._replace(
                rows=2 * part.rows + odd_rows[part.rows],
                columns=2 * part.columns + odd[part.columns],
                coefficients=part.coefficients * (1 - 2 * (part.powers & odd[part.columns])),
            )
            for part in self._parts
        ]

    def _own_mean_rows(self) -> np.ndarray:
        """The rows in which k = 0 differs from what the next band, which runs over it, gives."""
        mean, next_band = (
            sparse.csr_matrix((b.coefficients * (b.powers == 0), (b.rows, b.columns)), self._shape)
            for b in self.bands[:2]
        )
        differs = abs(mean - next_band) > ROUND_OFF * abs(mean)
        return np.unique(differs.nonzero()[0]).astype(int)

    def apply(self, packed: np.ndarray, out: np.ndarray) -> None:
        """Write the product into the `live` rows of `out`."""
        if self._layout.is_mirrored and self.bands:
            packed, out = (each.reshape(-1, 1, each.shape[2]) for each in (packed, out))
        for part in self._parts:
            if len(part.rows):
                _multiply(part, self.weights, packed, out)

    def row_sums(self) -> np.ndarray:
        """The size of each row's terms, rows by lanes."""
        sums = np.zeros((self._shape[0], self._layout.lanes))
        for band in self.bands:
            by_power = np.zeros((len(sums), len(self.weights)))
            np.add.at(by_power, (band.rows, band.powers), np.abs(band.coefficients))
            sums[:, band.lanes] = by_power @ np.abs(self.weights[:, band.lanes])
        return sums


@kernel(fastmath={"contract"}, allocates=False)
def _multiply(part: _Rows, weights: np.ndarray, x: np.ndarray, out: np.ndarray) -> None:
    """out[row] = Σ coefficient × monomial × x[column], with the monomial in weights[power, lane].

    An odd power leaves out its factor i there. `x` and `out` are packed, and if they have only
    one part, all is real.
    """
    first, stop, rows, starts, stops, columns, powers, coefficients = part
    parts = x.shape[1]
    for i, row in enumerate(rows):
        ahead = min(i + 2, len(rows) - 1)
        new_column = columns[stops[ahead] - 1] if stops[ahead] else 0
        for k in range(first, stop, WIDTH):
            real, imag, n = splat(0.0), splat(0.0), stop - k
            for each in range(parts):
                prefetch(x, (new_column, each, k))
                prefetch(out, (rows[ahead], each, k))
            for entry in range(np.uint64(starts[i]), np.uint64(stops[i])):
                column, power = columns[entry], powers[entry]
                weight = splat(coefficients[entry])
                if power:
                    weight = weight * load(weights, (power, k), n)
                if parts == 1:
                    real += weight * load(x, (column, 0, k), n)
                elif power & 1:
                    real -= weight * load(x, (column, 1, k), n)
                    imag += weight * load(x, (column, 0, k), n)
                else:
                    real += weight * load(x, (column, 0, k), n)
                    imag += weight * load(x, (column, 1, k), n)
            store(out, (row, 0, k), n, real)
            if parts == 2:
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
    active = np.ones((len(layout.problem.equations), layout.lanes), bool)
    scopes: list[dict[str, int]] = []
    for flags, equation in zip(active, layout.problem.equations, strict=True):
        if equation["condition"] != "True":
            scopes = scopes or [
                {n: g for n, g in zip(names, layout.group(mode), strict=True) if g is not None}
                for mode in range(layout.modes)[layout.local]
            ]
            condition = compile(equation["condition"], "condition", "eval")  # the script's own text
            flags[:] = [eval(condition, scope) for scope in scopes]
    return active


def unknowns_and_rows(layout: CartesianLayout) -> tuple[np.ndarray, np.ndarray]:
    """Which packed variables and equations take part in the solve, each as rows by lanes."""
    problem = layout.problem
    unknowns = _valid(layout, layout.variables, [each.valid_modes for each in problem.variables])
    rows = _valid(layout, layout.equations, [each["valid_modes"] for each in problem.equations])
    for index, holds in enumerate(active_equations(layout)):
        rows[layout.equations.rows[index]] &= holds
    return unknowns, rows


def _valid(layout: CartesianLayout, stack: Stack, valid_modes: list[np.ndarray]) -> np.ndarray:
    groups = np.abs(layout.indices[:, layout.local])
    firsts = groups[:, :1]  # Dedalus's arrays begin with these
    found = np.zeros((stack.size, layout.lanes), bool)
    for rows, stored in zip(stack.rows, valid_modes, strict=True):
        cosines = layout.components(stored)
        for axis, first in enumerate(firsts.ravel(), start=1):
            along = np.moveaxis(cosines, axis, 0)
            waves = along[0 if first else 2 :]
            if (waves[::2] != waves[1::2]).any():
                raise InputError(
                    "valid_modes treats the cosine and the sine of a wavenumber differently. Keep "
                    "or drop both, or use problem.build_solver."
                )
            cosines = np.moveaxis(along[::2], 0, axis)
        held = (groups - firsts < np.array(cosines.shape[1:-1])[:, None]).all(axis=0)
        if held.any():
            chosen = np.moveaxis(cosines, -1, 1)[(..., *(groups - firsts)[:, held])]
            found[rows, held] = chosen.reshape(-1, held.sum())
    return found
