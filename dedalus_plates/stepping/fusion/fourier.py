"""A pass along the layer, as the tables that its kernel works from."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...kernels.amplitudes import STRIP, place_of
from ...kernels.memory import aligned_zeros
from ...parallel.transposes import Planes
from .fourier_kernel import (
    ABSOLUTE,
    FROM_PLANES,
    LOAD,
    ONES,
    OPERATION,
    STORE,
    SUM,
    TERM,
    TO_PLANE,
    sweep_rows,
)
from .grid import Grid
from .sums import IN_KERNEL, Multiplier, Weight
from .tables import Weights, factors_along, in_parts, part_gap
from .workspace import PlaneTable, Workspace


class _Operation(NamedTuple):
    kind: int
    result: int
    operands: tuple[int, ...] = ()
    weights: tuple[Weight, ...] = ()
    where: int = 0
    planes: tuple[tuple[int, Multiplier], ...] = ()


class FourierPass:
    """Each method adds an operation, and returns a number that stands for its result."""

    def __init__(self, grid: Grid, weights: Weights) -> None:
        self._grid, self._weights = grid, weights
        self._operations: list[_Operation] = []
        self._kept: list[np.ndarray] = []
        self._multipliers: dict[bytes, np.ndarray] = {}

    def from_planes(self, terms: Sequence[tuple[Weight, int, Multiplier]]) -> int:
        weights = tuple(Weight(0.5).times(weight) for weight, _, _ in terms)
        return self._add(FROM_PLANES, weights=weights, planes=tuple(term[1:] for term in terms))

    def load(self, values: np.ndarray) -> int:
        self._kept.append(values)
        return self._add(LOAD, where=place_of(values))

    def sum(self, terms: Sequence[tuple[Weight, int, int]]) -> int:
        operands = tuple(operand for term in terms for operand in term[1:])
        return self._add(SUM, operands=operands, weights=tuple(term[0] for term in terms))

    def function(self, ufunc: np.ufunc, operand: int) -> int:
        return self._add(ABSOLUTE + IN_KERNEL.index(ufunc), operands=(operand, ONES))

    def store(self, operand: int, values: np.ndarray) -> None:
        self._kept.append(values)
        self._add(STORE, operands=(operand, ONES), where=place_of(values))

    def to_plane(self, operand: int, plane: int) -> None:
        """This overwrites the operand, so it must be its last use."""
        self._add(TO_PLANE, operands=(operand, ONES), where=plane)

    @property
    def transforms(self) -> int:
        return sum(each.kind in (FROM_PLANES, TO_PLANE) for each in self._operations)

    def _add(self, kind: int, **details: Any) -> int:
        self._operations.append(_Operation(kind, len(self._operations) + 1, **details))
        return len(self._operations)

    def finish(self, inbound: Planes, outbound: Planes) -> None:
        self._inbound, self._outbound = [
            PlaneTable(
                place_of(planes.data) + planes.blocks * planes.data.shape[1],
                self._grid.layout.starts,
                *(planes.field_stride, planes.strip_stride, 2 * STRIP, STRIP),
            )
            for planes in (inbound, outbound)
        ]
        self._tabulate(len(self._grid.rows))

    def _tabulate(self, rows: int) -> None:
        grid, layout = self._grid, self._grid.layout
        registers, operations, terms = self._registers(), [], list[tuple[int, int, int]]()
        for each in self._operations:
            pairs = [(p, self._place(self._factors(each.kind, p, m))) for p, m in each.planes]
            used = [registers[operand] for operand in each.operands]
            pairs += zip(used[::2], used[1::2], strict=True)
            weights = each.weights or (Weight(1.0),) * len(pairs)
            first = len(terms)
            terms += [
                (self._weights.index(w), *pair) for w, pair in zip(weights, pairs, strict=True)
            ]
            operations.append((each.kind, registers[each.result], each.where, first, len(terms)))
        self._tables = np.array(operations, OPERATION), np.array(terms, TERM)
        self._work = Workspace(
            aligned_zeros(max(registers.values()) + 1, 2 * grid.transform.plan.gap),
            grid.transform.plan,
            rows,
            part_gap(layout.row_modes),
            layout.is_mirrored,
        )
        self._work.registers[ONES] = 1

    def _factors(self, kind: int, plane: int, multiplier: Multiplier) -> np.ndarray:
        """What an operation multiplies each wavenumber of a plane by."""
        layout = self._grid.layout
        return factors_along(layout, multiplier, len(layout.periodic) - 1)[: layout.row_modes]

    def _place(self, factors: np.ndarray) -> int:
        return place_of(self._multipliers.setdefault(factors.tobytes(), in_parts(factors)))

    def _registers(self) -> dict[int, int]:
        """A register for each result, which is free again after its last use."""
        last_use = {operand: each.result for each in self._operations for operand in each.operands}
        registers, busy = {ONES: ONES}, {ONES}
        for each in self._operations:
            done = (o for o in each.operands if o != ONES and last_use[o] == each.result)
            busy -= {registers[operand] for operand in done}
            registers[each.result] = min(set(range(len(busy) + 1)) - busy)
            if each.result in last_use:
                busy.add(registers[each.result])
        return registers

    def run(self) -> None:
        self._sweep(0)

    def _sweep(self, first_row: int) -> None:
        planes = self._inbound, self._outbound
        sweep_rows(*self._tables, self._weights.values, *planes, self._work, first_row)
