"""The processes of one run: rank 0 does the writing, and an error on any rank ends them all."""

from __future__ import annotations

import sys
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, TypeVar, cast

from ..errors import InputError, RunError

if TYPE_CHECKING:
    from mpi4py import MPI

T = TypeVar("T")

# How long a rank that has failed waits for the others to fail too, before it aborts them.
_PATIENCE_SECONDS = 5.0


class Ranks:
    """A communicator, or `None` for one process without MPI. Every method is collective."""

    def __init__(self, comm: MPI.Intracomm | None = None) -> None:
        self.comm = comm
        self.size: int = 1 if comm is None else comm.size
        self.is_root: bool = comm is None or comm.rank == 0
        self._failures: MPI.Intracomm | None = None

    def on_root(self, action: Callable[..., T], *arguments: object) -> T:
        """Call `action` on rank 0. All ranks get its result, or its exception."""
        if self.comm is None or self.size == 1:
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
        return cast(T, result)

    def gather(self, value: T) -> list[T]:
        """Every rank's value, on every rank."""
        return [value] if self.comm is None or self.size == 1 else self.comm.allgather(value)

    @contextmanager
    def together(self) -> Iterator[None]:
        """Let an exception out only if all ranks have one. Otherwise report it and abort."""
        if self.comm is None or self.size == 1:
            yield
            return
        # A communicator of its own, since the other ranks may be stuck in a call on the first.
        self._failures = failures = self.comm.Dup()
        try:
            yield
        except BaseException as error:
            self.agree_to_fail(error)
            raise
        finally:
            self._failures = None
            failures.Free()

    def agree_to_fail(self, error: BaseException) -> None:
        """Inside `together`, return once all ranks have an error, or abort them with this one."""
        if (failures := self._failures) is None:
            return
        meeting = failures.Ibarrier()
        # Staggered, so that of several ranks that fail only the lowest speaks.
        deadline = time.monotonic() + _PATIENCE_SECONDS + 2 * min(failures.rank, 8) ** 0.5
        while not meeting.Test():
            if time.monotonic() > deadline:
                message = str(error)
                if not isinstance(error, InputError | RunError | OSError):
                    message = "".join(traceback.format_exception(error)).rstrip()
                print(f"error on rank {failures.rank}: {message}", file=sys.stderr, flush=True)
                failures.Abort(2 if isinstance(error, InputError) else 1)
            time.sleep(0.01)
