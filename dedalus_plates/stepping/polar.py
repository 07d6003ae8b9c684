"""The packed layout of a problem on Dedalus's `AnnulusBasis`, as that of a layer.

x is the arc length on the outer wall. Dedalus's own storage differs in two ways, which packing
undoes: it interleaves low and high wavenumbers, and it holds tensors as spin components, whose
matrices are no polynomials in ik. The packed components are the azimuthal and the radial one.
"""

from collections.abc import Iterator, Sequence
from typing import Any, cast

import numpy as np
from dedalus.core import basis as bases
from dedalus.core.coords import PolarCoordinates
from dedalus.core.domain import Domain
from scipy import sparse

from ..errors import InputError
from .cartesian import CartesianLayout
from .curved import CANCELLED, CurvedLayout
from .packing import FieldStack, heights_of
from .protocols import Basis, JacobiBasis, Operand, Problem
from .served import check_problem, check_separable


def is_polar(problem: Problem) -> bool:
    return any(_annulus_of(variable) for variable in getattr(problem, "variables", ()))


def _annulus_of(operand: Operand) -> Any:
    return next((b for b in operand.domain.bases if isinstance(b, bases.AnnulusBasis)), None)


def _annuli_in(expression: Any) -> Iterator[Any]:
    if hasattr(expression, "domain") and _annulus_of(expression):
        yield _annulus_of(expression)
    for argument in getattr(expression, "args", ()):
        yield from _annuli_in(argument)


def _to_spin(operand: Operand) -> np.ndarray:
    """The unitary matrix from an operand's packed components to those that Dedalus stores."""
    matrix: np.ndarray = np.eye(1)
    for system in cast(Any, operand.tensorsig):
        spin = system.forward_vector_intertwiner(1, None)
        matrix = np.kron(matrix, spin if _annulus_of(operand) else np.eye(system.dim))
    return matrix


class PolarLayout(CartesianLayout, CurvedLayout):
    """A rank has as many wavenumbers as Dedalus gives it, but in one run, so packing is collective.

    `fourier` is the walls' basis in the angle, and `chebyshev` stands for the radial polynomials.
    """

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        dist, edge = problem.dist, Domain(problem.dist, [self.fourier])
        own = np.ravel(dist.coeff_layout.local_group_arrays(edge, scales=1)[0])[::2]
        self.stored_lanes = self.comm.allgather(np.array(own, int))

    def _served_bases(self, problem: Problem) -> tuple[tuple[Basis, ...], JacobiBasis]:
        check_problem(problem)
        first = next(filter(_annulus_of, problem.variables))
        annulus, heights = _annulus_of(first), heights_of(first)
        if problem.dist.dim != 2 or not isinstance(annulus.coordsys, PolarCoordinates):
            raise InputError(
                f"The problem has {problem.dist.dim} coordinates. With an AnnulusBasis, only the "
                "angle and the radius are served."
            )
        for variable in problem.variables:
            if variable.domain.bases not in [(), (annulus.outer_edge,), (annulus.clone_with(k=0),)]:
                raise InputError(
                    f"Variable {variable.name or variable} has a basis of its own. Give each "
                    "variable the one AnnulusBasis with k = 0, an edge of it, or no basis."
                )
        for equation in problem.equations:
            if (own := _annulus_of(equation["eqn"])) and own.shape != annulus.shape:
                raise InputError(
                    f"The equation for {equation['LHS']} depends on the radius alone. Write it on "
                    f"the whole annulus, with the condition 'n{problem.dist.coords[0].name} == 0'."
                )
        check_separable(problem, [0])
        self.radius = float(annulus.radii[1])
        assert heights
        return (annulus.outer_edge,), heights

    def stack(self, operands: Sequence[Operand]) -> FieldStack:
        return _PolarStack(operands, self)

    def drop_mean_sine(self, packed: np.ndarray) -> None:
        if self.turns:  # the mean of a spin component is complex
            super().drop_mean_sine(packed)

    def _stored_group(self, mode: int) -> tuple[int | None, ...]:
        return int(self.stored_lanes[self.comm.rank][mode - self.local.start]), None

    def prepare(self, expression: Operand) -> None:
        super().prepare(expression)
        # A basis lists the direction of its degrees, which never varies, for stored modes only.
        for annulus in _annuli_in(expression):
            annulus.ell_reversed(self.problem.dist).update(dict.fromkeys(range(self.modes), False))

    def in_packed_components(
        self, block: sparse.spmatrix, result: Operand, operand: Operand
    ) -> sparse.spmatrix:
        if not (result.tensorsig or operand.tensorsig):
            return block
        left, right = _real_form(result, block.shape[0]).T, _real_form(operand, block.shape[1])
        block = sparse.csr_matrix(block)
        turned, terms = left @ block @ right, abs(left) @ abs(block) @ abs(right)
        return turned.multiply(abs(turned) > CANCELLED * terms)


def _real_form(operand: Operand, size: int) -> sparse.csr_matrix:
    """`_to_spin` on one pencil's `size` numbers, which run over components, parts and degrees."""
    matrix = _to_spin(operand)
    if not _annulus_of(operand):
        return sparse.identity(size, format="csr")
    real = np.kron(matrix.real, np.eye(2)) + np.kron(matrix.imag, [[0, -1], [1, 0]])
    return sparse.kron(real, sparse.identity(size // len(real)), format="csr")


class _PolarStack(FieldStack):
    def __init__(self, operands: Sequence[Operand], layout: PolarLayout) -> None:
        super().__init__(operands, layout.exchange)
        self._layout = layout
        self._spins = [_to_spin(each) if each.domain.bases else None for each in operands]

    def pack(self, packed: np.ndarray, index: int, data: np.ndarray) -> None:
        layout, spin, (components, degrees) = self._layout, self._spins[index], self.shapes[index]
        if spin is None:
            return super().pack(packed, index, data)
        pairs = data.reshape(components, layout.lanes, 2, degrees).transpose(0, 3, 2, 1)
        rows = layout.to_lanes(self._turned(spin.conj().T, pairs))
        packed[self.rows[index]] = rows.reshape(components * degrees, 2, layout.lanes)

    def unpack(self, packed: np.ndarray, index: int, data: np.ndarray) -> None:
        layout, spin = self._layout, self._spins[index]
        if spin is None:
            return super().unpack(packed, index, data)
        rows = packed[self.rows[index]].reshape(*self.shapes[index], 2, layout.lanes)
        pairs = self._turned(spin, layout.from_lanes(rows))
        data[...] = pairs.transpose(0, 3, 2, 1).reshape(data.shape)

    def _turned(self, matrix: np.ndarray, pairs: np.ndarray) -> np.ndarray:
        """A complex matrix on the components of [component, degree, part, wavenumber]."""
        if not (self._layout.turns and matrix.imag.any()):
            return pairs
        # Not BLAS, whose round-off would depend on how many wavenumbers a rank holds.
        turned = np.einsum("ab,b...->a...", matrix, pairs[:, :, 0] + 1j * pairs[:, :, 1])
        return np.stack([turned.real, turned.imag], axis=2)
