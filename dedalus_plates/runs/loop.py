"""The loop that takes a model to `time.stop`, or to the first good reason to stop short."""

from __future__ import annotations

import shlex
import time
from collections import deque
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..case import Case, geometry_of
from ..errors import RunError
from ..messages import RunWarning, say, warn
from ..parallel.ranks import Ranks
from ..parallel.spread import size_in_bytes
from ..storage.arrays import Arrays, nest, part
from ..storage.run_checkpoints import RunCheckpoint, RunCheckpoints
from .clock import CHECK_STEPS, BlowUp, Clock
from .guards import Guards
from .output import Output
from .progress import Progress
from .stops import CheckpointTimer, StopRequests

if TYPE_CHECKING:
    from ..models.protocol import Model

KEEP_STEPS = 100  # between the copies in memory that a blow-up falls back on
LARGE_STATE_BYTES = 32 << 20  # of a larger state, memory never holds more than two copies
REVIEW_STEPS = 1000  # between reviews of the resolution
_REFRESH_SECONDS = 0.5


class Loop:
    """One process's part in a run, from the start or from the checkpoint `saved`."""

    def __init__(
        self,
        folder: Path,
        case: Case,
        model: Model,
        ranks: Ranks,
        checkpoints: RunCheckpoints,
        saved: RunCheckpoint | None,
    ) -> None:
        self._folder, self._case, self._model, self._ranks = folder, case, model, ranks
        self._clock = Clock(case, model)
        self._output = Output(folder, case, model, self._clock, ranks, checkpoints)
        # Where the run was before it shortened its steps to end at `time.stop`. An extension
        # goes on from there, and so takes the very steps of a run that never stopped.
        self._unshortened: Arrays = {}
        self._clock.before_shortening = self._keep_unshortened
        self._kept: deque[Arrays] = deque()  # at most two, the older first
        self._is_large = False
        self._nusselt = float("nan")
        if saved:
            self._restore(saved.arrays)
        self._output.rewind(saved.arrays if saved else {})
        self._guards = Guards(case, model, self._warn, ranks)
        self._clock.highest_rate = self._guards.highest_rate

    def run(self, stops: StopRequests, shown: bool) -> None:
        clock, output = self._clock, self._output
        shown = shown and self._ranks.is_root
        progress = Progress(clock.stop, shown)
        self._guards.review_edges()
        if not output.snapshots:
            self._record(row=True, snapshot=True)
            output.add_checkpoint(self._state())
        self._is_large = sum(map(size_in_bytes, self._state().values())) > LARGE_STATE_BYTES
        try:
            # Overflow is reported once, as a blow-up.
            with np.errstate(all="ignore"):
                reason = self._advance(stops, progress)
        except BlowUp as error:
            raise self._retreat() from error
        except RunWarning:
            # A filter has made the warning an error. The steps so far are still worth keeping.
            self._close()
            raise
        finally:
            progress.close()
        self._close()
        where = f"t = {clock.time:.6g}, step {clock.iteration}, after {progress.elapsed()}"
        if shown and reason:
            say(f"Stopped by {reason} at {where}. Go on with: {self._command}")
        elif shown:
            say(f"Finished at {where}. The results are in {self._folder}")

    def _close(self) -> None:
        self._output.add_checkpoint(self._state())
        self._output.close()

    def _advance(self, stops: StopRequests, progress: Progress) -> str:
        """Step to the end, and return "", or until there is a reason to stop, and return it."""
        clock, output = self._clock, self._output
        series_steps = self._case.output.series_steps
        timer = CheckpointTimer(self._case.output.checkpoint_minutes)
        next_refresh = time.monotonic() + _REFRESH_SECONDS
        while not clock.finished:
            self._step()
            iteration = clock.iteration
            if clock.finished:
                self._record(row=True, snapshot=True)
                self._review()
                break
            # An extension retraces a step or two of the run it extends, whose rows stand.
            row = iteration % series_steps == 0 and iteration > output.row_iteration
            snapshot = clock.time >= output.next_snapshot
            if row or snapshot:
                self._record(row and clock.time > output.row_time, snapshot)
            if iteration % CHECK_STEPS:
                continue
            clock.check()
            if iteration % KEEP_STEPS == 0:
                self._keep()
            if iteration % REVIEW_STEPS == 0:
                self._review()
            # Each rank has its own signals and its own watch.
            mine = (stops.reason, timer.due, time.monotonic() >= next_refresh)
            reason, save, refresh = map(max, zip(*self._ranks.gather(mine), strict=True))
            if reason:
                return str(reason)
            if save:
                output.add_checkpoint(self._state())
                timer.restart()
            if refresh:
                output.refresh()
                progress.update(clock.time, iteration, clock.dt, self._nusselt)
                next_refresh = time.monotonic() + _REFRESH_SECONDS
        return ""

    def _step(self) -> None:
        try:
            self._clock.step()
        except (ArithmeticError, np.linalg.LinAlgError, RunError) as error:
            # A solve inside the step may meet the overflow before the next check does.
            self._ranks.agree_to_fail(error)
            raise BlowUp(str(error)) from error

    def _record(self, row: bool, snapshot: bool) -> None:
        if row:
            measures = self._model.measure()
            self._guards.check_measures(measures)
            self._output.add_row(measures)
            self._nusselt = measures["nusselt"]
        if snapshot:
            fields = self._model.spectra()
            self._guards.check_fields(fields)
            self._output.add_snapshot(fields)

    def _review(self) -> None:
        fields = self._model.spectra()
        self._guards.check_fields(fields)
        self._guards.review(self._clock.time, fields)

    def _keep_unshortened(self) -> None:
        if not self._unshortened:
            self._unshortened = self._trajectory() | {"stop": np.array(self._clock.stop)}

    def _keep(self) -> None:
        """Add a copy to fall back on. The oldest goes first, to make room for it."""
        if len(self._kept) > 1:
            self._kept.popleft()
        self._kept.append(self._copy())

    def _state(self) -> Arrays:
        """The run as it is now. There is always a copy to fall back on afterwards."""
        kept = self._kept
        if kept and kept[-1]["clock/iteration"] == self._clock.iteration:
            return kept[-1]
        state = self._copy()
        if not kept:
            kept.append(state)
        return state

    def _trajectory(self) -> Arrays:
        while self._is_large and len(self._kept) + bool(self._unshortened) > 1:
            self._kept.popleft()
        return nest("model", self._model.state()) | nest("clock", self._clock.state())

    def _copy(self) -> Arrays:
        return (
            self._trajectory()
            | nest("output", self._output.state())
            | nest("fork", self._unshortened)
        )

    def _restore(self, state: Arrays) -> None:
        trajectory, self._unshortened = state, part("fork", state)
        if self._unshortened and self._unshortened["stop"] != self._clock.stop:
            trajectory, self._unshortened = self._unshortened, {}
        self._model.restore(part("model", trajectory))
        self._clock.restore(part("clock", trajectory))

    def _retreat(self) -> RunError:
        """Leave the folder at the last good state, and say what to change."""
        clock, timing = self._clock, self._case.time
        where = f"t = {clock.time:.6g}, step {clock.iteration}"
        # The older copy: the newer may already carry the instability.
        good = self._kept[0]
        self._restore(good)
        self._output.add_checkpoint(good)
        self._output.rewind(good)
        self._output.close()
        if timing.step == "auto":
            cause, change = f"time.cfl = {timing.cfl:g} may be too high", f"cfl={timing.cfl / 2:g}"
        else:
            cause, change = f"time.step = {timing.step:g} may be too long", "step=auto"
        geometry = geometry_of(self._case)
        keys = ", ".join(geometry.count_keys)
        grid = " x ".join(map(str, (*geometry.counts, self._case.grid.ny)))
        return RunError(
            f"The run blew up at {where}. Its last good state, at t = {clock.time:.6g}, is kept. "
            f"{cause}: try `{self._command} --set time.{change}`. If that fails too, the grid of "
            f"{grid} is too coarse: raise {keys} and grid.ny in a new run."
        )

    @property
    def _command(self) -> str:
        return f"dedalus-plates resume {shlex.quote(str(self._folder))}"

    def _warn(self, message: str) -> None:
        self._ranks.on_root(warn, self._folder, message)
