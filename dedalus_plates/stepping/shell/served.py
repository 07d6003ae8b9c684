"""Which problems on Dedalus's `ShellBasis` the packed layout can hold, and the fix for the rest."""

import re
from typing import Any

from dedalus.core import basis as bases

from ...errors import InputError
from ..protocols import Operand, Problem
from ..served import check_problem


def shell_of(operand: Operand) -> Any:
    """The `ShellBasis` of a field or an expression, if it has one."""
    return next((b for b in operand.domain.bases if isinstance(b, bases.ShellBasis)), None)


def is_shell(problem: Problem) -> bool:
    return any(shell_of(variable) for variable in getattr(problem, "variables", ()))


def is_packable(operand: Operand, shell: Any) -> bool:
    """Whether it fills that shell or one of its spheres, or is a plain number."""
    if not operand.domain.bases:
        return not operand.tensorsig
    own: Any = operand.domain.bases[0]
    if isinstance(own, bases.SphereBasis):
        return tuple(own.shape) == shell.shape[:2]
    return shell_of(operand) is own and (own.shape, own.radii) == (shell.shape, shell.radii)


def check_evaluator(shell: Any) -> None:
    """At some shapes, two of Dedalus's slices by degree overlap, and its operators act twice."""
    longitudes, latitudes, _ = shell.shape
    if latitudes % 2 == 0 and latitudes + 4 <= longitudes < 2 * latitudes:
        raise InputError(
            f"Dedalus evaluates some harmonics wrongly on a ShellBasis of the shape {shell.shape}. "
            f"Use {2 * latitudes} longitudes, or an odd number of latitudes."
        )


def served_shell(problem: Problem) -> Any:
    """The variables' `ShellBasis`, or the reason why the problem cannot be served."""
    check_problem(problem)
    shell = max(filter(None, map(shell_of, problem.variables)), key=lambda each: each.shape)
    if problem.dist.dim != 3:
        raise InputError(
            f"The problem has {problem.dist.dim} coordinates. With a ShellBasis, only the two "
            "angles and the radius are served."
        )
    if not 4 <= shell.shape[0] <= 2 * shell.shape[1] or shell.shape[1] < 3:
        raise InputError(
            f"The ShellBasis has the shape {shell.shape}. Give it at least 3 latitudes, and from 4 "
            "longitudes to twice as many as latitudes."
        )
    for variable in problem.variables:
        if not is_packable(variable, shell):
            raise InputError(
                f"Variable {variable.name or variable} has a basis of its own. Give each variable "
                "the one ShellBasis or a surface of it. A scalar may also have no basis."
            )
    azimuth, colatitude = (f"n{coord.name}" for coord in problem.dist.coords[:2])
    for equation in problem.equations:
        if equation["matrix_coupling"][:2].any():
            raise InputError(
                f"The left side {equation['LHS']} couples the degrees of the harmonics, as a "
                "Coriolis force does. Move each term whose coefficient varies with latitude or "
                "longitude to the right side, or use problem.build_solver without plates."
            )
        if not is_packable(equation["eqn"], shell):
            raise InputError(
                f"The equation for {equation['LHS']} has a basis of its own. Write it on the whole "
                f"shell or on a surface of it, if need be with the condition '{colatitude} == 0'."
            )
        if re.search(rf"\b{re.escape(azimuth)}\b", equation["condition"]):
            raise InputError(
                f"The condition {equation['condition']!r} tells the orders of a degree apart, and "
                f"they share one matrix. Use only {colatitude} in it."
            )
    return shell
