"""The checkpoints of a run folder, and what each holds beside the state of the run's loop."""

from __future__ import annotations

import tomllib
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..case import Case
from ..errors import RunError
from . import folder as layout
from .arrays import Arrays, part
from .checkpoints import CheckpointFiles


@dataclass(frozen=True)
class RunCheckpoint:
    """One checkpoint that is known to be whole. Its large arrays are still on the disk."""

    arrays: Arrays

    @property
    def time(self) -> float:
        return float(self.arrays["clock/time"])

    @property
    def time_reached(self) -> float:
        """That of the last row, if it is later: an extension retraces a step or two."""
        return max(self.time, float(self.arrays["output/row_time"]))

    @property
    def case(self) -> Case:
        return Case.from_dict(tomllib.loads(self.arrays["case"].tobytes().decode()))

    @property
    def start(self) -> Arrays:
        """The fields' spectra, and the plates' and the core's datasets of the series."""
        return part("start", self.arrays)


class RunCheckpoints:
    """Those of the run in `folder`. Use it on one rank."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._files = folder, CheckpointFiles(folder / layout.CHECKPOINTS)

    def read_newest(self) -> RunCheckpoint | None:
        """The newest whole one, if there is any."""
        arrays = self._files.read_newest()
        return None if arrays is None else RunCheckpoint(arrays)

    def write(self, iteration: int, case: Case, arrays: Arrays) -> None:
        text = np.frombuffer(case.to_toml().encode(), np.uint8)
        self._files.write(iteration, arrays | {"case": text})

    def check_little_is_lost(self) -> None:
        """Going back to t = 0 erases the series, so only a run that had barely begun may."""
        folder = self._folder
        if list(self._files.paths()) != [0] and len(layout.read_series(folder)["time"]) > 1:
            raise RunError(
                f"{folder} has no whole checkpoint to go on from. Its results are left as they "
                f"are. Restore {self._files.directory} from a copy, or run "
                f"{folder / layout.CASE} again into a new folder."
            )
