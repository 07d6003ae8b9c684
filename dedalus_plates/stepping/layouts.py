"""The one place that tells the geometries apart: a problem's layout, and the sides of its step."""

import numpy as np

from .cartesian import CartesianLayout
from .explicit import CartesianExplicitSide, ExplicitSide
from .implicit import ImplicitSide
from .layout import Layout
from .mirror import MirroredIVP, MirroredLayout
from .polar import PolarLayout, is_polar
from .protocols import Problem, Solver
from .shell import fitting  # noqa: F401 (it registers the fit that every ShellLayout needs)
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
        from .shell.implicit import ShellImplicitSide  # only a shell should wait for it to load

        return ShellImplicitSide(solver, layout)
    assert isinstance(layout, CartesianLayout)
    return ImplicitSide(solver, layout)


def explicit_side(solver: Solver, layout: Layout, x: np.ndarray) -> ExplicitSide:
    if isinstance(layout, ShellLayout):
        from .shell.explicit import ShellExplicitSide

        return ShellExplicitSide(solver, layout, x)
    assert isinstance(layout, CartesianLayout)
    return CartesianExplicitSide(solver, layout, x)
