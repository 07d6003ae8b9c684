"""Checkpoints and clean stops for a user's own Dedalus script."""

from __future__ import annotations

import math
import traceback
import weakref
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from types import TracebackType

from ..case.paths import PathArgument, absolute_path
from ..errors import InputError, RunError
from ..messages import warn
from ..parallel.ranks import Ranks
from ..plates import arguments
from ..runs.stops import CheckpointTimer, StopRequests
from ..stepping.protocols import Solver
from ..stepping.stock import stepper_of
from ..storage.arrays import Arrays
from ..storage.checkpoints import CheckpointFiles
from .directory_claim import DirectoryClaim
from .plain_loop import POLL_STEPS, PlainLoop
from .saved_script import CFL, SavedScript, Summary, blanket_of
from .script_outputs import ScriptOutputs

# These belong to a solver, and not to one `Checkpoints`, which a notebook may make again.
# The digest of the checkpoint that each solver last wrote or took up, by directory:
_ancestors: weakref.WeakKeyDictionary[Solver, dict[Path, str]] = weakref.WeakKeyDictionary()
# The iteration at which an error left a solver's step half done:
_cut_off_at: weakref.WeakKeyDictionary[Solver, int] = weakref.WeakKeyDictionary()


class Checkpoints:
    """Saves `solver` in `directory` as it runs, and takes it up from there on the next start.

    For example::

        checkpoints = Checkpoints(solver, "checkpoints", cfl=cfl)
        ...  # file handlers, with mode="append"
        with checkpoints:
            while checkpoints.proceed:
                solver.step(cfl.compute_timestep())

    The newest checkpoint is taken up on entering `with`, or else at the first `proceed` or `save`.
    A solver that has gone on from that checkpoint stays where it is. Inside `with`, SIGINT, SIGTERM
    and SIGUSR1 turn `proceed` false, and leaving without an error writes a checkpoint.

    Args:
        solver: The solver of an initial value problem, Dedalus's own or a tuned one.
        directory: The folder for the checkpoints, which is made if need be.
        minutes: The longest wall time between checkpoints.
        wall_minutes: The wall time from now after which `proceed` turns false.
        cfl: The script's `d3.CFL`, if it has one.

    Attributes:
        resumed: Whether there was a checkpoint to go on from.

    Raises:
        InputError: If the directory is in use, or if its checkpoint does not suit the solver.
        RunError: If none of its checkpoints is whole.
    """

    def __init__(
        self,
        solver: Solver,
        directory: PathArgument,
        *,
        minutes: float = 10.0,
        wall_minutes: float = math.inf,
        cfl: CFL | None = None,
    ) -> None:
        for name, value in ("minutes", minutes), ("wall_minutes", wall_minutes):
            if value != math.inf:
                arguments.number(name, value, 0)
        stepper_of(solver)  # refuses what is no solver
        if cfl is not None and not hasattr(cfl, "stored_dt"):
            raise InputError(f"cfl = {cfl!r}: give the script's d3.CFL, or leave it out.")
        self._solver, self._cfl, self._ranks = solver, cfl, Ranks(solver.dist.comm_cart)
        self._directory = absolute_path("directory", directory).resolve()
        self._files = CheckpointFiles(self._directory)
        self._claim = DirectoryClaim(self._directory, self._ranks)
        self._outputs = ScriptOutputs(solver, self._ranks)
        self._timer, self._stops = CheckpointTimer(minutes), StopRequests(wall_minutes)
        self._plain_loop = PlainLoop(solver, self._directory, self._ranks, self._stops, minutes)
        self._blocks: list[ExitStack] = []  # one for each `with` that is open
        self._first_iteration = solver.iteration
        self._has_begun = False  # whether it has ever taken the solver up
        self._is_current = False  # whether the solver is known to follow the newest checkpoint
        self._awaiting_plates: SavedScript | None = None
        self._newest: Summary | None = None
        weakref.finalize(self, self._claim.release)
        with ExitStack() as undo:
            undo.callback(self._claim.release)
            saved = self._read_newest()
            self._claim.on_release.callback(self._outputs.end_protection)
            if saved:
                self._outputs.protect(saved)
            undo.pop_all()
        self.resumed: bool = saved is not None

    def __enter__(self) -> Checkpoints:
        with ExitStack() as stack:
            if not self._blocks:
                stack.enter_context(self._ranks.together())
                stack.enter_context(self._stops)
                self._take_up(saving=False)
                self._claim.busy = True
                stack.enter_context(self._plain_loop.watching())
            self._blocks.append(stack.pop_all())
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        trace: TracebackType | None,
    ) -> None:
        block = self._blocks[-1]
        try:
            if error is None:
                with block:
                    self.save()
                return
            block.__exit__(kind, error, trace)  # returns only if all ranks have an error
            if len(self._blocks) > 1:
                return
            ended = isinstance(error, SystemExit) and not error.code
            endings = self._ranks.gather((_was_stepping(self._solver, trace), ended))
            if any(stepping for stepping, _ in endings):
                _cut_off_at[self._solver] = self._solver.iteration
            elif all(ended for _, ended in endings):
                self.save()
        finally:
            self._blocks.pop()
            self._rest()

    @property
    def proceed(self) -> bool:
        """`solver.proceed`, unless asked to stop. It also saves when a checkpoint is due."""
        self._plain_loop.stop_watching()
        if not (self._is_current and self._claim.is_held):
            self._take_up(saving=False)
        self._follow_the_script()
        reasons: tuple[str, ...] = ()
        if self._ranks.size == 1 or self._solver.iteration % POLL_STEPS == 0:
            mine = self._stops.reason, self._timer.due
            reasons, due = zip(*self._ranks.gather(mine), strict=True)
            if any(due):
                self._write()
        if not any(reasons) and self._solver.proceed:
            return True
        self._write()
        self._rest()
        if any(reasons):
            text = f"stopped by {max(reasons)}. Start the script again to go on."
            self._ranks.on_root(warn, self._directory, text)
        return False

    def save(self) -> None:
        """Write a checkpoint now, between steps. All ranks make this call.

        Raises:
            InputError: If the solver has not gone on from the newest checkpoint, which it keeps.
            RunError: If the fields are not finite, or the disk is full.
        """
        self._plain_loop.warns = False
        if self._is_cut_off():
            text = "nothing is saved, as an error cut the last step off. The checkpoint is kept."
            self._ranks.on_root(warn, self._directory, text)
            return
        with ExitStack() as stack:
            if not self._claim.is_held:
                stack.callback(self._rest)
            if not (self._is_current and self._claim.is_held):
                self._take_up(saving=True)
            self._follow_the_script()
            self._write()

    def _rest(self) -> None:
        """Outside `with`, leave the directory to others until this is used again."""
        if not self._blocks:
            self._is_current = self._claim.busy = False
            self._claim.release()

    def _read_newest(self) -> SavedScript | None:
        def read() -> Arrays | None:
            arrays = self._files.read_newest()
            if arrays is None and self._files.paths():
                raise RunError(f"{directory} has no whole checkpoint. Remove it to start afresh.")
            if arrays and "script/time" not in arrays:
                raise InputError(
                    f"{directory} belongs to a run folder. Use `dedalus-plates resume`."
                )
            return arrays

        directory = self._directory
        self._claim.take()
        arrays = self._ranks.on_root(read)
        return None if arrays is None else SavedScript(directory, arrays, self._ranks)

    def _take_up(self, saving: bool) -> None:
        """Bring the solver and the directory into line, so that neither loses a step."""
        solver, self._is_current = self._solver, False
        with ExitStack() as undo:
            undo.callback(self._rest)
            saved = self._read_newest()
            self._newest = saved.summary if saved else None
            if saved is None or self._has_gone_on_from(saved, saving):
                self._awaiting_plates = None
                _cut_off_at.pop(solver, None)
                self._outputs.go_on()
                self._outputs.review()
                self._write()
            else:
                dropped = solver.iteration if self._would_lose_state(saved) else None
                self._restore(saved)
                _cut_off_at.pop(solver, None)
                if dropped is not None:
                    text = f"the solver, at step {dropped}, is set to the newest checkpoint"
                    self._ranks.on_root(
                        warn, self._directory, f"{text}, of step {saved.iteration}."
                    )
            self._has_begun = self._is_current = True
            undo.pop_all()

    def _has_gone_on_from(self, saved: SavedScript, saving: bool) -> bool:
        """If not, it may be set to that checkpoint. Where that would cost work, this refuses."""
        solver = self._solver
        lead = solver.iteration - saved.iteration
        if self._awaiting_plates and not lead:
            return False
        descends = _ancestors.get(solver, {}).get(self._directory) == saved.digest
        if self._is_cut_off() or not (saving or self._present().is_finite()):
            return False
        if descends and (lead > 0 or (lead == 0 and (saving or self._has_begun))):
            return True
        used = self._has_begun or solver.iteration != self._first_iteration
        if lead > 0 or (saving and (descends or used)):
            raise self._refusal(saved.iteration)
        return False

    def _would_lose_state(self, saved: SavedScript) -> bool:
        """Whether the solver has used this directory, and is no longer as the checkpoint has it."""
        if self._directory not in _ancestors.get(self._solver, {}):
            return False
        return not self._present().is_near(saved) or self._solver.iteration != saved.iteration

    def _restore(self, saved: SavedScript) -> None:
        solver = self._solver
        saved.restore(solver, self._cfl)
        self.resumed = True
        waiting = saved.has_plates and not blanket_of(solver)
        self._awaiting_plates = saved if waiting else None
        digest = saved.digest
        copies = [folder for folder, each in _ancestors.get(solver, {}).items() if each == digest]
        _ancestors[solver] = {} if waiting else dict.fromkeys([*copies, self._directory], digest)
        self._outputs.go_back_to(saved)
        lacking = self._outputs.review()
        # Round-off or another scheme is no reason to write this checkpoint again.
        self._newest = self._present().summary
        if lacking:
            self._write(force=True)

    def _follow_the_script(self) -> None:
        """Take in the plates and the file handlers that it has made since."""
        if saved := self._awaiting_plates:
            if self._solver.iteration != saved.iteration:
                raise saved.plates_refusal()
            if blanket_of(self._solver):
                self._restore(saved)
        if self._outputs.need_review and self._outputs.review():
            self._write(force=True)

    def _write(self, force: bool = False) -> None:
        if self._awaiting_plates:
            return
        self._outputs.close_sets()
        present, newest = self._present(), self._newest
        if not present.is_finite():
            raise RunError(
                f"The fields are not finite at t = {present.time:.6g}. The last checkpoint is "
                "kept: start again with a shorter step."
            )
        if newest and present.iteration < newest.iteration:
            raise self._refusal(newest.iteration)
        summary = present.summary
        if force or not all(self._ranks.gather(summary == newest)):
            write = partial(self._files.write, present.iteration)
            self._ranks.on_root_reading(write, present.arrays)
            self._newest = summary
            _ancestors.setdefault(self._solver, {})[self._directory] = summary.digest
        self._timer.restart()

    def _present(self) -> SavedScript:
        return SavedScript.of(self._solver, self._cfl, self._directory, self._ranks)

    def _is_cut_off(self) -> bool:
        return _cut_off_at.get(self._solver) == self._solver.iteration

    def _refusal(self, saved: int) -> InputError:
        return InputError(
            f"{self._directory} holds a checkpoint of step {saved}, and this solver, at "
            f"step {self._solver.iteration}, has not gone on from it. Both are left as they are. "
            "To go on from the checkpoint, enter `with checkpoints:` before a new solver's first "
            "step. To save this solver, choose another directory."
        )


def _was_stepping(solver: Solver, trace: TracebackType | None) -> bool:
    frames = (frame for frame, _ in traceback.walk_tb(trace) if frame.f_code.co_name == "step")
    return any(frame.f_locals.get("self") is solver for frame in frames)
