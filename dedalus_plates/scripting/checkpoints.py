"""Checkpoints and clean stops for a user's own Dedalus script."""

from __future__ import annotations

import math
import os
import re
import tempfile
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
from dedalus.core.evaluator import H5FileHandlerBase

from ..errors import InputError, RunError
from ..messages import warn
from ..parallel.ranks import Ranks
from ..plates import arguments
from ..runs.stops import CheckpointTimer, StopRequests
from ..stepping.saving import restore_state, saved_state
from ..stepping.stock import stepper_of
from ..storage import disk
from ..storage.checkpoints import Arrays, CheckpointFiles, nest, part
from ..storage.lock import locked

POLL_STEPS = 10  # between comparisons of the ranks' reasons to stop
_COUNTERS = ("last_sim_div", "last_iter_div", "set_num", "total_write_num")


class Checkpoints:
    """Saves `solver` in `directory` as it runs, and takes it up from there on the next start.

        checkpoints = Checkpoints(solver, "checkpoints", cfl=cfl)
        ...  # file handlers, with mode="append"
        with checkpoints:
            while checkpoints.proceed:
                solver.step(cfl.compute_timestep())

    `minutes` is the longest wall time between checkpoints, and `wall_minutes` a limit after which
    `proceed` turns false, as it does after SIGINT, SIGTERM or SIGUSR1. `cfl` is the script's
    `d3.CFL`, if it has one. `resumed` tells whether there was a checkpoint.
    """

    def __init__(
        self,
        solver: Any,
        directory: str | os.PathLike[str],
        *,
        minutes: float = 10.0,
        wall_minutes: float = math.inf,
        cfl: Any = None,
    ) -> None:
        for name, value in ("minutes", minutes), ("wall_minutes", wall_minutes):
            if value != math.inf:
                arguments.number(name, value, 0)
        self._solver, self._stepper, self._cfl = solver, stepper_of(solver), cfl
        self._ranks = Ranks(solver.dist.comm_cart)
        self._files = CheckpointFiles(Path(directory).resolve())
        self._timer, self._stops = CheckpointTimer(minutes), StopRequests(wall_minutes)
        self._held = ExitStack()
        self._saved = self._ranks.on_root(self._open)
        self.resumed = self._saved is not None
        self._saved_iteration = -1

    def _open(self) -> Arrays | None:
        directory = self._files.directory
        with disk.writing(directory):
            directory.mkdir(parents=True, exist_ok=True)
        with ExitStack() as stack:
            stack.enter_context(locked(directory))
            saved = self._files.read_newest()
            if saved is None and self._files.paths():
                raise RunError(f"{directory} has no whole checkpoint. Remove it to start afresh.")
            self._held = stack.pop_all()
        # Now, before a handler reads its last file, which a kill may have left broken.
        for path, counters in self._outputs(saved or {}).items():
            _set_aside(path, int(counters["set_num"]))
        return saved

    def __enter__(self) -> Checkpoints:
        with self._held as stack:
            stack.enter_context(self._ranks.together())
            stack.enter_context(self._stops)
            if self._saved is None:
                self.save()
            else:
                self._restore(self._saved)
            self._held = stack.pop_all()
        return self

    def __exit__(self, kind: Any, error: Any, traceback: Any) -> None:
        if kind is not None:
            self._held.__exit__(kind, error, traceback)
            return
        with self._held:
            self.save()

    @property
    def proceed(self) -> bool:
        """`solver.proceed`, unless asked to stop. It also saves when a checkpoint is due."""
        if self._ranks.size == 1 or self._solver.iteration % POLL_STEPS == 0:
            reasons, due = zip(
                *self._ranks.gather((self._stops.reason, self._timer.due)), strict=True
            )
            if any(reasons):
                text = f"stopped by {max(reasons)}. Start the script again to go on."
                self._ranks.on_root(warn, self._files.directory, text)
                return False
            if any(due):
                self.save()
        return bool(self._solver.proceed)

    def save(self) -> None:
        """Write a checkpoint now, between steps."""
        solver, stepper = self._solver, self._stepper
        if solver.iteration == self._saved_iteration:
            return
        stepper.layout.read_fields(stepper.x)
        state = saved_state(stepper) | (self._blanket().state() if self._blanket() else {})
        if not np.isfinite(state["variables"]).all():
            raise RunError(
                f"The fields are not finite at t = {solver.sim_time:.6g}. The last checkpoint is "
                "kept: start again with a shorter step."
            )
        arrays = nest("model", state) | {
            "script/time": np.array(solver.sim_time),
            "script/iteration": np.array(solver.iteration),
            "script/scheme": _encoded(stepper.scheme.__name__),
        }
        if self._cfl is not None:
            last = self._cfl.stored_dt
            arrays["script/next_step"] = np.array(self._cfl.compute_timestep(), float)
            self._cfl.stored_dt = last
        for index, (path, handler) in enumerate(self._handlers().items()):
            # Each checkpoint closes the handler's set, so a restart never has to cut into one.
            if handler.file_write_num:
                handler.set_num, handler.file_write_num = handler.set_num + 1, 0
            output = {name: np.array(getattr(handler, name)) for name in _COUNTERS}
            output["path"] = _encoded(os.path.relpath(path, self._files.directory))
            arrays |= nest(f"outputs/{index}", output)
        self._ranks.on_root(self._files.write, solver.iteration, arrays)
        self._saved_iteration = solver.iteration
        self._timer.restart()

    def _restore(self, saved: Arrays) -> None:
        solver, stepper, state = self._solver, self._stepper, part("model", saved)
        if "script/time" not in saved:
            raise InputError(
                f"{self._files.directory} belongs to a run folder. Use `dedalus-plates resume`."
            )
        if ("wall" in state) != bool(self._blanket()):
            raise InputError(
                f"The checkpoint in {self._files.directory} has {'' if 'wall' in state else 'no '}"
                "plates, unlike this script. Make them agree, or choose another directory."
            )
        restore_state(stepper, state, _decoded(saved["script/scheme"]) == stepper.scheme.__name__)
        stepper.layout.write_fields(stepper.x)
        if self._blanket():
            self._blanket().restore(state)
        solver.sim_time = solver.initial_sim_time = float(saved["script/time"])
        solver.iteration = self._saved_iteration = int(saved["script/iteration"])
        # With this, Dedalus's CFL tool keeps its stored step for exactly one iteration.
        solver.initial_iteration = max(solver.iteration - 1, 0)
        solver.start_time_end = solver.warmup_time_start = solver.wall_time
        if self._cfl is not None and "script/next_step" in saved:
            self._cfl.stored_dt = float(saved["script/next_step"])
        outputs = self._outputs(saved)
        for path, handler in self._handlers().items():
            for name in _COUNTERS if path in outputs else ():
                setattr(handler, name, int(outputs[path][name]))

    def _blanket(self) -> Any:
        return getattr(self._stepper.correction, "mover", None)

    def _handlers(self) -> dict[Path, Any]:
        handlers = self._solver.evaluator.handlers
        return {each.base_path: each for each in handlers if isinstance(each, H5FileHandlerBase)}

    def _outputs(self, saved: Arrays) -> dict[Path, Arrays]:
        indices = {name.split("/")[0] for name in part("outputs", saved)}
        outputs = (part(f"outputs/{index}", saved) for index in indices)
        directory = self._files.directory
        return {(directory / _decoded(each["path"])).resolve(): each for each in outputs}


def _set_aside(folder: Path, first: int) -> None:
    """Move a handler's sets from number `first` on, which the run will write again."""
    pattern = re.compile(re.escape(folder.stem) + r"_s(\d+)(\.h5)?")
    matches = (pattern.fullmatch(path.name) for path in folder.glob("*"))
    if later := [match[0] for match in matches if match and int(match[1]) >= first]:
        with disk.writing(folder):
            aside = Path(tempfile.mkdtemp(prefix="superseded-", dir=folder))
            for name in later:
                (folder / name).rename(aside / name)


def _encoded(text: str) -> np.ndarray:
    return np.frombuffer(os.fsencode(text), np.uint8)


def _decoded(array: np.ndarray) -> str:
    return os.fsdecode(array.tobytes())
