"""The implicit side of a step: (a M + b L) X = rhs at every wavenumber."""

import math
from typing import Any

import numpy as np

from ..errors import InputError
from .elimination import Elimination
from .layout import Layout
from .ordering import SINGULAR
from .pencils import equation_matrices, unknowns_and_rows

PIVOT_THRESHOLDS = (0.01, 1.0)  # at first, and for a lone wavenumber that failed the check
RESIDUAL_TOLERANCE = 1e-12
STEP_RANGE = 8  # one pivot order serves steps within this factor


class Factorisation:
    """The solver for one pair (a, b)."""

    def __init__(self, pieces: list[tuple[Elimination, np.ndarray]]) -> None:
        self._pieces = pieces[::-1]  # lane 0 comes last: see vector_lanes

    def solve(self, rhs: np.ndarray, x: np.ndarray) -> None:
        for elimination, factors in self._pieces:
            elimination.solve(factors, rhs, x)


class ImplicitSide:
    """A problem's M and L, and their factorisations."""

    def __init__(self, solver: Any, layout: Layout) -> None:
        self._layout = layout
        self.mass, self.linear = equation_matrices(solver, layout, "ML")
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

        probe = layout.zeros(layout.variables.size)
        probe[:] = np.random.default_rng(0).uniform(-1, 1, probe.shape) * self._unknowns[:, None]
        self._probed = self._products(probe)
        self._row_sums = self.mass.row_sums(), self.linear.row_sums()

    def _products(self, x: np.ndarray) -> list[np.ndarray]:
        products = [self._layout.zeros(self._layout.equations.size) for _ in range(2)]
        self.mass.apply(x, products[0])
        self.linear.apply(x, products[1])
        return products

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
        return Elimination((mass, linear), self._layout.wavenumbers, *valid, weightings, threshold)

    def _residuals(self, factorisation: Factorisation, a: float, b: float) -> np.ndarray:
        """Each lane's largest residual on a known solution of size 1, relative to its row."""
        rhs = a * self._probed[0] + b * self._probed[1]
        x = self._layout.zeros(self._layout.variables.size)
        factorisation.solve(rhs, x)
        mass, linear = self._products(x)
        scale = abs(a) * self._row_sums[0] + abs(b) * self._row_sums[1] + 1e-300
        with np.errstate(all="ignore"):  # a failed factorisation may hold anything
            residual = np.abs(a * mass + b * linear - rhs).max(axis=1) / scale
        return np.where(self._equations, residual, 0).max(axis=0)
