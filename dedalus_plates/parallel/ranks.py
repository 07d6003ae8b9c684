"""The processes of one run: rank 0 does the writing, and an error on any rank ends them all."""

from __future__ import annotations

import sys
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from ..errors import InputError, RunError

T = TypeVar("T")

# How long a rank that has failed waits for the others to fail too, before it aborts them.
_PATIENCE_SECONDS = 5.0


class Ranks:
    """A communicator, or `None` for one process without MPI. Every method is collective."""

    def __init__(self, comm: Any = None) -> None:
        self.comm = comm
        self.size: int = 1 if comm is None else comm.size
        self.is_root: bool = comm is None or comm.rank == 0
        self._line: Any = None

    def on_root(self, action: Callable[..., T], *arguments: Any) -> T:
        """Call `action` on rank 0. All ranks get its result, or its exception."""
        if self.size == 1:
            return action(*arguments)
        result = failure = None
        if self.is_root:
            try:
                result = action(*arguments)
            except Exception as error:
                failure = error
        result, shared = self.comm.bcast((result, failure))
        if shared is not None:
            raise failure or shared
        return result

    def gather(self, value: T) -> list[T]:
        """Every rank's value, on every rank."""
        return [value] if self.size == 1 else self.comm.allgather(value)

    @contextmanager
    def together(self) -> Iterator[None]:
        """Let an exception out only if all ranks have one. Otherwise report it and abort."""
        if self.size == 1:
            yield
            return
        # A line of its own, since the other ranks may be stuck in a call on the first.
        self._line = self.comm.Dup()
        try:
            yield
        except BaseException as error:
            self.agree_to_fail(error)
            raise
        finally:
            self._line.Free()

    def agree_to_fail(self, error: BaseException) -> None:
        """Inside `together`, return once all ranks have an error, or abort them with this one."""
        if (line := self._line) is None:
            return
        meeting = line.Ibarrier()
        # Staggered, so that of several ranks that fail only the lowest speaks.
        deadline = time.monotonic() + _PATIENCE_SECONDS + 2 * min(line.rank, 8) ** 0.5
        while not meeting.Test():
            if time.monotonic() > deadline:
                message = str(error)
                if not isinstance(error, InputError | RunError | OSError):
                    message = "".join(traceback.format_exception(error)).rstrip()
                print(f"error on rank {line.rank}: {message}", file=sys.stderr, flush=True)
                line.Abort(2 if isinstance(error, InputError) else 1)
            time.sleep(0.01)
