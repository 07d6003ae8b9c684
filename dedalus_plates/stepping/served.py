"""Which Dedalus problems the packed layout can hold, and the fix for the others."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from dedalus.core import basis as bases
from dedalus.core.problems import InitialValueProblem

from ..errors import InputError
from .protocols import Basis, JacobiBasis, Problem

SERVED = "one or two RealFourier bases along the walls, and a Chebyshev basis across them"


def served_bases(problem: Problem) -> tuple[tuple[Basis, ...], JacobiBasis]:
    """The problem's bases along and across the layer, or the reason why it cannot be served."""
    check_problem(problem)
    periodic, chebyshev = _first_bases(problem)
    dist = problem.dist
    along_wall = [dist.get_axis(basis.coord) for basis in periodic]
    for basis in *periodic[1:], chebyshev:
        if not dist.coeff_layout.local[dist.get_axis(basis.coord)]:
            raise InputError(
                f"The mesh {dist.mesh.tolist()} spreads the modes in {basis.coord.name} over "
                f"ranks, and only those in {periodic[0].coord.name} may be. Leave it out."
            )
    check_separable(problem, along_wall)
    return periodic, chebyshev


def check_problem(problem: Problem) -> None:
    if not isinstance(problem, InitialValueProblem):
        raise InputError(f"The problem is a {type(problem).__name__}. Pose it as a d3.IVP.")
    if not problem.equations:
        raise InputError("The problem has no equations. Add them before you build its solver.")
    if (
        dtype := np.result_type(*(v.dtype for v in problem.variables), problem.dtype)
    ) != np.float64:
        raise InputError(f"The problem's dtype is {dtype}. Use np.float64 and RealFourier.")


def check_separable(problem: Problem, along_wall: list[int]) -> None:
    for equation in problem.equations:
        if equation["matrix_coupling"][along_wall].any():
            raise InputError(
                f"The left side {equation['LHS']} couples wavenumbers. Move any coefficient that "
                "varies along the wall to the right side, or into a WallCondition. In place of a "
                "value at one point, fix a mean, as in 'integ(p) = 0'."
            )


def check_coupling(coupling: Sequence[bool], axes: Sequence[int]) -> None:
    if any(coupling[axis] for axis in axes[:-1]) or not coupling[axes[-1]]:
        raise InputError(
            f"matrix_coupling = {[bool(each) for each in coupling]}: the solver must keep "
            "wavenumbers apart and couple the degrees across the layer. Leave that option out."
        )


def _first_bases(problem: Problem) -> tuple[tuple[Basis, ...], JacobiBasis]:
    owners = [(f"Variable {each.name or each}", each.domain) for each in problem.variables]
    owners += [(f"The equation for {each['LHS']}", each["domain"]) for each in problem.equations]
    found: dict[int, Any] = {}
    for owner, domain in owners:
        for basis in domain.bases:
            if not isinstance(basis, bases.RealFourier | bases.Jacobi):
                raise InputError(f"{owner} has a {type(basis).__name__} basis. Use {SERVED}.")
            first = found.setdefault(problem.dist.get_axis(basis.coord), basis)
            periodic = isinstance(first, bases.RealFourier)
            if periodic != isinstance(basis, bases.RealFourier) or (
                periodic and (basis.size, basis.bounds) != (first.size, first.bounds)
            ):
                raise InputError(
                    f"{owner} has a basis of its own in {basis.coord.name}, of {basis.size} modes "
                    f"on {basis.bounds}. Share one, or use problem.build_solver."
                )
    ordered = [found[axis] for axis in sorted(found)]
    if len(ordered) not in (2, 3) or len(ordered) == 3 != problem.dist.dim:
        raise InputError(
            f"The problem has bases in {len(ordered)} of {problem.dist.dim} dimensions. What is "
            f"served is {SERVED}. Use problem.build_solver for this one."
        )
    waves = tuple(basis for basis in ordered if isinstance(basis, bases.RealFourier))
    if len(waves) != len(ordered) - 1 or waves[0] is not ordered[0]:
        kinds = " and ".join(type(basis).__name__ for basis in ordered)
        raise InputError(
            f"The problem's bases are {kinds}. Use {SERVED}: a periodic axis comes first."
        )
    for basis in waves:
        if basis.size % 2:
            raise InputError(f"The RealFourier basis has {basis.size} modes. Give an even number.")
    return waves, next(basis for basis in ordered if basis not in waves)
