"""Where a problem's variables, equations and modes along the walls are in packed arrays.

This is what all geometries share. `layouts.py` chooses the class that fits a problem.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext

import numpy as np
from dedalus.core import operators

from ..kernels.memory import aligned_zeros
from .packing import FieldStack, heights_of
from .protocols import Basis, JacobiBasis, Operand, Problem


class Layout(ABC):
    """Each rank holds one run of the lanes, which may be empty."""

    heights_of = staticmethod(heights_of)
    periodic: tuple[Basis, ...]  # the bases along the top wall
    chebyshev: JacobiBasis  # the polynomials across the layer
    axes: tuple[int, ...]  # Dedalus's, with the one across the layer last
    radius: float | None = None  # of the top wall, if that is curved: its basis is then in angles
    is_plane = is_mirrored = False
    all_wavenumbers: np.ndarray  # of every lane, on the top wall

    def __init__(self, problem: Problem, starts: np.ndarray) -> None:
        """`starts` has each rank's first lane, and then the number of all lanes."""
        self.problem, self.comm, self.starts = problem, problem.dist.comm_cart, starts
        self.modes, self._counts = int(starts[-1]), np.diff(starts).tolist()
        self.lanes, self.lanes_per_rank = self._counts[self.comm.rank], max(self._counts)
        self.local = slice(*starts[self.comm.rank :][:2].tolist())
        self.variables = self.stack(problem.variables)
        self.equations = self.stack([equation["eqn"] for equation in problem.equations])
        # The part of each packed variable that a symmetry makes zero, or -1.
        self.vanishing = np.full(self.variables.size, -1)

    @abstractmethod
    def stack(self, operands: Sequence[Operand]) -> FieldStack:
        """The packed rows of these fields or expressions."""

    @abstractmethod
    def group(self, mode: int) -> tuple[int | None, ...]:
        """Dedalus's name for the matrices of a lane, counted over all ranks."""

    @property
    @abstractmethod
    def real_numbers(self) -> np.ndarray:
        """How many of Dedalus's real modes each lane stands for."""

    @abstractmethod
    def drop_mean_sine(self, packed: np.ndarray) -> None:
        """Dedalus stores a coefficient of sin(0x), and ignores it."""

    @property
    def wavenumbers(self) -> np.ndarray:
        return self.all_wavenumbers[self.local]

    def zeros(self, rows: int) -> np.ndarray:
        return aligned_zeros(rows, 2, self.lanes)

    def verbatim(self) -> AbstractContextManager[None]:
        """Within this, fields come back from a packed array bit for bit, whatever that holds."""
        return nullcontext()

    def check_evaluator(self) -> None:  # noqa: B027
        """Refuse a problem whose expressions Dedalus's own evaluator would get wrong."""

    def value_at(self, operand: Operand, level: float) -> Operand:
        return operators.Interpolate(operand, self.chebyshev.coord, level)

    def slope_at(self, operand: Operand, level: float) -> Operand:
        """The derivative across the layer, at one height."""
        across = self.chebyshev.coord
        if self.radius is None:
            return self.value_at(operators.Differentiate(operand, across), level)
        gradient = operators.Gradient(operand, across.cs)  # type: ignore[attr-defined]
        return operators.RadialComponent(self.value_at(gradient, level))

    def read_fields(self, packed: np.ndarray) -> None:
        self.variables.pack_fields(packed, self.problem.variables)
        self.drop_absent(packed)

    def drop_absent(self, packed: np.ndarray) -> None:
        """Clear what the packed variables cannot have."""
        self.drop_mean_sine(packed)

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
