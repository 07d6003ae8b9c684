"""Where a problem's variables, equations and wavenumbers are in packed arrays.

With one periodic axis, lane k holds the amplitude of exp(ikx). With two, the lanes come in *lines*.
A line has one index on the first axis, in the order 0, +1, -1, +2, ..., and all indices from 0 on
the second. Lanes that pad a line to whole strips repeat its last wavevector, and always hold zero.
"""

import math
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from types import SimpleNamespace
from typing import Any

import numpy as np
from dedalus.core import operators
from dedalus.core.domain import Domain
from dedalus.core.subsystems import Subproblem, Subsystem
from scipy import sparse

from ..kernels.amplitudes import STRIP
from ..kernels.memory import aligned_zeros
from .mirror import MirroredIVP
from .packing import FieldStack, Stack, exchange_line, exchange_plane, heights_of
from .protocols import Basis, Field, JacobiBasis, Operand, Problem
from .served import served_bases

__all__ = ["Layout", "Stack"]


class Layout:
    """The wavenumbers are spread as Dedalus spreads them, which may leave a rank without any."""

    heights_of = staticmethod(heights_of)
    radius: float | None = None  # of the top wall, if that is curved: its basis is then in an angle

    def __init__(self, problem: Problem) -> None:
        self.periodic, self.chebyshev = self._served_bases(problem)
        self.problem, self.fourier, dist = problem, self.periodic[0], problem.dist
        self.axes = tuple(dist.get_axis(each.coord) for each in (*self.periodic, self.chebyshev))
        self.comm = dist.comm_cart
        self.variables = self.stack(problem.variables)
        self.equations = self.stack([equation["eqn"] for equation in problem.equations])
        self.periods = tuple(float(np.ptp(b.bounds)) * (self.radius or 1) for b in self.periodic)
        self.period, self.is_plane = self.periods[0], len(self.periodic) == 2
        self.is_mirrored = isinstance(problem, MirroredIVP)
        self.parities: dict[Field, int] = getattr(problem, "parities", {})
        # The part of each packed variable that the symmetry makes zero, or -1.
        self.vanishing = np.full(self.variables.size, -1)
        for rows, parity in zip(self.variables.rows, self.parities.values(), strict=False):
            self.vanishing[rows] = 1 - parity
        self._list_modes()
        self._share_modes()
        self.all_wavevectors = 2 * np.pi / np.array(self.periods)[:, None] * self.indices
        self.wavevectors = self.all_wavevectors[:, self.local]
        self.all_wavenumbers = np.abs(np.hypot.reduce(self.all_wavevectors))
        self.wavenumbers = self.all_wavenumbers[self.local]
        self._subproblems: dict[tuple[int | None, ...], Any] = {}

    def _served_bases(self, problem: Problem) -> tuple[tuple[Basis, ...], JacobiBasis]:
        return served_bases(problem)

    def _list_modes(self) -> None:
        self.row_modes = self.line_width = self.periodic[-1].size // 2
        self.lines, self.indices = 1, np.arange(self.row_modes)[None]  # [axis, lane]
        if self.is_plane:
            self.lines = self.fourier.size - 1
            self.line_width += -self.row_modes % STRIP
            line, k = np.indices((self.lines, self.line_width)).reshape(2, -1)
            signed = (line + 1) // 2 * np.where(line % 2, 1, -1)
            self.indices = np.array([signed, np.minimum(k, self.row_modes - 1)])
        self.modes = self.lines * self.line_width

    def _share_modes(self) -> None:
        dist = self.problem.dist
        groups = math.prod(dist.coeff_layout.local_shape(Domain(dist, [self.fourier]), 1)) // 2
        self.starts = np.r_[0, np.cumsum(self.comm.allgather(groups))]  # each rank's first lane
        if self.is_plane:
            self.starts = np.maximum(2 * self.starts - 1, 0) * self.line_width
        self._counts = np.diff(self.starts).tolist()
        self.lanes, self.lanes_per_rank = self._counts[self.comm.rank], max(self._counts)
        self.local = slice(*self.starts[self.comm.rank :][:2].tolist())

    @property
    def real_numbers(self) -> np.ndarray:
        """How many of Dedalus's real modes each lane stands for."""
        k = np.arange(self.modes) % self.line_width
        return np.where(k, 2, 1) * (k < self.row_modes)

    def zeros(self, rows: int) -> np.ndarray:
        return aligned_zeros(rows, 2, self.lanes)

    def stack(self, operands: Sequence[Operand]) -> FieldStack:
        return FieldStack(operands, self._exchange)

    def _exchange(self, rows: np.ndarray, data: np.ndarray, packs: bool) -> None:
        if self.is_plane:
            has_mean = self.local.start == 0
            exchange_plane(rows, self.components(data), self.line_width, has_mean, packs)
        else:
            exchange_line(rows, self.components(data), packs)

    def verbatim(self) -> AbstractContextManager[None]:
        """Within this, fields come back from a packed array bit for bit, whatever that holds."""
        return nullcontext()

    def prepare(self, expression: Operand) -> None:
        """Make a linear expression ready to give its matrices at this rank's lanes."""
        expression.gather_ncc_coeffs()

    def in_packed_components(
        self, block: sparse.spmatrix, result: Operand, operand: Operand
    ) -> sparse.spmatrix:
        """One of Dedalus's matrices from `operand` to `result`, between the packed components."""
        return block

    def value_at(self, operand: Operand, level: float) -> Operand:
        return operators.Interpolate(operand, self.chebyshev.coord, level)

    def slope_at(self, operand: Operand, level: float) -> Operand:
        """The derivative across the layer, at one height."""
        return self.value_at(operators.Differentiate(operand, self.chebyshev.coord), level)

    def has_all_bases(self, operand: Operand) -> bool:
        return len(operand.domain.bases) == len(self.axes)

    def components(self, data: np.ndarray) -> np.ndarray:
        """A view of a field's data as [component, periodic axes, y], without any other axis."""
        split = data.ndim - self.problem.dist.dim
        count, space = math.prod(data.shape[:split]), data.shape[split:]
        if self.is_plane:
            return data.reshape(count, *space).transpose(0, *(axis + 1 for axis in self.axes))
        return data.reshape(count, space[self.axes[0]] * all(space), space[self.axes[1]])

    def read_fields(self, packed: np.ndarray) -> None:
        self.variables.pack_fields(packed, self.problem.variables)
        self.drop_absent(packed)

    def drop_absent(self, packed: np.ndarray) -> None:
        """Clear what the packed variables cannot have."""
        self.drop_mean_sine(packed)
        if self.is_mirrored:
            packed[np.arange(len(packed)), self.vanishing] = 0

    def drop_mean_sine(self, packed: np.ndarray) -> None:
        """Dedalus stores a coefficient of sin(0x), and ignores it."""
        if self.local.start == 0:
            packed[:, 1, :1] = 0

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
        """Dedalus's name for the pencil of a lane, counted over all ranks."""
        special = dict(zip(self.axes, [*np.abs(self.indices[:, mode]).tolist(), None], strict=True))
        return tuple(special.get(axis, 0) for axis in range(self.problem.dist.dim))

    def _stored_group(self, mode: int) -> tuple[int | None, ...]:
        """A pencil of the same shape as that, among those that Dedalus keeps on this rank."""
        return self.group(mode)

    def subproblem(self, mode: int) -> Any:
        """Dedalus's description of that pencil, which its operators need to give their matrices."""
        if (group := self.group(mode)) not in self._subproblems:
            problem, coupled = self.problem, np.array([each is None for each in group])
            owner = SimpleNamespace(problem=problem, dist=problem.dist)
            owner.matrix_coupling, owner.matrix_dependence = coupled, np.ones_like(coupled)
            subsystem = Subsystem(owner, self._stored_group(mode))
            self._subproblems[group] = Subproblem(owner, [subsystem], group)
        return self._subproblems[group]
