"""What the walls and the models ask of a timestepper, be it the tuned one or Dedalus's own."""

from typing import Protocol

import numpy as np

from .implicit import ImplicitSide
from .layout import Layout
from .protocols import Correction, Scheme, Solver


class Stepper(Protocol):
    solver: Solver
    scheme: Scheme
    layout: Layout
    correction: Correction | None
    x: np.ndarray  # the packed variables

    @property
    def implicit(self) -> ImplicitSide: ...

    def right_sides(self) -> np.ndarray:
        """The packed F at `x`."""

    def history(self) -> dict[str, np.ndarray]:
        """What the scheme remembers of earlier steps, for this rank's lanes."""

    def set_history(self, history: dict[str, np.ndarray]) -> None:
        """Take up a `history()`; an empty one starts afresh."""
