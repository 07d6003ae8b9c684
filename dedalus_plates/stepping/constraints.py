"""Initial values for the variables that have no time derivative, such as a Stokes flow."""

from .protocols import Field, Problem
from .stepper import Stepper

INSTANT = 1e-13  # a step in which nothing moves or diffuses


def evolves(problem: Problem, variable: Field) -> bool:
    return any(equation["M"] and equation["M"].has(variable) for equation in problem.equations)


def meet_constraints(stepper: Stepper) -> None:
    """Solve the equations without a time derivative, and the wall conditions, in `stepper.x`."""
    layout, x, problem = stepper.layout, stepper.x, stepper.layout.problem
    given, rhs = x.copy(), layout.zeros(layout.equations.size)
    stepper.implicit.mass.apply(x, rhs)
    rhs /= INSTANT
    layout.write_fields(x)
    rhs += stepper.right_sides()
    factorisation = stepper.implicit.factorise(1 / INSTANT, 1.0)
    factorisation.solve(rhs, x)
    if stepper.correction:
        stepper.correction.correct(x, factorisation, 0.0, True)
    # The evolving variables stay as given, and so do the taus of their equations.
    constraints = [equation["L"] for equation in problem.equations if not equation["M"]]
    for variable, rows in zip(problem.variables, layout.variables.rows, strict=True):
        if evolves(problem, variable) or not any(each.has(variable) for each in constraints):
            x[rows] = given[rows]
    layout.write_fields(x)
