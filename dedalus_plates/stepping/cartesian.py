"""The packed layout of a problem on one or two Fourier bases and a Chebyshev one.

With one periodic axis, lane k holds the amplitude of exp(ikx). With two, the lanes come in *lines*.
A line has one index on the first axis, in the order 0, +1, -1, +2, ..., and all indices from 0 on
the second. Lanes that pad a line to whole strips repeat its last wavevector, and always hold zero.
"""

import math
from collections.abc import Mapping, Sequence
from types import MappingProxyType, SimpleNamespace
from typing import Any

import numpy as np
from dedalus.core.domain import Domain
from dedalus.core.subsystems import Subproblem, Subsystem
from scipy import sparse

from ..kernels.amplitudes import STRIP
from .layout import Layout
from .packing import FieldStack, exchange_line, exchange_plane
from .protocols import Basis, Field, JacobiBasis, Operand, Problem
from .served import served_bases


class CartesianLayout(Layout):
    """The wavenumbers are spread as Dedalus spreads them."""

    parities: Mapping[Field, int] = MappingProxyType({})  # of the variables, between side walls

    def __init__(self, problem: Problem) -> None:
        self.periodic, self.chebyshev = self._served_bases(problem)
        self.fourier, dist = self.periodic[0], problem.dist
        self.axes = tuple(dist.get_axis(each.coord) for each in (*self.periodic, self.chebyshev))
        self.periods = tuple(float(np.ptp(b.bounds)) * (self.radius or 1) for b in self.periodic)
        self.period, self.is_plane = self.periods[0], len(self.periodic) == 2
        self._list_modes()
        groups = math.prod(dist.coeff_layout.local_shape(Domain(dist, [self.fourier]), 1)) // 2
        starts = np.r_[0, np.cumsum(dist.comm_cart.allgather(groups))]
        if self.is_plane:
            starts = np.maximum(2 * starts - 1, 0) * self.line_width
        super().__init__(problem, starts)
        self.all_wavevectors = 2 * np.pi / np.array(self.periods)[:, None] * self.indices
        self.wavevectors = self.all_wavevectors[:, self.local]
        self.all_wavenumbers = np.abs(np.hypot.reduce(self.all_wavevectors))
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

    @property
    def real_numbers(self) -> np.ndarray:
        k = np.arange(self.modes) % self.line_width
        return np.where(k, 2, 1) * (k < self.row_modes)

    def stack(self, operands: Sequence[Operand]) -> FieldStack:
        return FieldStack(operands, self.exchange)

    def exchange(self, rows: np.ndarray, data: np.ndarray, packs: bool) -> None:
        if self.is_plane:
            has_mean = self.local.start == 0
            exchange_plane(rows, self.components(data), self.line_width, has_mean, packs)
        else:
            exchange_line(rows, self.components(data), packs)

    def drop_mean_sine(self, packed: np.ndarray) -> None:
        if self.local.start == 0:
            packed[:, 1, :1] = 0

    def has_all_bases(self, operand: Operand) -> bool:
        return len(operand.domain.bases) == len(self.axes)

    def components(self, data: np.ndarray) -> np.ndarray:
        """A view of a field's data as [component, periodic axes, y], without any other axis."""
        split = data.ndim - self.problem.dist.dim
        count, space = math.prod(data.shape[:split]), data.shape[split:]
        if self.is_plane:
            return data.reshape(count, *space).transpose(0, *(axis + 1 for axis in self.axes))
        return data.reshape(count, space[self.axes[0]] * all(space), space[self.axes[1]])

    def group(self, mode: int) -> tuple[int | None, ...]:
        special = dict(zip(self.axes, [*np.abs(self.indices[:, mode]).tolist(), None], strict=True))
        return tuple(special.get(axis, 0) for axis in range(self.problem.dist.dim))

    def prepare(self, expression: Operand) -> None:
        """Make a linear expression ready to give its matrices at this rank's lanes."""
        expression.gather_ncc_coeffs()

    def subproblem(self, mode: int) -> Any:
        """Dedalus's description of a lane's pencil, which its operators need for their matrices."""
        if (group := self.group(mode)) not in self._subproblems:
            problem, coupled = self.problem, np.array([each is None for each in group])
            owner = SimpleNamespace(problem=problem, dist=problem.dist)
            owner.matrix_coupling, owner.matrix_dependence = coupled, np.ones_like(coupled)
            subsystem = Subsystem(owner, self._stored_group(mode))
            self._subproblems[group] = Subproblem(owner, [subsystem], group)
        return self._subproblems[group]

    def _stored_group(self, mode: int) -> tuple[int | None, ...]:
        """A pencil of the same shape as that, among those that Dedalus keeps on this rank."""
        return self.group(mode)

    def in_packed_components(
        self, block: sparse.spmatrix, result: Operand, operand: Operand
    ) -> sparse.spmatrix:
        """One of Dedalus's matrices from `operand` to `result`, between the packed components."""
        return block
