"""A user's wall expressions, checked and matched to the problem's wall rows."""

from collections.abc import Sequence

import numpy as np
from dedalus.core import field, operators

from ..errors import InputError
from ..stepping.layout import Layout
from ..stepping.packing import Stack
from ..stepping.pencils import PencilMatrix
from ..stepping.protocols import Field, Operand
from ..stepping.shell.layout import ShellLayout
from ..stepping.stepper import Stepper

WallExpression = str | Operand


def wall_expressions(
    layout: Layout, first: WallExpression, second: WallExpression
) -> list[Operand]:
    """A condition's two expressions, which must be of one kind."""
    pair = [wall_expression(layout, each) for each in (first, second)]
    if len(pair[0].tensorsig) != len(pair[1].tensorsig):
        raise InputError(f"Only one of {first} and {second} is a vector. Give two of one kind.")
    return pair


def wall_expression(layout: Layout, written: WallExpression) -> Operand:
    """An expression on a wall that is linear in the variables, ready to give its matrices.

    It is a scalar, or on a sphere perhaps a tangential vector.
    """
    problem, expression = layout.problem, written
    if isinstance(written, str):
        try:
            # The script's own text, read in the way that Dedalus reads its equations.
            expression = eval(written, dict(problem.namespace))
        except Exception as error:
            raise InputError(
                f"The wall expression {written!r} cannot be read ({error}). "
                "Write it like the left side of a boundary condition, with the problem's names."
            ) from error
    if not isinstance(expression, field.Operand) or expression.dist is not problem.dist:
        raise InputError(
            f"{written!r} is not an expression of this problem. Give one, as 'T(y=1)'."
        )
    along, example = _check_kind(layout, written, [system.dim for system in expression.tensorsig])
    *along_wall, vertical_axis = layout.axes
    bases = expression.domain.full_bases
    if bases[vertical_axis] is not None or any(bases[axis] is None for axis in along_wall):
        raise InputError(
            f"{written} is not a function of {along} alone. Evaluate it on a wall, as in {example}."
        )
    variables = problem.variables
    try:
        expression.require_linearity(*variables, allow_affine=False)
        expression.require_independent(problem.time, operators.TimeDerivative)
        expression = with_matrices(expression, variables)
        varies = expression.matrix_coupling(*variables)[along_wall].any()
    except (AssertionError, ValueError, NotImplementedError) as error:
        raise InputError(
            f"{written} is not linear in the variables, or depends on time ({error}). "
            "Move all that is not into alpha, beta or value."
        ) from error
    if varies:
        raise InputError(
            f"{written} has a coefficient that varies in {along}. Move it to alpha or beta."
        )
    return expression


def _check_kind(layout: Layout, written: WallExpression, indices: list[int]) -> tuple[str, str]:
    """Refuse a tensor that this wall cannot take. Gives its coordinates, and an example on it."""
    if isinstance(layout, ShellLayout):
        if indices not in ([], [2]):
            raise InputError(
                f"{written} is neither a scalar nor a vector along the wall. Take its part along "
                "the wall, as in 'angular(u(r=R))', or through it, as in 'radial(u(r=R))'."
            )
        return "the angles", "'T(r=R)'"
    if indices:
        raise InputError(f"{written} is not a scalar. Give one component, as in '(u@ex)(y=1)'.")
    names = [basis.coord.name for basis in layout.periodic] if layout.is_plane else ["x"]
    return " and ".join(names), "'T(y=1)'"


def with_matrices(expression: Operand, variables: Sequence[Field]) -> Operand:
    """A copy of a linear expression that takes all but the variables as coefficients."""
    expression = expression.reinitialize(ncc=True, ncc_vars=variables)
    expression.prep_nccs(vars=variables)
    return expression


def trace_matrix(stepper: Stepper, expressions: list[Operand]) -> PencilMatrix:
    """The matrix that gives each expression's modes, one packed row for each."""
    everywhere = np.ones((len(expressions), stepper.layout.lanes), bool)
    return PencilMatrix(stepper.solver, stepper.layout, expressions, Stack(expressions), everywhere)


def wall_rows(stepper: Stepper, traces: PencilMatrix) -> list[dict[int, float]]:
    """For each expression, the packed rows that are multiples of it, and how many times."""
    layout = stepper.layout
    probe = layout.zeros(layout.variables.size)
    np.random.default_rng(layout.comm.rank).standard_normal(out=probe)
    probe *= layout.real_numbers[layout.local] > 0
    wanted, rows = layout.zeros(len(traces.live)), layout.zeros(layout.equations.size)
    traces.apply(probe, wanted)
    stepper.implicit.linear.apply(probe, rows)
    # Only an equation without degrees or a time derivative can be a wall row.
    stack = layout.equations
    flat = np.repeat([n == 1 for _, n in stack.shapes], [c * n for c, n in stack.shapes])
    evolving = layout.comm.allreduce(stepper.implicit.mass.live.astype(int))
    candidates = np.flatnonzero(flat & (evolving == 0))
    wanted, rows = (
        layout.gather(array).reshape(len(array), 2 * layout.modes)
        for array in (wanted, rows[candidates])
    )
    matches = []
    for trace in wanted:
        multiples = rows @ trace / max(trace @ trace, 1e-300)
        rest = rows - np.outer(multiples, trace)
        alike = np.linalg.norm(rest, axis=1) < 1e-12 * np.linalg.norm(rows, axis=1)
        matches.append(
            dict(zip(candidates[alike].tolist(), multiples[alike].tolist(), strict=True))
        )
    return matches
