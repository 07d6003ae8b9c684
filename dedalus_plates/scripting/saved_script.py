"""What a script's checkpoint holds, and how it is taken from a solver and put back."""

from __future__ import annotations

import math
import os
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple, Protocol

import numpy as np
from dedalus.core.evaluator import H5FileHandlerBase

from ..errors import InputError
from ..parallel.ranks import Ranks
from ..parallel.spread import AnyArray, held, slab
from ..stepping.protocols import Solver
from ..stepping.saving import restore_state, saved_state
from ..stepping.stock import stepper_of
from ..storage.arrays import Arrays, checksum, nest, part
from ..walls.blanket import Blanket

_COUNTERS = ("last_sim_div", "last_iter_div", "set_num", "total_write_num")
# Dedalus sets these in steps that a restart may skip, and `log_stats` needs them all.
_TIMINGS = ("start_time_end", "warmup_time_start", "warmup_time_end", "run_time_start")


class CFL(Protocol):
    """Dedalus's `CFL` tool."""

    stored_dt: float

    def compute_timestep(self) -> float: ...


class Summary(NamedTuple):
    """What tells one checkpoint from another, and takes no memory."""

    iteration: int
    digest: str
    outputs: dict[Path, dict[str, int]]


@dataclass(frozen=True)
class SavedScript:
    """A checkpoint for `directory`, from which it names the file handlers' folders.

    In three dimensions no rank holds its fields whole, so all `ranks` ask what depends on those.
    """

    directory: Path
    arrays: Arrays
    ranks: Ranks

    @classmethod
    def of(cls, solver: Solver, cfl: CFL | None, directory: Path, ranks: Ranks) -> SavedScript:
        """The solver as it is, between steps. All ranks call this."""
        stepper, blanket = stepper_of(solver), blanket_of(solver)
        with stepper.layout.verbatim():
            stepper.layout.read_fields(stepper.x)
            state = saved_state(stepper)
        arrays = nest("model", state | (blanket.state() if blanket else {})) | {
            "script/time": np.array(solver.sim_time),
            "script/iteration": np.array(solver.iteration),
            "script/scheme": _encoded(stepper.scheme.__name__),
            "script/names": _encoded("\n".join(_names(solver))),
        }
        if cfl is not None:
            last = cfl.stored_dt
            arrays["script/next_step"] = np.array(cfl.compute_timestep(), float)
            cfl.stored_dt = last
        for index, handler in enumerate(file_handlers(solver)):
            output = {name: np.array(getattr(handler, name)) for name in _COUNTERS}
            output["path"] = _encoded(os.path.relpath(handler.base_path, directory))
            arrays |= nest(f"outputs/{index}", output)
        return cls(directory, arrays, ranks)

    @property
    def iteration(self) -> int:
        return int(self.arrays["script/iteration"])

    @property
    def time(self) -> float:
        return float(self.arrays["script/time"])

    @property
    def variables(self) -> AnyArray:
        return self.arrays["model/variables"]

    def is_finite(self) -> bool:
        return all(self.ranks.gather(bool(np.isfinite(held(self.variables)[0]).all())))

    def is_near(self, other: SavedScript) -> bool:
        """Whether the variables are, to round-off, those of a checkpoint that was read."""
        mine, first = held(self.variables)
        theirs = slab(other.variables, -1, slice(first, first + mine.shape[-1]))
        largest = [np.abs(each).max(initial=0) for each in (mine - theirs, theirs)]
        gap, size = np.max(self.ranks.gather(largest), axis=0)
        return bool(gap <= 1e-12 * size)

    @property
    def has_plates(self) -> bool:
        return "model/wall" in self.arrays

    @cached_property
    def digest(self) -> str:
        """Of all but the file handlers' counters."""
        arrays = {k: v for k, v in self.arrays.items() if not k.startswith("outputs/")}
        return self.ranks.on_root_reading(checksum, arrays)

    @property
    def summary(self) -> Summary:
        return Summary(self.iteration, self.digest, self.outputs)

    @property
    def outputs(self) -> dict[Path, dict[str, int]]:
        """Each file handler's counters, by its folder."""
        indices = {name.split("/")[0] for name in part("outputs", self.arrays)}
        outputs = {}
        for output in (part(f"outputs/{index}", self.arrays) for index in indices):
            folder = (self.directory / _decoded(output["path"])).resolve()
            outputs[folder] = {name: int(output[name]) for name in _COUNTERS}
        return outputs

    def restore(self, solver: Solver, cfl: CFL | None) -> None:
        """Put back all but the file handlers' counters. A solver may still lack its plates."""
        stepper, blanket = stepper_of(solver), blanket_of(solver)
        if blanket and not self.has_plates:
            raise self.plates_refusal()
        self._check_order(_names(solver))
        state, scheme = part("model", self.arrays), _decoded(self.arrays["script/scheme"])
        with stepper.layout.verbatim():
            restore_state(stepper, state, scheme == stepper.scheme.__name__)
            stepper.layout.write_fields(stepper.x)
        if blanket:
            blanket.restore(state)
        solver.sim_time = solver.initial_sim_time = self.time
        solver.iteration = self.iteration
        # With this, Dedalus's CFL tool keeps its stored step for exactly one iteration.
        solver.initial_iteration = max(self.iteration - 1, 0)
        wall_time = solver.wall_time
        vars(solver).update(dict.fromkeys(_TIMINGS, wall_time))
        if cfl is not None and "script/next_step" in self.arrays:
            cfl.stored_dt = float(self.arrays["script/next_step"])
        for handler in solver.evaluator.handlers:
            self._forget_the_future(handler)

    def restore_handler(self, handler: H5FileHandlerBase) -> None:
        """Let a file handler that is among `outputs` go on from here, at its present cadence."""
        vars(handler).update(self.outputs[handler.base_path], file_write_num=0)
        self._forget_the_future(handler)

    def plates_refusal(self) -> InputError:
        return InputError(
            f"The checkpoint in {self.directory} has {'' if self.has_plates else 'no '}plates, "
            "unlike this script. Make them agree, or choose another directory."
        )

    def _check_order(self, names: list[str]) -> None:
        """Variables are restored by their place, so a new name is harmless and a swap is not."""
        if "script/names" not in self.arrays:  # release 0.1.0 kept none
            return
        saved = _decoded(self.arrays["script/names"]).split("\n")
        for old, new in zip(saved, names, strict=False):
            if old != new and new and names.count(new) == saved.count(new) == 1:
                raise InputError(
                    f"The checkpoint in {self.directory} has the variables {saved}, and this "
                    f"problem has {new} in another place. List them in that order, or choose "
                    "another directory."
                )

    def _forget_the_future(self, handler: H5FileHandlerBase) -> None:
        # A counter from a shorter interval, or from a later time, would hold back its output.
        if handler.sim_dt:
            passed = math.ceil(self.time / handler.sim_dt - 1e-9) - 1
            handler.last_sim_div = min(handler.last_sim_div, passed)
        if handler.iter:
            handler.last_iter_div = min(handler.last_iter_div, (self.iteration - 1) // handler.iter)


def blanket_of(solver: Solver) -> Blanket | None:
    return getattr(stepper_of(solver).correction, "mover", None)


def file_handlers(solver: Solver) -> list[H5FileHandlerBase]:
    return [each for each in solver.evaluator.handlers if isinstance(each, H5FileHandlerBase)]


def _names(solver: Solver) -> list[str]:
    return [variable.name or "" for variable in solver.state]


def _encoded(text: str) -> np.ndarray:
    return np.frombuffer(os.fsencode(text), np.uint8)


def _decoded(array: np.ndarray) -> str:
    return os.fsdecode(array.tobytes())
