"""The least residual over a growing set of steps, for a `NodalSystem` and any free plates.

Without plates that is GMRES, in the form of generalised conjugate residuals. Light plates add
Σ U_i shape_i to the right side, and their law gives U for each trial σ. Where contacts make that
law nonlinear, the method is Anderson's acceleration.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import linalg

from ..errors import RunError
from ..kernels.cache import kernel
from ..kernels.fixed_types import fixed_types
from .nodal import NodalSystem
from .plate_coupling import PlateCoupling
from .state import NOT_UNIQUE, SLACK, TOLERANCE

MAX_STEPS = 300  # before a restart. Only those that are taken use memory.
MAX_TOTAL = 3000  # steps, before a system counts as unsolvable
MAX_SETTLINGS = 12  # restarts, before free plates get a solve for each motion
STORAGE = 2**25  # numbers, at most, for the steps of a large wall


class Krylov:
    """It keeps its memory from one solve to the next, but nothing that is in it.

    `search(system, residual, step, image)` writes a step in σ that nearly clears the residual, and
    its image under the left side.
    """

    def __init__(self, search: Callable[[Any, np.ndarray, np.ndarray, np.ndarray], None]) -> None:
        self._search, self._memory = search, np.empty(0)
        self.steps = 0  # of the last solve

    def solve(self, system: NodalSystem, side: np.ndarray) -> np.ndarray:
        """σ for a right side [field, node], already divided as the system's equations are."""
        state, solution, self.steps = side.flatten(), np.zeros(side.size), 0
        scale = np.linalg.norm(state)
        while np.linalg.norm(state) > TOLERANCE * scale:  # which is false after a blow-up
            if (before := self.steps) > MAX_TOTAL:
                raise RunError(
                    f"The wall conditions were not met in {before} iterations. Check that they fix "
                    "each field's mean, and that alpha and beta have the signs of a physical loss."
                )
            solution += self._cycle(system, state, float(scale), None)
            # Round-off lets a singular system be met, by a huge σ.
            if self.steps == before or np.linalg.norm(solution) > 1e10 * scale * system.sizes.max():
                raise RunError(NOT_UNIQUE)
        return solution.reshape(side.shape)

    def solve_with(
        self, system: NodalSystem, side: np.ndarray, plates: PlateCoupling
    ) -> np.ndarray | None:
        """The same with free plates, which are left in balance. None if they do not settle."""
        state, solution, self.steps = plates.state_at_rest(side), np.zeros(side.size), 0
        residual = state[: side.size]
        plates.settle(state, SLACK)
        scale = float(np.hypot(np.linalg.norm(side), np.linalg.norm(residual - side.ravel())))
        for _ in range(MAX_SETTLINGS):
            solution += self._cycle(system, state, scale, plates)
            plates.settle(state, 0.0)
            # The law's own round-off comes on top of the cycle's goal.
            if not np.linalg.norm(residual) > 4 * TOLERANCE * scale:
                return solution.reshape(side.shape)
        return None

    def _cycle(
        self, system: NodalSystem, state: np.ndarray, scale: float, plates: PlateCoupling | None
    ) -> np.ndarray:
        """Lessen the residual, with which `state` begins, and give the change in σ."""
        count = system.factors[0].size
        most = min(MAX_STEPS, count, max(STORAGE // (2 * len(state)), 50))
        if len(self._memory) < (needed := 2 * most * len(state)):
            self._memory = np.empty(needed + needed // 2)
        steps, images = self._memory[:needed].reshape(most, 2, -1).transpose(1, 0, 2)
        triangle, lengths = np.empty((most, most)), np.empty(most)
        error, taken, guide = float(np.linalg.norm(state[:count])), 0, state
        while taken < most and error > TOLERANCE * scale:
            image = images[taken]
            self._search(system, guide, steps[taken], image)
            if plates:
                plates.respond(state, steps[taken], image, SLACK * min(error / scale, 1))
            last = error
            lengths[taken], error = _project(self._memory, (taken, count), triangle[taken], state)
            if triangle[taken, taken] == 0:
                break
            taken, stalled = taken + 1, error > 0.9 * last
            if stalled and plates and taken > 3:
                break  # a contact has changed its state, and the earlier steps mislead
            # A residual that has hardly changed would lead to the same step again.
            guide = error * image if stalled else state
        self.steps += taken
        if not taken:
            return np.zeros(count)
        weights = linalg.solve_triangular(
            triangle[:taken, :taken].T, lengths[:taken], check_finite=False
        )
        return weights @ steps[:taken, :count]


@fixed_types
@kernel(fastmath={"contract", "reassoc"})
def _project(
    memory: np.ndarray, sizes: tuple[int, int], overlaps: np.ndarray, state: np.ndarray
) -> tuple[float, float]:
    """Make the newest image orthonormal to the others, and take its part out of `state`.

    `memory` is [step, (step, image), entry], flattened, and `sizes` gives the newest step and the
    count of entries that enter a product. Returns that part's length and the residual's norm.
    """
    (newest, count), width = sizes, len(state)
    image = memory[(2 * newest + 1) * width : (2 * newest + 2) * width]
    before = _dot(image, image, count)
    for step in range(newest):
        other = memory[(2 * step + 1) * width : (2 * step + 2) * width]
        overlaps[step] = overlap = _dot(image, other, count)
        for i in range(width):
            image[i] -= overlap * other[i]
    squares = _dot(image, image, count)
    if squares <= 1e-28 * before:  # nothing new
        overlaps[newest] = 0.0
        return 0.0, np.sqrt(_dot(state, state, count))
    overlaps[newest] = np.sqrt(squares)
    inverse = 1 / overlaps[newest]
    length = _dot(image, state, count) * inverse
    for i in range(width):
        image[i] *= inverse
        state[i] -= length * image[i]
    return length, np.sqrt(_dot(state, state, count))


@kernel(fastmath={"contract", "reassoc"}, inline=True)
def _dot(first: np.ndarray, second: np.ndarray, count: int) -> float:
    total = 0.0
    for i in range(count):
        total += first[i] * second[i]
    return total
