"""The processes of one run: rank 0 does the writing, and an error on any rank ends them all."""

from __future__ import annotations

import platform
import sys
import time
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, TypeVar, cast

import numpy as np

from ..errors import InputError, RunError
from .spread import AnyArray, Block, Lazy, Spread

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

    def on_root_reading(
        self, action: Callable[[dict[str, AnyArray]], T], arrays: Mapping[str, AnyArray]
    ) -> T:
        """Call `action(arrays)` as `on_root` does, with each `Spread` as a `Lazy` of the whole.

        The other ranks send their share of any block that rank 0 asks for, until it has done. So
        it may fail at any point, and none of them is left waiting.
        """
        comm, spreads = self.comm, {n: a for n, a in arrays.items() if isinstance(a, Spread)}
        if comm is None or self.size == 1 or not spreads:
            return self.on_root(action, {**arrays, **{n: a.local for n, a in spreads.items()}})

        def fetch(name: str, block: Block) -> np.ndarray:
            comm.bcast((name, block))
            shares = cast(list[np.ndarray], comm.gather(spreads[name].share_of(block)))
            return np.concatenate(shares, spreads[name].axis)

        def act() -> T:
            whole = {n: Lazy(a.shape, a.dtype, partial(fetch, n)) for n, a in spreads.items()}
            try:
                return action({**arrays, **whole})
            finally:
                comm.bcast(None)

        while not self.is_root and (request := comm.bcast(None)):
            name, block = request
            comm.gather(spreads[name].share_of(block))
        return self.on_root(act)

    def gather(self, value: T) -> list[T]:
        """Every rank's value, on every rank."""
        return [value] if self.comm is None or self.size == 1 else self.comm.allgather(value)

    def on_this_machine(self) -> int:
        """How many ranks share this one's memory."""
        return self.gather(platform.node()).count(platform.node())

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
