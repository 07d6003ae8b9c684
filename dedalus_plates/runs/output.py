"""What a run writes and when: rows, snapshots and checkpoints. Every method is collective."""

from __future__ import annotations

import math
import time
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..parallel.ranks import Ranks
from ..storage.checkpoints import Arrays, CheckpointFiles, nest, part
from ..storage.folder import MEASURES
from ..storage.series import SeriesWriter
from ..storage.snapshots import SnapshotWriter

if TYPE_CHECKING:
    from ..case import Case
    from ..models.protocol import Model
    from .clock import Clock

_PENDING_ROWS = 1000
_STATE = ("rows", "row_time", "row_iteration", "snapshots", "snapshot_time")


class Output:
    """The files of one run folder. No schedule ever changes the length of a step."""

    # On rank 0 only, and once `rewind` has been called.
    _series: SeriesWriter
    _snapshots: SnapshotWriter

    def __init__(
        self,
        folder: Path,
        case: Case,
        model: Model,
        clock: Clock,
        ranks: Ranks,
        checkpoints: CheckpointFiles,
    ) -> None:
        self._folder, self._case, self._model, self._clock = folder, case, model, clock
        self._ranks, self._checkpoints = ranks, checkpoints
        self._began = time.monotonic()
        self._pending: list[list[float]] = []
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

    def add_row(self, measures: dict[str, float]) -> None:
        clock, plates = self._clock, self._model.plates
        row = [clock.time, clock.iteration, clock.dt, *[measures[name] for name in MEASURES]]
        if plates is not None:
            row += plates.positions.tolist() + plates.velocities.tolist()
        self._pending.append(row)
        self.rows, self.row_time, self.row_iteration = self.rows + 1, clock.time, clock.iteration
        if len(self._pending) >= _PENDING_ROWS:
            self._flush()

    def add_snapshot(self, fields: Arrays) -> None:
        clock, plates = self._clock, self._model.plates
        moment = {
            "sim_time": clock.time,
            "wall_time": time.monotonic() - self._began,
            "timestep": clock.dt,
            "iteration": clock.iteration,
        }
        positions = np.empty(0) if plates is None else plates.positions
        self.snapshots, self.snapshot_time = self.snapshots + 1, clock.time
        self._ranks.on_root(lambda: self._snapshots.write(moment, fields, positions))
        self._plan_snapshot()

    def add_checkpoint(self, state: Arrays) -> None:
        """Save the run's `state`, with what another run needs to start from it."""
        arrays = state | nest("start", self._model.spectra())
        if (plates := self._model.plates) is not None:
            arrays |= {"start/plate_position": plates.positions}
            arrays |= {"start/plate_velocity": plates.velocities}
        arrays["case"] = np.frombuffer(self._case.to_toml().encode(), np.uint8)
        self._flush()
        self._ranks.on_root(self._write_checkpoint, arrays)

    def refresh(self) -> None:
        """Let readers see the rows so far."""
        self._flush()
        self._ranks.on_root(lambda: self._series.refresh())

    def close(self) -> None:
        self._flush()
        self._ranks.on_root(lambda: self._series.close())

    def _open(self) -> int:
        plates = self._case.plates
        self._series = SeriesWriter(self._folder, len(plates.widths) if plates else 0, self.rows)
        self._snapshots = SnapshotWriter(self._folder, self._case, self.snapshots)
        return self._series.rows

    def _flush(self) -> None:
        rows, self._pending = self._pending, []
        if rows:
            self._ranks.on_root(lambda: self._series.append(rows))

    def _write_checkpoint(self, arrays: Arrays) -> None:
        # A checkpoint must never count a row or a snapshot that the disk lacks.
        self._series.sync()
        self._snapshots.sync()
        self._checkpoints.write(self._clock.iteration, arrays)

    def _plan_snapshot(self) -> None:
        interval = self._case.output.snapshot_interval
        if not self.snapshots:
            self.next_snapshot = 0.0
            return
        # The margin keeps round-off from moving a snapshot that falls on a step.
        passed = self.snapshot_time / interval + 2e-9
        due = (math.floor(min(passed, 1e15)) + 1 - 1e-9) * interval
        self.next_snapshot = max(due, math.nextafter(self.snapshot_time, math.inf))
