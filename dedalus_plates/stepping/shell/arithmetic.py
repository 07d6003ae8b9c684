"""Sums of products on a shell's grid, as the table of operations that the sweep works from."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...kernels.memory import resident_zeros
from ..fusion.sums import Function, Node, Product, Sum
from .grid import ShellGrid
from .sweep_kernel import FUNCTION, FUNCTIONS, OPERATION, POWER, SUM, SYNTHESISE, TERM, Program

ONES = "ones"  # the sheet that partners a lone factor


@dataclass(eq=False)
class Synthesised(Node):
    """One of the real fields that a tensor's modes give on the grid."""

    source: Hashable
    field: int


@dataclass(eq=False)
class Tabulated(Node):
    """A component of something that is known on the grid, and may vary with the angles."""

    source: Hashable
    component: int
    angular: bool


class _Operation(NamedTuple):
    kind: int
    which: int
    result: Hashable
    terms: Sequence[tuple[float, Hashable, Hashable]]


class Arithmetic:
    """`fields` lists what must come to the grid, in the order in which the program takes it."""

    def __init__(self, grid: ShellGrid) -> None:
        self._grid = grid
        self._operations: list[_Operation] = []
        self._known: set[Hashable] = set()
        self._tabulated: list[Tabulated] = []
        self.fields: list[Synthesised] = []
        self.tables: dict[Tabulated, np.ndarray] = {}  # [strip, ring, sheet], to be filled

    def deliver(self, kind: int, which: int, values: Sum) -> None:
        """Analyse these values as the field `which`, or take them for that peak."""
        self._operations.append(_Operation(kind, which, ONES, [(1.0, self._sum(values), ONES)]))

    def _sum(self, values: Sum) -> Hashable:
        """The name of the sheet that holds them."""
        if len(values.terms) == 1:
            ((weight, atom),) = values.terms
            if weight.number == 1 and not isinstance(atom, Product):
                return self._atom(atom)
        if values not in self._known:
            terms = [
                (weight.number, self._sum(atom.left), self._sum(atom.right))
                if isinstance(atom, Product)
                else (weight.number, self._atom(atom), ONES)
                for weight, atom in values.terms
            ]
            self._known.add(values)
            self._operations.append(_Operation(SUM, 0, values, terms))
        return values

    def _atom(self, atom: Node) -> Hashable:
        if atom in self._known:
            return atom
        self._known.add(atom)
        if isinstance(atom, Tabulated):
            self._tabulated.append(atom)
        elif isinstance(atom, Synthesised):
            self._operations.append(_Operation(SYNTHESISE, len(self.fields), atom, []))
            self.fields.append(atom)
        else:
            assert isinstance(atom, Function)
            kind = (POWER, 0) if atom.more else (FUNCTION, FUNCTIONS.index(atom.ufunc))
            term = (*atom.more, 1.0)[0], self._sum(atom.argument), ONES
            self._operations.append(_Operation(*kind, atom, [term]))
        return atom

    def program(self, peaks: int) -> Program:
        grid, size, registers = self._grid, 2 * self._grid.gap, self._registers()
        sheets = {name: ((2 + register) * size, 0, 0) for name, register in registers.items()}
        end = (3 + max(registers.values())) * size
        for atom in self._tabulated:
            rings = grid.rings if atom.angular else 1
            sheets[atom] = end, rings * size, size * atom.angular
            end += grid.strips * rings * size
        memory = resident_zeros(end)
        memory[sheets[ONES][0] :][:size] = 1
        for atom in self._tabulated:
            first, stride, _ = sheets[atom]
            shape = grid.strips, stride // size, size
            self.tables[atom] = memory[first:][: grid.strips * stride].reshape(shape)
        number, operations = {name: i for i, name in enumerate(sheets)}, []
        terms: list[tuple[float, int, int]] = []
        for kind, which, result, own in self._operations:
            operations.append((kind, which, number[result], len(terms), len(terms) + len(own)))
            terms += [(weight, number[left], number[right]) for weight, left, right in own]
        tables = (
            np.array(operations, OPERATION),
            np.array(terms, TERM),
            np.array([*sheets.values()]),
        )
        return Program(*tables, memory, np.zeros(peaks), grid.gap)

    def _registers(self) -> dict[Hashable, int]:
        """A sheet for each result, which is free again after its last use."""
        last_use = {
            name: index
            for index, each in enumerate(self._operations)
            for _, *names in each.terms
            for name in names
        }
        registers: dict[Hashable, int] = {ONES: 0}
        for index, each in enumerate(self._operations):
            busy = {register for name, register in registers.items() if last_use[name] > index}
            registers.setdefault(each.result, min(set(range(1, len(busy) + 2)) - busy))
        return registers
