"""The implicit side of a step: (a M + b L) X = rhs at every wavenumber."""

import math

import numpy as np

from ..errors import InputError
from ..kernels.cache import kernel
from ..kernels.memory import aligned_zeros
from .cartesian import CartesianLayout
from .elimination import Elimination
from .ordering import SINGULAR
from .pencils import equation_matrices, unknowns_and_rows
from .protocols import Solver
from .substitution import Sums

PIVOT_THRESHOLDS = (0.01, 1.0)  # at first, and for a lone wavenumber that failed the check
RESIDUAL_TOLERANCE = 1e-12
STEP_RANGE = 8  # one pivot order serves steps within this factor


class Factorisation:
    """The solver for one pair (a, b)."""

    def __init__(self, pieces: list[tuple[Elimination, np.ndarray]]) -> None:
        self._pieces = pieces[::-1]  # lane 0 comes last: see vector_lanes

    def solve(self, rhs: np.ndarray, x: np.ndarray) -> None:
        whole = Sums(np.zeros(1, int), np.ones(1), np.ones((1, len(rhs)), bool))
        for elimination, factors in self._pieces:
            elimination.solve(factors, rhs[None], whole, x)

    def solve_sums(self, terms: np.ndarray, sums: Sums, x: np.ndarray) -> None:
        """The same for a step's terms, which have the problem's symmetry if it has one."""
        for elimination, factors in self._pieces:
            elimination.solve_step(factors, terms, sums, x)


class ImplicitSide:
    """A problem's M and L, and their factorisations."""

    def __init__(self, solver: Solver, layout: CartesianLayout) -> None:
        self._layout = layout
        self.mass, self.linear = equation_matrices(solver, layout)
        self._unknowns, self._equations = unknowns_and_rows(layout)
        self.sizes = self._unknowns.sum(axis=0)
        for lane in np.flatnonzero(self.sizes != self._equations.sum(axis=0))[:1]:
            raise InputError(
                f"At wavenumber {layout.wavenumbers[lane]:g} the problem has {self.sizes[lane]} "
                f"unknowns and {self._equations[:, lane].sum()} equations. Give each tau term "
                "one wall row, and each wall row one tau term."
            )
        valid = np.concatenate([self._unknowns, self._equations])
        edges = {band.lanes.start for band in self.mass.bands + self.linear.bands}
        edges.update(np.flatnonzero((valid[:, 1:] != valid[:, :-1]).any(axis=0)) + 1)
        ends = sorted(edges | {layout.lanes})
        self._ranges = [range(*pair) for pair in zip(ends, ends[1:], strict=False)]
        self._eliminations: dict[tuple[range, int | float], Elimination] = {}

        self._x = x = layout.zeros(layout.variables.size)
        x[:] = np.random.default_rng(0).uniform(-1, 1, x.shape) * self._unknowns[:, None]
        layout.drop_absent(x)
        self._probed, self._found = aligned_zeros(2, 2, layout.equations.size, 2, layout.lanes)
        self._multiply(self._probed)
        self._row_sums = np.array([self.mass.row_sums(), self.linear.row_sums()])
        self._live = np.array([self.mass.live, self.linear.live])

    def _multiply(self, products: np.ndarray) -> None:
        self.mass.apply(self._x, products[0])
        self.linear.apply(self._x, products[1])

    def factorise(self, a: float, b: float) -> Factorisation:
        """Factorise, check the residual, and regroup the wavenumbers where it is too large.

        The pivots depend on (a, b) alone, never on earlier steps, so a restart repeats them.
        """
        pieces = [self._piece(lanes, a, b) for lanes in self._ranges]
        retried: set[range] = set()
        while True:
            factorisation = Factorisation(pieces)
            residuals = self._residuals(factorisation, a, b)
            if (residuals <= RESIDUAL_TOLERANCE).all():
                return factorisation
            old, pieces = pieces, []
            for elimination, factors in old:
                lanes = elimination.lanes
                if (residuals[lanes] <= RESIDUAL_TOLERANCE).all():
                    pieces.append((elimination, factors))
                elif len(lanes) > 1:
                    halves = lanes[: len(lanes) // 2], lanes[len(lanes) // 2 :]
                    pieces += [self._piece(half, a, b) for half in halves]
                elif lanes not in retried:
                    retried.add(lanes)
                    strict = self._eliminate(lanes, [(a, b)], PIVOT_THRESHOLDS[1])
                    pieces.append((strict, strict.factorise(a, b)))
                else:
                    raise InputError(SINGULAR.format(self._layout.wavenumbers[lanes.start]))

    def _piece(self, lanes: range, a: float, b: float) -> tuple[Elimination, np.ndarray]:
        level = math.floor(math.log(abs(a / b), STEP_RANGE)) if a and b else math.inf
        if (lanes, level) not in self._eliminations:
            ends = [(STEP_RANGE ** (level + end), 1.0) for end in (0, 1)] if a and b else [(a, b)]
            self._eliminations[lanes, level] = self._eliminate(lanes, ends, PIVOT_THRESHOLDS[0])
        elimination = self._eliminations[lanes, level]
        return elimination, elimination.factorise(a, b)

    def _eliminate(
        self, lanes: range, weightings: list[tuple[float, float]], threshold: float
    ) -> Elimination:
        mass, linear = (
            next(band for band in matrix.bands if lanes.start in band.lanes).within(lanes)
            for matrix in (self.mass, self.linear)
        )
        valid = self._equations[:, lanes.start], self._unknowns[:, lanes.start]
        return Elimination((mass, linear), self._layout, *valid, weightings, threshold)

    def _residuals(self, factorisation: Factorisation, a: float, b: float) -> np.ndarray:
        """Each lane's largest residual on a known solution of size 1, relative to its row."""
        sums = Sums(np.arange(2), np.array([a, b], float), self._live)
        factorisation.solve_sums(self._probed, sums, self._x)
        self._multiply(self._found)
        return _largest_residuals(a, b, self._probed, self._found, self._row_sums)


@kernel
def _largest_residuals(
    a: float, b: float, wanted: np.ndarray, found: np.ndarray, row_sums: np.ndarray
) -> np.ndarray:
    """max |a ΔM + b ΔL| / (|a| Σ|M| + |b| Σ|L|) in each lane.

    `wanted` and `found` are M x and L x, packed, and `row_sums` is [matrix, row, lane].
    """
    largest = np.zeros(wanted.shape[3])
    for row in range(wanted.shape[1]):
        for part in range(2):
            for k in range(len(largest)):
                mass = found[0, row, part, k] - wanted[0, row, part, k]
                linear = found[1, row, part, k] - wanted[1, row, part, k]
                scale = abs(a) * row_sums[0, row, k] + abs(b) * row_sums[1, row, k] + 1e-300
                residual = abs(a * mass + b * linear) / scale
                largest[k] = max(largest[k], residual if residual < np.inf else np.inf)  # or NaN
    return largest
