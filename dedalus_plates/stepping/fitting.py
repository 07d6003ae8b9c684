"""Dedalus's matrices for all wavevectors, from those of a few.

An operator made of derivatives is a polynomial, Σ (i kx)^p (i kz)^q C_pq with real C_pq. These are
fitted to a few of Dedalus's pencils and checked on another. Wavevectors that fit no polynomial are
split up, if need be down to single pencils.

A *power* names a monomial as p + q + SECOND_AXIS × q. So it is odd where the monomial is imaginary,
and with one periodic axis it is simply p.
"""

import functools
import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .blocks import Blocks
from .cartesian import CartesianLayout
from .layout import Layout
from .packing import Stack
from .protocols import Operand, Solver

MAX_SAMPLES = 5  # on each axis: enough for eight derivatives along it
SECOND_AXIS = 4 * MAX_SAMPLES
FIT_TOLERANCE = 1e-12
ROUND_OFF = 1e-14
DROPPED_TOLERANCE = 10  # times the largest entry that a sample may have left out

Patch = tuple[range, ...]  # the sizes of some pencils' indices on each periodic axis


class Polynomial(NamedTuple):
    """The entries coefficient × monomial of a matrix, sorted by row."""

    rows: np.ndarray
    columns: np.ndarray
    powers: np.ndarray
    coefficients: np.ndarray


Runs = list[tuple[range, Polynomial]]  # each with the lanes on which it holds


@functools.singledispatch
def fitted(
    layout: Layout, solver: Solver, expressions: Sequence[Operand], stack: Stack, active: np.ndarray
) -> tuple[Runs, np.ndarray]:
    """The polynomials of stacked expressions, and their monomials as [power, lane].

    Each expression holds where its `active` lanes say. A shell registers a fit of its own.
    """
    assert isinstance(layout, CartesianLayout)
    runs = Fit(solver, layout, expressions, stack, active).runs()
    powers = np.concatenate([[0], *(polynomial.powers for _, polynomial in runs)])
    return runs, monomials(layout.wavevectors, powers)


def monomials(wavevectors: np.ndarray, powers: np.ndarray) -> np.ndarray:
    """A table [power, lane] with these powers' monomials, less the factor i of the odd ones."""
    table = np.zeros((powers.max(initial=0) + 1, wavevectors.shape[1]))
    for power in np.unique(powers):
        q, total = divmod(power, SECOND_AXIS)
        table[power] = wavevectors[0] ** (total - q) * wavevectors[-1] ** q * (-1) ** (total // 2)
    return table


class Fit:
    """The polynomials of stacked linear expressions, each held where its `active` lanes say."""

    def __init__(
        self,
        solver: Solver,
        layout: CartesianLayout,
        expressions: Sequence[Operand],
        stack: Stack,
        active: np.ndarray,
    ) -> None:
        self._solver, self._layout, self._stack = solver, layout, stack
        self._expressions, self._active = expressions, active
        system = getattr(solver.dist, "single_coordsys", None)
        # On an annulus too, a coefficient's matrix is the same at every wavenumber.
        shares = bool(system and (not system.curvilinear or layout.radius))
        self._blocks = Blocks(solver, shares)
        for expression in filter(None, expressions):
            layout.prepare(expression)
        self._sizes = np.abs(layout.indices[:, layout.local])
        self._lane_of = np.zeros(self._sizes.max(axis=1, initial=0) + 1, int)
        self._lane_of[tuple(self._sizes)] = np.arange(layout.lanes)
        self._parities = 2 ** len(self._sizes)
        self._samples: dict[int, tuple[np.ndarray, np.ndarray]] = {}

    def runs(self) -> Runs:
        """Ranges of lanes that share a polynomial. The mean mode has one of its own."""
        if not self._layout.lanes:
            return []
        halves = [
            [range(max(each.min(), 1), each.max() + 1), range(each.min(), 1)]
            for each in self._sizes
        ]
        found: list[Polynomial] = []
        labels = np.zeros(self._lane_of.shape, int)
        for patch in filter(all, itertools.product(*halves)):
            for piece, polynomial in self._fit(patch, found[:1]):
                is_first = bool(found) and polynomial is found[0]
                labels[np.ix_(*piece)] = 0 if is_first else len(found)
                found.append(polynomial)
        by_lane = labels[tuple(self._sizes)]
        edges = [0, *(np.flatnonzero(np.diff(by_lane)) + 1).tolist(), len(by_lane)]
        return [(range(*run), found[by_lane[run[0]]]) for run in itertools.pairwise(edges)]

    def _fit(self, patch: Patch, known: list[Polynomial]) -> Iterator[tuple[Patch, Polynomial]]:
        active = self._active[:, self._lane_of[np.ix_(*patch)]]
        for axis in range(len(patch)):
            changes = np.diff(active, axis=axis + 1).swapaxes(0, axis + 1)
            for place in np.flatnonzero(changes.any(axis=tuple(range(1, changes.ndim))))[:1]:
                yield from self._fit_halves(patch, axis, int(place) + 1, known)
                return
        # The axes of a plane mostly obey the law of the rest, and can be solved with it.
        corners = [*itertools.product(*(spread(each, 2) for each in patch))]
        if known and any(corners[0]):
            lanes = [int(self._lane_of[corner]) for corner in corners]
            if self._gives(known[0], lanes):
                yield patch, known[0]
                return
        longest = max(map(len, patch))
        for count in range(min(2, longest), min(MAX_SAMPLES, longest) + 1):
            fitted = [spread(each, count) for each in patch]
            others = [[i for i in a if i not in b] or b for a, b in zip(patch, fitted, strict=True)]
            points = [*itertools.product(*fitted), tuple(each[len(each) // 3] for each in others)]
            lanes = [int(self._lane_of[point]) for point in points]
            polynomial = self._interpolate(fitted, lanes[:-1])
            if count == longest or self._gives(polynomial, lanes):
                yield patch, polynomial
                return
        yield from self._fit_halves(patch, [*map(len, patch)].index(longest), longest // 2, known)

    def _fit_halves(
        self, patch: Patch, axis: int, place: int, known: list[Polynomial]
    ) -> Iterator[tuple[Patch, Polynomial]]:
        for half in patch[axis][:place], patch[axis][place:]:
            yield from self._fit((*patch[:axis], half, *patch[axis + 1 :]), known)

    def _interpolate(self, fitted: list[list[int]], lanes: list[int]) -> Polynomial:
        """The polynomial through the pencils of `lanes`, which form the lattice `fitted`."""
        keys, values = _table([self._sample(lane) for lane in lanes])
        places, parities = np.divmod(keys, self._parities)
        wavenumbers = [
            2 * np.pi / period * np.array(each)
            for period, each in zip(self._layout.periods, fitted, strict=True)
        ]
        entries = [(np.zeros(0, int), np.zeros(0, int), np.zeros(0))]
        for parity in np.unique(parities):
            odd = [parity >> axis & 1 for axis in range(len(fitted))]
            if any(o and not k.any() for o, k in zip(odd, wavenumbers, strict=True)):
                continue
            exponents = [o + 2 * np.arange(len(k)) for o, k in zip(odd, wavenumbers, strict=True)]
            tops = np.array([k.max() or 1.0 for k in wavenumbers])
            factors = zip(wavenumbers, tops, exponents, strict=True)
            terms = functools.reduce(np.kron, [(k[:, None] / top) ** e for k, top, e in factors])
            wanted = values[:, parities == parity]
            scaled = np.linalg.solve(terms, wanted)
            # What round-off leaves of an absent power is small beside the entry at every sample.
            noise = ROUND_OFF * np.linalg.norm(np.linalg.inv(terms), 1) ** (len(fitted) - 1)
            scaled[(abs(scaled) * terms[:, :, None] <= noise * abs(wanted)[:, None]).all(0)] = 0
            term, entry = np.nonzero(scaled)
            each = np.array([*itertools.product(*exponents)])[term]
            powers = each.sum(axis=1) + SECOND_AXIS * each[:, 1:].sum(axis=1)
            units = np.prod((-1.0) ** (each // 2) * tops**each, axis=1)
            entries.append((places[parities == parity][entry], powers, scaled[term, entry] / units))
        place, power, coefficient = map(np.concatenate, zip(*entries, strict=True))
        order = np.lexsort((power, place))
        rows, columns = np.divmod(place[order], self._layout.variables.size)
        return Polynomial(rows, columns, power[order], coefficient[order])

    def _gives(self, polynomial: Polynomial, lanes: list[int]) -> bool:
        """Whether a polynomial has the values of these lanes' pencils."""
        rows, columns, powers, coefficients = polynomial
        q, total = np.divmod(powers, SECOND_AXIS)
        parities = (total - q) % 2 + 2 * (q % 2)
        keys = (rows * self._layout.variables.size + columns) * self._parities + parities
        # Dedalus's sines carry the factor i of each axis, and `monomials` their product.
        terms = monomials(np.abs(self._layout.wavevectors[:, lanes]), powers)[powers].T
        terms *= np.where(parities == 3, -coefficients, coefficients)
        samples = [self._sample(lane) for lane in lanes]
        keys, table = _table([*samples, *((keys, each) for each in (*terms, *abs(terms)))])
        wanted, found, size = np.split(table, 3)
        size += np.abs(wanted).max(axis=0) * 1e-3
        allowed = FIT_TOLERANCE * size + DROPPED_TOLERANCE * self._cutoffs(keys, wanted)
        return bool((np.abs(found - wanted) <= allowed).all())

    def _cutoffs(self, keys: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Below what each entry of `values`, [sample, key], would have been dropped.

        The outer diagonals of a coefficient that varies in y pass that mark as k grows.
        """
        variables = self._layout.variables
        rows, columns = np.divmod(keys // self._parities, variables.size)
        members = np.searchsorted([each.stop for each in variables.rows], columns, "right")
        _, firsts, blocks = np.unique(rows * len(variables.rows) + members, True, True)
        largest = np.maximum.reduceat(np.abs(values), firsts, axis=1)[:, blocks]
        return np.maximum(self._solver.entry_cutoff, ROUND_OFF * largest)

    def _sample(self, lane: int) -> tuple[np.ndarray, np.ndarray]:
        """What Dedalus's own matrix makes of pure cosines, as keys and values.

        A key counts the row, the column, and on which axes the result is a sine.
        """
        if lane in self._samples:
            return self._samples[lane]
        solver, layout = self._solver, self._layout
        subproblem = layout.subproblem(layout.local.start + lane)
        variables = layout.problem.variables
        entries = [(np.zeros(0, int), np.zeros(0))]
        for i, expression in enumerate(self._expressions):
            if not (expression and self._active[i, lane] and subproblem.field_size(expression)):
                continue
            blocks = self._blocks.of(expression, subproblem)
            for j, variable in enumerate(variables):
                if variable in blocks and subproblem.field_size(variable):
                    block = layout.in_packed_components(blocks[variable], expression, variable)
                    block = sparse.coo_matrix(block)
                    row, sines = self._place(block.row, expression, self._stack, i)
                    column, redundant = self._place(block.col, variable, layout.variables, j)
                    keys = (row * layout.variables.size + column) * self._parities + sines
                    kept = (redundant == 0) & _significant(block, solver.entry_cutoff)
                    entries.append((keys[kept], block.data[kept]))
        keys, values = map(np.concatenate, zip(*entries, strict=True))
        self._samples[lane] = keys, values
        return keys, values

    def _place(
        self, index: np.ndarray, operand: Operand, stack: Stack, member: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """The packed rows of indices into one of Dedalus's blocks, and a bit for each sine."""
        (components, degrees), axes = stack.shapes[member], self._layout.axes
        shape = [1 + (basis is not None) for basis in operand.domain.full_bases]
        shape[axes[-1]] = degrees
        component, *parts = np.unravel_index(index, (components, *shape))
        sines = sum(parts[axis] << bit for bit, axis in enumerate(axes[:-1]))
        return stack.rows[member].start + component * degrees + parts[axes[-1]], np.asarray(sines)


def spread(indices: range, count: int) -> list[int]:
    places = np.linspace(0, len(indices) - 1, min(count, len(indices)))
    return [indices[round(place)] for place in places]


def _table(vectors: Sequence[tuple[np.ndarray, np.ndarray]]) -> tuple[np.ndarray, np.ndarray]:
    """All keys of some sparse vectors, and each vector's sums for them."""
    keys = np.unique(np.concatenate([each for each, _ in vectors]))
    sums = [np.bincount(np.searchsorted(keys, own), values, len(keys)) for own, values in vectors]
    return keys, np.array(sums, float)


def _significant(block: sparse.coo_matrix, cutoff: float) -> np.ndarray:
    """Dedalus leaves round-off on diagonals that should be empty. It fits no polynomial."""
    sizes, largest = np.abs(block.data), np.zeros(block.shape[0])
    np.maximum.at(largest, block.row, sizes)
    return sizes >= np.maximum(cutoff, ROUND_OFF * largest[block.row])
