"""The packed layout of a problem on Dedalus's `ShellBasis`.

A lane is a harmonic (l, m ≥ 0). Lanes are sorted by degree and then by order, and a rank holds
whole degrees. Their amplitudes are those of `geometry/harmonics.py`, in the components of
`components.py` and in Dedalus's radial polynomials. A field without a basis is its own number, in
lane 0.
"""

import math
from collections.abc import Sequence
from typing import cast

import numpy as np
from dedalus.core.domain import Domain

from ...errors import InputError
from ..curved import CurvedLayout
from ..packing import FieldStack, heights_of
from ..protocols import JacobiBasis, Operand, Problem
from .components import to_stored
from .served import check_evaluator, served_shell

# Dedalus's harmonics have a mean square of 1/2 along a meridian, and ours of 1/4π.
ZONAL_SCALE = math.sqrt(2 * math.pi)


class ShellLayout(CurvedLayout):
    """`degrees` and `orders` are those of all lanes, and `firsts` has each degree's first lane."""

    axes = (0, 1, 2)

    def __init__(self, problem: Problem) -> None:
        self.shell = shell = served_shell(problem)
        self.periodic, self.radius = (shell.outer_surface,), float(shell.radii[1])
        whole = next(each for each in problem.variables if heights_of(each))
        self.chebyshev = cast(JacobiBasis, heights_of(whole))
        self.degree_count, self.order_count = shell.Lmax + 1, min(shell.mmax, shell.Lmax) + 1
        self.degrees, self.orders = np.tril_indices(self.degree_count, m=self.order_count)
        self.firsts = np.searchsorted(self.degrees, np.arange(self.degree_count + 1))
        self.all_wavenumbers = np.sqrt(self.degrees * (self.degrees + 1)) / self.radius
        comm = problem.dist.comm_cart
        even = np.linspace(0, len(self.degrees), comm.size + 1)
        ends = np.abs(self.firsts[:, None] - even).argmin(axis=0)
        ends[1:] = np.maximum(ends[1:], 1)  # Dedalus keeps plain numbers on rank 0
        self.own_degrees = range(*ends[comm.rank :][:2])
        self._find_stored(problem)
        super().__init__(problem, self.firsts[ends])

    def check_evaluator(self) -> None:
        check_evaluator(self.shell)

    def _find_stored(self, problem: Problem) -> None:
        """Dedalus folds the triangle of harmonics into a rectangle, which has some empty cells."""
        dist = problem.dist
        groups = dist.coeff_layout.local_group_arrays(Domain(dist, self.periodic), scales=1)
        orders, degrees = np.array(groups[:2, ::2, :, 0], int)
        filled = (orders <= degrees) & (degrees < self.degree_count)
        lanes = self.firsts[degrees[filled]] + orders[filled]
        self.cells = np.argwhere(filled)[np.argsort(lanes)].T
        self.stored_lanes = dist.comm_cart.allgather(np.sort(lanes))

    def to_lanes(self, stored: np.ndarray) -> np.ndarray:
        return stored if self.comm.size == 1 else super().to_lanes(stored)

    def from_lanes(self, lanes: np.ndarray) -> np.ndarray:
        return lanes if self.comm.size == 1 else super().from_lanes(lanes)

    @property
    def real_numbers(self) -> np.ndarray:
        return np.where(self.orders, 2, 1)

    def group(self, mode: int) -> tuple[int | None, ...]:
        return 0, int(self.degrees[mode]), None

    def stack(self, operands: Sequence[Operand]) -> FieldStack:
        return _ShellStack(operands, self)

    def lanes_of(self, degrees: range) -> range:
        """This rank's lanes of these degrees."""
        ends = np.clip(self.firsts[[degrees.start, degrees.stop]] - self.local.start, 0, self.lanes)
        return range(*ends.tolist())

    def valid(self, stack: FieldStack, valid_modes: list[np.ndarray]) -> np.ndarray:
        """Which of a stack's rows take part in the solve, as rows by lanes."""
        assert isinstance(stack, _ShellStack)
        shares = np.zeros((stack.size, self.lanes))
        for index, stored in enumerate(valid_modes):
            rows = shares[stack.rows[index]]
            if stack.operands[index].domain.bases:
                cosines = self.to_lanes(stack.stored_pairs(index, stored)[:, :, 0])
                weights = abs(stack.turn(index)) ** 2
                rows[:] = np.einsum("abk,ank->bnk", weights, cosines).reshape(rows.shape)
            else:
                rows[0, : stored.size] = stored.ravel()
        zonal = np.arange(self.lanes) - self.orders[self.local]
        if self.comm.allreduce(not np.allclose(shares, shares[:, zonal] > 0.5)):
            raise InputError(
                "valid_modes must treat all orders of a degree alike, and keep or drop a tensor's "
                "conjugate components together. Change it, or use problem.build_solver."
            )
        return shares > 0.5

    def recast(self, sides: np.ndarray, packs: bool) -> np.ndarray:
        """Packed equations from those that were packed `verbatim`, or the other way."""
        stack, out = cast(_ShellStack, self.equations), np.array(sides)
        for index, rows in enumerate(stack.rows):
            if stack.operands[index].domain.bases:
                pairs = out[rows].reshape(*stack.shapes[index], 2, self.lanes)
                pairs[:] = stack.turned(index, pairs, packs)
        return out

    def drop_mean_sine(self, packed: np.ndarray) -> None:
        if self.turns:  # a stored component of order 0 is complex
            packed[:, 1, self.firsts[self.own_degrees] - self.local.start] = 0


class _ShellStack(FieldStack):
    def __init__(self, operands: Sequence[Operand], layout: ShellLayout) -> None:
        super().__init__(operands, self._exchange_number)
        self.operands, self._layout = operands, layout
        self._scales = np.where(layout.orders[layout.local], 0.5, 1) * ZONAL_SCALE
        self._turns: dict[int, np.ndarray] = {}

    @staticmethod
    def _exchange_number(rows: np.ndarray, data: np.ndarray, packs: bool) -> None:
        if packs:
            rows[:] = 0
            rows[0, 0, : data.size] = data.ravel()
        else:
            data.flat[:] = rows[0, 0, : data.size]

    def pack(self, packed: np.ndarray, index: int, data: np.ndarray) -> None:
        if not self.operands[index].domain.bases:
            return super().pack(packed, index, data)
        rows = packed[self.rows[index]]
        pairs = self._layout.to_lanes(self.stored_pairs(index, data))
        rows[:] = (self.turned(index, pairs, True) if self._layout.turns else pairs).reshape(
            rows.shape
        )

    def unpack(self, packed: np.ndarray, index: int, data: np.ndarray) -> None:
        if not self.operands[index].domain.bases:
            return super().unpack(packed, index, data)
        layout = self._layout
        pairs = packed[self.rows[index]].reshape(*self.shapes[index], 2, layout.lanes)
        pairs = self.turned(index, pairs, False) if layout.turns else pairs
        data[...] = 0
        self._cells(index, data)[..., layout.cells[0], layout.cells[1]] = layout.from_lanes(pairs)

    def turned(self, index: int, pairs: np.ndarray, packs: bool) -> np.ndarray:
        """A member's [component, radial degree, part, lane], to packed components or from them."""
        turn = self.turn(index)
        matrices = turn.conj().swapaxes(0, 1) * self._scales if packs else turn / self._scales
        out, pairs = np.zeros(pairs.shape), np.ascontiguousarray(pairs)
        for a, b in zip(*np.nonzero(matrices.real.any(axis=2)), strict=True):
            out[a] += matrices[a, b].real * pairs[b]
        for a, b in zip(*np.nonzero(matrices.imag.any(axis=2)), strict=True):
            out[a] += np.outer([-1, 1], matrices[a, b].imag) * pairs[b, :, ::-1]
        return out

    def stored_pairs(self, index: int, data: np.ndarray) -> np.ndarray:
        """A member's data as [stored component, radial degree, part, stored lane]."""
        return self._cells(index, data)[..., self._layout.cells[0], self._layout.cells[1]]

    def _cells(self, index: int, data: np.ndarray) -> np.ndarray:
        (components, degrees), (rows, columns) = self.shapes[index], data.shape[-3:-1]
        return data.reshape(components, rows // 2, 2, columns, degrees).transpose(0, 4, 2, 1, 3)

    def turn(self, index: int) -> np.ndarray:
        """`to_stored` as [stored component, packed component, lane]."""
        if index not in self._turns:
            layout, operand = self._layout, self.operands[index]
            each = np.array([to_stored(operand, degree) for degree in range(layout.degree_count)])
            self._turns[index] = each[layout.degrees[layout.local]].transpose(1, 2, 0).copy()
        return self._turns[index]
