"""The time series: rows are appended to a journal, and series.h5 is made from it."""

from __future__ import annotations

import json
import os
import time
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ..messages import warn
from . import disk
from . import folder as layout
from .columns import Columns

_BLOCK_BYTES = 1 << 20  # copied at a time, so that memory does not grow with the run
_PUBLISH_SECONDS = 2.0
_PUBLISH_SHARE = 0.005  # of the wall time, at most, however long the series


class SeriesWriter:
    """Appends to a run's series, after dropping all but its first `rows` rows."""

    def __init__(self, folder: Path, columns: Columns, rows: int) -> None:
        self._journal, self._series = folder / layout.JOURNAL, folder / layout.SERIES
        self._columns, self._row_bytes = columns, 8 * columns.width
        self._block = max(_BLOCK_BYTES // self._row_bytes, 1)
        self._next_publish = 0.0
        if not self._journal.exists():
            self._start_journal()
        with self._journal.open("rb") as file:
            layout.read_journal_header(file, self._journal)
            self._header_bytes = file.tell()
        self.rows = (self._journal.stat().st_size - self._header_bytes) // self._row_bytes
        if self.rows < rows:
            warn(folder, f"{rows - self.rows} rows of the series are lost, so it will have a gap.")
        self.rows = min(rows, self.rows)
        with disk.writing(self._journal):
            os.truncate(self._journal, self._header_bytes + self.rows * self._row_bytes)

    def append(self, rows: Sequence[Mapping[str, ArrayLike]]) -> None:
        series = {name: np.array([row[name] for row in rows]) for name in rows[0]}
        with disk.writing(self._journal), self._journal.open("ab") as file:
            file.write(self._columns.join(series).tobytes())
        self.rows += len(rows)

    def sync(self) -> None:
        """Make the rows so far survive a power cut."""
        disk.sync(self._journal)

    def refresh(self) -> None:
        """Bring series.h5 up to date, unless that was done a moment ago."""
        began = time.monotonic()
        if began >= self._next_publish:
            self._publish()
            cost = time.monotonic() - began
            self._next_publish = began + max(_PUBLISH_SECONDS, cost / _PUBLISH_SHARE)

    def close(self) -> None:
        """Leave all rows in series.h5, and no journal."""
        self._publish()
        self._journal.unlink()

    def _publish(self) -> None:
        with disk.replacing_hdf5(self._series) as file:
            datasets = {
                name: file.create_dataset(name, (self.rows, *empty.shape[1:]), empty.dtype)
                for name, empty in self._columns.split().items()
            }
            for first, data in self._journal_blocks():
                for name, values in self._columns.split(data).items():
                    if values.size:
                        datasets[name][first : first + len(values)] = values

    def _journal_blocks(self) -> Iterator[tuple[int, bytes]]:
        with self._journal.open("rb") as file:
            file.seek(self._header_bytes)
            for first in range(0, self.rows, self._block):
                yield first, file.read(min(self._block, self.rows - first) * self._row_bytes)

    def _start_journal(self) -> None:
        header = {"format_version": layout.FORMAT_VERSION, **self._columns.header}
        with disk.replacing(self._journal) as journal:
            journal.write(f"{json.dumps(header)}\n".encode())
            if not self._series.exists():
                return
            with layout.open_hdf5(self._series) as file:
                for first in range(0, len(file["time"]), self._block):
                    block = slice(first, first + self._block)
                    series = {name: file[name][block] for name in self._columns.shapes}
                    journal.write(self._columns.join(series).tobytes())
