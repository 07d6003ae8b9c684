"""A script's file handlers, kept in step with its checkpoints: no write is lost or doubled."""

from pathlib import Path

from dedalus.core.evaluator import H5FileHandlerBase

from ..parallel.ranks import Ranks
from ..stepping.protocols import Solver
from ..storage.handler_sets import HandlerSets
from .saved_script import SavedScript, file_handlers


class ScriptOutputs:
    """The file handlers of one solver, whenever they are made. All ranks call each method."""

    def __init__(self, solver: Solver, ranks: Ranks) -> None:
        self._solver, self._ranks = solver, ranks
        self._restored: SavedScript | None = None  # until the solver leaves that iteration
        self._known: list[H5FileHandlerBase] = []
        self._sheltered: list[HandlerSets] = []  # on rank 0 only

    @property
    def need_review(self) -> bool:
        return self._restored is not None or file_handlers(self._solver) != self._known

    def protect(self, saved: SavedScript) -> None:
        """Make the folders safe for the handlers that the script is about to make."""
        for folder, counters in saved.outputs.items():
            self._ranks.on_root(self._protect, folder, counters["set_num"])

    def end_protection(self) -> None:
        """Unlike the others, this may be called on any ranks alone."""
        while self._sheltered:
            self._sheltered.pop().end_shelter()

    def go_back_to(self, saved: SavedScript) -> None:
        """Have `review` take the handlers to this checkpoint."""
        self._restored, self._known = saved, []

    def go_on(self) -> None:
        """Go on from the solver's own state, past any sets that another solver has written."""
        self.end_protection()
        self.close_sets()
        for handler in file_handlers(self._solver):
            last = self._ranks.on_root(HandlerSets(handler.base_path).last_number)
            handler.set_num = max(handler.set_num, last + 1)

    def review(self) -> bool:
        """Take in the new handlers. Returns whether the newest checkpoint lacks any of them."""
        if self._restored and self._restored.iteration != self._solver.iteration:
            self._restored = None
            self.end_protection()
        saved, lacking = self._restored, False
        for handler in file_handlers(self._solver):
            if handler in self._known:
                continue
            if saved is None or handler.base_path not in saved.outputs:
                lacking = True
                continue
            sets = HandlerSets(handler.base_path)
            saved.restore_handler(handler)
            self._ranks.on_root(sets.set_aside, handler.set_num)
            self._ranks.on_root(sets.put_back)
        self._known = file_handlers(self._solver)
        return lacking

    def close_sets(self) -> None:
        """Do this for each checkpoint, so that a restart never has to cut into a set."""
        for handler in file_handlers(self._solver):
            if handler.file_write_num:
                handler.set_num, handler.file_write_num = handler.set_num + 1, 0

    def _protect(self, folder: Path, first_unwritten: int) -> None:
        sets = HandlerSets(folder)
        sets.set_aside_if_broken(first_unwritten)
        sets.shelter(first_unwritten)
        self._sheltered.append(sets)
