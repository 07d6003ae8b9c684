"""A loop inside `with checkpoints` that never asks `checkpoints.proceed`, as `solver.evolve`."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..messages import warn
from ..parallel.ranks import Ranks
from ..runs.stops import StopRequests
from ..stepping.protocols import Solver

POLL_STEPS = 10  # between comparisons of the ranks' reasons to stop


class PlainLoop:
    """Turns the solver's own `proceed` false at a request to stop, which would else go unheard.

    Nothing can be saved from inside a step, so it also `warns` once a checkpoint is overdue.
    """

    def __init__(
        self, solver: Solver, directory: Path, ranks: Ranks, stops: StopRequests, minutes: float
    ) -> None:
        self._solver, self._directory, self._ranks, self._stops = solver, directory, ranks, stops
        self._seconds, self._began = 60 * minutes, 0.0
        self._handler: object = None
        self._stop_iteration: float | None = None  # the script's own, while ours is in its place
        self.warns = False

    @contextmanager
    def watching(self) -> Iterator[None]:
        self._began, self.warns = time.monotonic(), True
        self._handler = self._solver.evaluator.add_system_handler(custom_schedule=self._in_step)
        try:
            yield
        finally:
            self.stop_watching()

    def stop_watching(self) -> None:
        if self._handler is None:
            return
        if self._handler in (handlers := self._solver.evaluator.handlers):
            handlers.remove(self._handler)
        if self._stop_iteration is not None:
            self._solver.stop_iteration = self._stop_iteration
        self._handler = self._stop_iteration = None

    def _in_step(self, **moment: float) -> bool:
        """A schedule that is never due: Dedalus asks it in every step."""
        solver, ranks = self._solver, self._ranks
        if self._stop_iteration is not None or (ranks.size > 1 and solver.iteration % POLL_STEPS):
            return False
        overdue = self.warns and time.monotonic() - self._began > self._seconds
        reasons, late = zip(*ranks.gather((self._stops.reason, overdue)), strict=True)
        if any(reasons):
            self._stop_iteration = solver.stop_iteration
            solver.stop_iteration = solver.iteration + 1
            text = f"asked to stop by {max(reasons)}. It is saved when the `with` block ends."
            ranks.on_root(warn, self._directory, text)
        elif any(late):
            self.warns = False
            text = "nothing is saved until this loop ends. Write `while checkpoints.proceed:`."
            ranks.on_root(warn, self._directory, text)
        return False
