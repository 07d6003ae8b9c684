"""What a run writes and when: rows, snapshots and checkpoints. Every method is collective."""

from __future__ import annotations

import math
import time
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ..case import Case, geometry_of
from ..geometry.field_grids import field_grid
from ..parallel.ranks import Ranks
from ..storage.arrays import Arrays, nest, part
from ..storage.columns import Columns
from ..storage.run_checkpoints import RunCheckpoints
from ..storage.writer import ResultWriter

if TYPE_CHECKING:
    from ..models.protocol import Model
    from .clock import Clock

_PENDING_ROWS = 1000
_STATE = ("rows", "row_time", "row_iteration", "snapshots", "snapshot_time")
# The plates' attributes, by their names in the series.
_OF_THE_PLATES = {
    "plate_position": "positions",
    "plate_velocity": "velocities",
    "plate_angle": "angles",
    "plate_spin": "spins",
}


class Output:
    """The files of one run folder. No schedule ever changes the length of a step."""

    _writer: ResultWriter  # on rank 0 only, and once `rewind` has been called

    def __init__(
        self,
        folder: Path,
        case: Case,
        model: Model,
        clock: Clock,
        ranks: Ranks,
        checkpoints: RunCheckpoints,
    ) -> None:
        self._folder, self._case, self._model, self._clock = folder, case, model, clock
        self._ranks, self._checkpoints = ranks, checkpoints
        self._grid = field_grid(geometry_of(case), case.grid.ny)
        self._datasets = Columns.of(case).shapes.keys()
        self._began = time.monotonic()
        self._pending: list[dict[str, ArrayLike]] = []
        # How many have been written, and when the last was.
        self.rows, self.row_time, self.row_iteration = 0, -math.inf, -1
        self.snapshots, self.snapshot_time = 0, -math.inf
        self.next_snapshot = 0.0

    def state(self) -> Arrays:
        return {name: np.array(getattr(self, name)) for name in _STATE}

    def rewind(self, state: Arrays) -> None:
        """Go back to the run's `state`, and remove from the folder all that was written since."""
        if state:
            saved = part("output", state)
            for name in _STATE:
                setattr(self, name, saved[name].item())
        self._plan_snapshot()
        self.rows = self._ranks.on_root(self._open)

    def add_row(self, measures: Arrays) -> None:
        clock = self._clock
        moment = {"time": clock.time, "iteration": clock.iteration, "step": clock.dt}
        self._pending.append({**moment, **measures, **self._plate_values()})
        self.rows, self.row_time, self.row_iteration = self.rows + 1, clock.time, clock.iteration
        if len(self._pending) >= _PENDING_ROWS:
            self._flush()

    def add_snapshot(self, fields: Arrays) -> None:
        clock = self._clock
        moment: dict[str, ArrayLike] = {
            "sim_time": clock.time,
            "wall_time": time.monotonic() - self._began,
            "timestep": clock.dt,
            "iteration": clock.iteration,
            **self._body_values(),
        }
        self.snapshots, self.snapshot_time = self.snapshots + 1, clock.time
        self._ranks.on_root_reading(
            lambda modes: self._writer.add_snapshot(moment, modes),
            self._grid.snapshot_modes(fields),
        )
        self._plan_snapshot()

    def add_checkpoint(self, state: Arrays) -> None:
        """Save the run's `state`, with what another run needs to start from it."""
        start = self._model.spectra() | self._body_values()
        self._flush()
        self._ranks.on_root_reading(
            lambda arrays: self._writer.add_checkpoint(self._clock.iteration, arrays),
            state | nest("start", start),
        )

    def refresh(self) -> None:
        """Let readers see the rows so far."""
        self._flush()
        self._ranks.on_root(lambda: self._writer.refresh())

    def close(self) -> None:
        self._flush()
        self._ranks.on_root(lambda: self._writer.close())

    def _open(self) -> int:
        kept = self.rows, self.snapshots
        self._writer = ResultWriter(self._folder, self._case, self._checkpoints, *kept)
        return self._writer.rows

    def _plate_values(self) -> Arrays:
        """Copies of the plates' datasets in the series."""
        if (plates := self._model.plates) is None:
            return {}
        wanted = ((name, each) for name, each in _OF_THE_PLATES.items() if name in self._datasets)
        return {name: np.array(getattr(plates, attribute)) for name, attribute in wanted}

    def _body_values(self) -> Arrays:
        """Those, and the spin of a free core."""
        values = self._plate_values()
        if "core_spin" in self._datasets:
            values["core_spin"] = np.array(self._model.measure()["core_spin"])
        return values

    def _flush(self) -> None:
        rows, self._pending = self._pending, []
        if rows:
            self._ranks.on_root(lambda: self._writer.add_rows(rows))

    def _plan_snapshot(self) -> None:
        interval = self._case.output.snapshot_interval
        if not self.snapshots:
            self.next_snapshot = 0.0
            return
        # The margin keeps round-off from moving a snapshot that falls on a step.
        passed = self.snapshot_time / interval + 2e-9
        due = (math.floor(min(passed, 1e15)) + 1 - 1e-9) * interval
        self.next_snapshot = max(due, math.nextafter(self.snapshot_time, math.inf))
