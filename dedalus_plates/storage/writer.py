"""The results that a run adds to its folder, in an order that any kill leaves resumable."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from .arrays import Arrays
from .columns import Columns
from .run_checkpoints import RunCheckpoints
from .series import SeriesWriter
from .snapshots import SnapshotWriter

if TYPE_CHECKING:
    from ..case import Case


class ResultWriter:
    """Adds to a run folder, after dropping all but its first `rows` and `snapshots`."""

    def __init__(
        self, folder: Path, case: Case, checkpoints: RunCheckpoints, rows: int, snapshots: int
    ) -> None:
        self._case, self._checkpoints = case, checkpoints
        self._series = SeriesWriter(folder, Columns.of(case), rows)
        self._snapshots = SnapshotWriter(folder, case, snapshots)

    @property
    def rows(self) -> int:
        return self._series.rows

    def add_rows(self, rows: Sequence[Mapping[str, ArrayLike]]) -> None:
        """Append to the series. Each row has a value for each dataset, by name."""
        self._series.append(rows)

    def add_snapshot(self, values: Mapping[str, ArrayLike], modes: Arrays) -> None:
        """Add the fields, with the times and the plates' places in `values`."""
        self._snapshots.write(values, modes)

    def add_checkpoint(self, iteration: int, arrays: Arrays) -> None:
        """Save the run's state, and under `start/` what another run can take from it."""
        # A checkpoint must never count a row or a snapshot that the disk lacks.
        self._series.sync()
        self._snapshots.sync()
        self._checkpoints.write(iteration, self._case, arrays)

    def refresh(self) -> None:
        """Let readers see the rows so far."""
        self._series.refresh()

    def close(self) -> None:
        self._series.close()
