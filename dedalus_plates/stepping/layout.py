"""Dedalus fields as one array with the wavenumber last, so that kernels vectorise across it.

A packed array is indexed [row, part, lane]. A row is one degree in y of one component of one
field, the parts are the real and imaginary parts of the amplitude of exp(ikx), and the lanes are
this rank's wavenumbers.
"""

import math
from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np
from dedalus.core import basis as bases
from dedalus.core.domain import Domain
from dedalus.core.subsystems import Subproblem, Subsystem

from ..kernels.cache import kernel
from ..kernels.memory import aligned_zeros
from .protocols import Field, JacobiBasis, Operand, Problem
from .served import served_bases


def heights_of(operand: Operand) -> JacobiBasis | None:
    """The basis across the layer of a field or an expression."""
    return next((each for each in operand.domain.bases if isinstance(each, bases.Jacobi)), None)


class Stack:
    """The rows that a list of fields, or of equations, takes in a packed array."""

    def __init__(self, operands: Sequence[Operand]) -> None:
        self.shapes = [  # the components and the degrees of each
            (math.prod(cs.dim for cs in each.tensorsig), getattr(heights_of(each), "size", 1))
            for each in operands
        ]
        ends = np.cumsum([0] + [math.prod(shape) for shape in self.shapes]).tolist()
        self.rows = [slice(start, stop) for start, stop in zip(ends, ends[1:], strict=False)]
        self.size: int = ends[-1]

    def pack(self, packed: np.ndarray, index: int, data: np.ndarray) -> None:
        """Fill member `index` of `packed` from its Dedalus coefficients."""
        _transpose(packed, self.rows[index].start, self._as_stored(index, data), True)

    def unpack(self, packed: np.ndarray, index: int, data: np.ndarray) -> None:
        _transpose(packed, self.rows[index].start, self._as_stored(index, data), False)

    def pack_fields(self, packed: np.ndarray, fields: Sequence[Field]) -> None:
        for index, field in enumerate(fields):
            self.pack(packed, index, field["c"] if field.layout.index else field.data)

    def _as_stored(self, index: int, data: np.ndarray) -> np.ndarray:
        components, degrees = self.shapes[index]
        return data.reshape(components, -1, degrees)


@kernel
def _transpose(packed: np.ndarray, first: int, data: np.ndarray, packs: bool) -> None:
    """Copy between packed[first + c × degrees + n, part, k] and data[c, 2k + part, n].

    A field that is constant in x has one real number, on the rank that holds k = 0.
    """
    components, count, degrees = data.shape
    for component in range(components):
        block, stored = packed[first + component * degrees :], data[component]
        for start in range(0, count, 16):  # a cache line of each part
            for n in range(degrees):
                for i in range(np.uint64(start), np.uint64(min(start + 16, count))):
                    part, k = i & np.uint64(1), i >> np.uint64(1)
                    if packs:
                        block[n, part, k] = stored[i, n]
                    else:
                        stored[i, n] = block[n, part, k]


class Layout:
    """Where a problem's variables, equations and wavenumbers are in packed arrays.

    The wavenumbers are spread as Dedalus spreads them, which may leave a rank without any.
    """

    heights_of = staticmethod(heights_of)

    def __init__(self, problem: Problem) -> None:
        self.fourier, self.chebyshev = served_bases(problem)
        self.problem, dist = problem, problem.dist
        self.axes = dist.get_axis(self.fourier.coord), dist.get_axis(self.chebyshev.coord)
        self.comm = dist.comm_cart
        self.variables = Stack(problem.variables)
        self.equations = Stack([equation["eqn"] for equation in problem.equations])
        self.period = float(self.fourier.bounds[1] - self.fourier.bounds[0])
        self.modes = self.fourier.size // 2
        self.lanes = math.prod(dist.coeff_layout.local_shape(Domain(dist, [self.fourier]), 1)) // 2
        counts = np.array(self.comm.allgather(self.lanes))
        self.lanes_per_rank = int(counts.max())
        self.starts = np.r_[0, np.cumsum(counts)]  # each rank's first wavenumber
        self.local = slice(*self.starts[self.comm.rank :][:2].tolist())
        self.all_wavenumbers = 2 * np.pi / self.period * np.arange(self.modes)
        self.wavenumbers = self.all_wavenumbers[self.local]
        self._counts = counts.tolist()
        self._subproblems: dict[int, Any] = {}

    def zeros(self, rows: int) -> np.ndarray:
        return aligned_zeros(rows, 2, self.lanes)

    def components(self, data: np.ndarray) -> np.ndarray:
        """A field's data as [component, x, y], without the axis of a coordinate with no basis."""
        split = data.ndim - self.problem.dist.dim
        tensor, space = data.shape[:split], data.shape[split:]
        return data.reshape(
            math.prod(tensor), space[self.axes[0]] * all(space), space[self.axes[1]]
        )

    def read_fields(self, packed: np.ndarray) -> None:
        self.variables.pack_fields(packed, self.problem.variables)
        self.drop_mean_sine(packed)

    def drop_mean_sine(self, packed: np.ndarray) -> None:
        """Dedalus stores a coefficient of sin(0x), and ignores it."""
        if self.local.start == 0:
            packed[:, 1, 0] = 0

    def write_fields(self, packed: np.ndarray) -> None:
        for index, field in enumerate(self.problem.variables):
            if field.layout.index:
                field.preset_layout("c")
            self.variables.unpack(packed, index, field.data)

    def gather(self, local: np.ndarray) -> np.ndarray:
        """An array with this rank's lanes last, joined with every other rank's."""
        if self.comm.size == 1:
            return local
        mine = np.zeros((*local.shape[:-1], self.lanes_per_rank), local.dtype)
        mine[..., : self.lanes] = local
        everyone = np.empty((self.comm.size, *mine.shape), local.dtype)
        self.comm.Allgather(mine, everyone)
        parts = zip(everyone, self._counts, strict=True)
        return np.concatenate([part[..., :count] for part, count in parts], axis=-1)

    def group(self, mode: int) -> tuple[int | None, ...]:
        """Dedalus's name for the pencil of a wavenumber."""
        special = {self.axes[0]: mode, self.axes[1]: None}
        return tuple(special.get(axis, 0) for axis in range(self.problem.dist.dim))

    def subproblem(self, mode: int) -> Any:
        """Dedalus's description of that pencil, which its operators need to give their matrices."""
        if mode not in self._subproblems:
            group, problem = self.group(mode), self.problem
            coupled = np.array([each is None for each in group])
            owner = SimpleNamespace(problem=problem, dist=problem.dist)
            owner.matrix_coupling, owner.matrix_dependence = coupled, np.ones_like(coupled)
            self._subproblems[mode] = Subproblem(owner, [Subsystem(owner, group)], group)
        return self._subproblems[mode]
