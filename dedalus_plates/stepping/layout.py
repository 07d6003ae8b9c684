"""Dedalus fields as one array with the wavenumber last, so that kernels vectorise across it.

A packed array is indexed [row, part, lane]. A row is one degree in y of one component of one
field, the parts are the real and imaginary parts of the amplitude of exp(ikx), and the lanes are
this rank's wavenumbers.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from dedalus.core import basis as bases
from dedalus.core.problems import InitialValueProblem

from ..errors import InputError
from ..kernels.memory import aligned_zeros


def row_shape(operand: Any) -> tuple[int, int]:
    """The components and the degrees in y of a field or an expression."""
    across = operand.domain.full_bases[1]
    return math.prod(cs.dim for cs in operand.tensorsig), across.size if across else 1


class Stack:
    """The rows that a list of fields, or of equations, takes in a packed array."""

    def __init__(self, operands: Sequence[Any]) -> None:
        self.shapes = [row_shape(operand) for operand in operands]
        ends = np.cumsum([0] + [math.prod(shape) for shape in self.shapes]).tolist()
        self.rows = [slice(start, stop) for start, stop in zip(ends, ends[1:], strict=False)]
        self.size: int = ends[-1]

    def view(self, packed: np.ndarray, index: int, data: np.ndarray) -> np.ndarray:
        """Member `index` of `packed`, with the axes of its Dedalus coefficients `data`."""
        block = packed[self.rows[index]].reshape(*self.shapes[index], *packed.shape[1:])
        block = block.transpose(0, 3, 2, 1)
        # A field that is constant in x has one real number, on the rank that holds k = 0.
        return block[:, : data.shape[-2], :1] if data.shape[-2] < 2 else block

    def pack(self, packed: np.ndarray, index: int, data: np.ndarray) -> None:
        view = self.view(packed, index, data)
        view[...] = data.reshape(view.shape)

    def pack_fields(self, packed: np.ndarray, fields: Sequence[Any]) -> None:
        for index, field in enumerate(fields):
            self.pack(packed, index, field["c"])

    def unpack(self, packed: np.ndarray, index: int, data: np.ndarray) -> None:
        view = self.view(packed, index, data)
        data.reshape(view.shape)[...] = view


class Layout:
    """Where a problem's variables, equations and wavenumbers are in packed arrays."""

    def __init__(self, problem: Any) -> None:
        self.fourier, self.chebyshev = served_bases(problem)
        self.problem = problem
        self.comm = problem.dist.comm_cart
        self.variables = Stack(problem.variables)
        self.equations = Stack([equation["eqn"] for equation in problem.equations])
        self.period = float(self.fourier.bounds[1] - self.fourier.bounds[0])
        self.modes = self.fourier.size // 2
        self.lanes_per_rank = -(-self.modes // self.comm.size)
        if self.lanes_per_rank * (self.comm.size - 1) >= self.modes:
            raise InputError(
                f"{self.modes} wavenumbers leave one of {self.comm.size} ranks without work. "
                f"Use {-(-self.modes // self.lanes_per_rank)} ranks, or a larger nx."
            )
        first = self.comm.rank * self.lanes_per_rank
        self.local = slice(first, min(first + self.lanes_per_rank, self.modes))
        self.lanes = self.local.stop - first
        self.all_wavenumbers = 2 * np.pi / self.period * np.arange(self.modes)
        self.wavenumbers = self.all_wavenumbers[self.local]

    def zeros(self, rows: int) -> np.ndarray:
        return aligned_zeros(rows, 2, self.lanes)

    def read_fields(self, packed: np.ndarray) -> None:
        self.variables.pack_fields(packed, self.problem.variables)

    def write_fields(self, packed: np.ndarray) -> None:
        for index, field in enumerate(self.problem.variables):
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
        return np.ascontiguousarray(np.concatenate(everyone, axis=-1)[..., : self.modes])


def served_bases(problem: Any) -> tuple[Any, Any]:
    """The problem's bases along and across the layer, or the reason why it cannot be served."""
    if not isinstance(problem, InitialValueProblem):
        raise InputError(f"The problem is a {type(problem).__name__}. Pose it as a d3.IVP.")
    if problem.dist.dim != 2:
        raise InputError(
            f"The problem has {problem.dist.dim} dimensions. Only two are served: "
            "a RealFourier basis along the walls, then a Chebyshev basis across them."
        )
    if np.dtype(problem.dtype) != np.float64:
        raise InputError(
            f"The problem's dtype is {np.dtype(problem.dtype)}. Use np.float64 and RealFourier."
        )
    found: list[Any] = [None, None]
    wanted = [(bases.RealFourier, "first", "RealFourier"), (bases.Jacobi, "second", "Chebyshev")]
    for field in problem.variables:
        for axis, (kind, place, name) in enumerate(wanted):
            basis = field.domain.full_bases[axis]
            if basis is not None and not isinstance(basis, kind):
                raise InputError(
                    f"Variable {field.name} has a {type(basis).__name__} basis on the {place} "
                    f"axis. Use {name} there: the periodic axis comes first, the walls' second."
                )
            found[axis] = found[axis] or basis
            if axis == 0 and basis is not None and basis.size != found[0].size:
                raise InputError(f"Variable {field.name} has its own Fourier basis. Share one.")
    if None in found:
        raise InputError("The variables need a RealFourier basis and a Chebyshev one. Add both.")
    for equation in problem.equations:
        if equation["matrix_coupling"][0]:
            raise InputError(
                f"The left side {equation['LHS']} couples wavenumbers. Move any coefficient that "
                "varies along the wall to the right side, or into a WallCondition."
            )
    return found[0], found[1]
