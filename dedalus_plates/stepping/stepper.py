"""What the walls and the models ask of a timestepper, be it the tuned one or Dedalus's own."""

from typing import Protocol

import numpy as np

from .layout import Layout
from .pencils import PencilMatrix
from .protocols import Correction, Scheme, Solver, Solves
from .substitution import Sums


class Factors(Solves, Protocol):
    def solve_sums(self, terms: np.ndarray, sums: Sums, x: np.ndarray) -> None:
        """Solve for a weighted sum of a step's terms."""


class Implicit(Protocol):
    """A problem's left sides."""

    mass: PencilMatrix
    linear: PencilMatrix
    sizes: np.ndarray  # the number of unknowns in each lane

    def factorise(self, a: float, b: float) -> Factors:
        """The solver for a M + b L."""


class Stepper(Protocol):
    solver: Solver
    scheme: Scheme
    layout: Layout
    correction: Correction | None
    x: np.ndarray  # the packed variables

    @property
    def implicit(self) -> Implicit: ...

    def right_sides(self) -> np.ndarray:
        """The packed F at `x`."""

    def history(self) -> dict[str, np.ndarray]:
        """What the scheme remembers of earlier steps, for this rank's lanes."""

    def set_history(self, history: dict[str, np.ndarray]) -> None:
        """Take up a `history()`; an empty one starts afresh."""
