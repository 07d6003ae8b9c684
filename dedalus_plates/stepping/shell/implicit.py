"""The implicit side of a step in a shell: (a M + b L) X = rhs, with one inverse a degree."""

import itertools

import numpy as np

from ...errors import InputError
from ..pencils import PencilMatrix, active_equations, equation_matrices
from ..protocols import Solver
from ..substitution import Sums
from .layout import ShellLayout
from .served import shell_of
from .stages import Entries, Inverse, Stage, in_stages, solve_stage

SINGULAR = (
    "The left sides are singular at the degree {}. Check that the wall rows and the gauge fix "
    "every variable: a pressure needs its mean, and a Stokes flow its rigid rotation."
)


class ShellFactorisation:
    """The solver for one pair (a, b)."""

    def __init__(self, stages: list[Inverse], absent: list[tuple[np.ndarray, slice]]) -> None:
        self._stages, self._absent = stages, absent

    def solve(self, rhs: np.ndarray, x: np.ndarray) -> None:
        live = np.array([rhs.any(axis=(1, 2))])
        self.solve_sums(rhs[None], Sums(np.zeros(1, int), np.ones(1), live), x)

    def solve_sums(self, terms: np.ndarray, sums: Sums, x: np.ndarray) -> None:
        for rows, lanes in self._absent:
            x[rows, :, lanes] = 0
        for stage in self._stages:
            solve_stage(stage, terms, sums, x)


class ShellImplicitSide:
    """A problem's M and L, and their inverses."""

    def __init__(self, solver: Solver, layout: ShellLayout) -> None:
        self._layout, problem = layout, layout.problem
        self.mass, self.linear = equation_matrices(solver, layout)
        unknowns = layout.valid(layout.variables, [each.valid_modes for each in problem.variables])
        rows = layout.valid(layout.equations, [each["valid_modes"] for each in problem.equations])
        for members, holds in zip(layout.equations.rows, active_equations(layout), strict=True):
            rows[members] &= holds
        self.sizes = unknowns.sum(axis=0)
        counts = layout.gather(np.array([self.sizes, rows.sum(axis=0)]))
        for lane in np.flatnonzero(counts[0] != counts[1])[:1]:
            raise InputError(
                f"At the degree {layout.degrees[lane]} the problem has {counts[0, lane]} unknowns "
                f"and {counts[1, lane]} equations. Give each tau term one wall row, and each wall "
                "row one tau term."
            )
        valid = np.concatenate([unknowns, rows])
        edges = {band.lanes.start for band in self.mass.bands + self.linear.bands}
        edges.update(np.flatnonzero((valid[:, 1:] != valid[:, :-1]).any(axis=0)) + 1)
        firsts = layout.firsts - layout.local.start
        # Wall rows take the walls' data. Other rows without a time derivative mostly take none.
        idleness = np.zeros(layout.equations.size, int)
        for equation, members in zip(problem.equations, layout.equations.rows, strict=True):
            if shell_of(equation["eqn"]):
                idleness[members] = 1 if equation["M"] or equation["RHS"] else 2
        self._stages: list[Stage] = []
        self._absent: list[tuple[np.ndarray, slice]] = []
        for start, stop in itertools.pairwise(sorted(edges | {layout.lanes})):
            run = firsts[(start <= firsts) & (firsts <= stop)]
            entries = self._entries(run[:-1], rows[:, start], unknowns[:, start])
            stages = in_stages(entries, *map(np.flatnonzero, (rows[:, start], unknowns[:, start])))
            self._stages += [Stage(entries, members, run, idleness) for members in stages]
            self._absent.append((np.flatnonzero(~unknowns[:, start]), slice(start, stop)))

    def _entries(self, lanes: np.ndarray, rows: np.ndarray, unknowns: np.ndarray) -> Entries:
        """Those in the valid rows and columns, at these lanes."""
        matrices: list[PencilMatrix] = [self.mass, self.linear]
        bands = [next(band for band in each.bands if lanes[0] in band.lanes) for each in matrices]
        keys = [band.rows * len(unknowns) + band.columns for band in bands]
        filled = np.unique(np.concatenate(keys))
        values = np.zeros((2, len(filled), len(lanes)))
        for matrix, band, own, out in zip(matrices, bands, keys, values, strict=True):
            terms = band.coefficients[:, None] * matrix.weights[:, lanes][band.powers]
            np.add.at(out, np.searchsorted(filled, own), terms)
        row, column = np.divmod(filled, len(unknowns))
        kept = rows[row] & unknowns[column]
        return Entries(row[kept], column[kept], values[:, kept].swapaxes(1, 2))

    def factorise(self, a: float, b: float) -> ShellFactorisation:
        """All ranks call this."""
        layout, stages, singular = self._layout, [], []
        for stage in self._stages:
            inverse, regular = stage.inverse(a, b)
            stages.append(inverse)
            singular += layout.degrees[layout.local][inverse.firsts[:-1][~regular]].tolist()
        if singular := layout.comm.allreduce(singular):
            raise InputError(SINGULAR.format(min(singular)))
        return ShellFactorisation(stages, self._absent)
