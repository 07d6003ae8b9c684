"""The one place that tells the geometries apart: a problem's layout, and its implicit side."""

from .cartesian import CartesianLayout
from .implicit import ImplicitSide
from .layout import Layout
from .mirror import MirroredIVP, MirroredLayout
from .polar import PolarLayout, is_polar
from .protocols import Problem, Solver
from .shell.implicit import ShellImplicitSide
from .shell.layout import ShellLayout
from .shell.served import is_shell
from .stepper import Implicit


def layout_of(problem: Problem) -> Layout:
    if is_shell(problem):
        return ShellLayout(problem)
    if is_polar(problem):
        return PolarLayout(problem)
    return MirroredLayout(problem) if isinstance(problem, MirroredIVP) else CartesianLayout(problem)


def implicit_side(solver: Solver, layout: Layout) -> Implicit:
    if isinstance(layout, ShellLayout):
        return ShellImplicitSide(solver, layout)
    assert isinstance(layout, CartesianLayout)
    return ImplicitSide(solver, layout)
