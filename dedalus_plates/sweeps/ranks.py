"""A sweep's points on the ranks of an MPI job, one point a rank at a time."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from functools import partial

from mpi4py import MPI
from mpi4py.futures import MPICommExecutor, MPIPoolExecutor

from ..runs.stops import StopRequests
from .point import Outcome, Task, ask_to_stop, attempt

# The longest pause between checks for a message. Short ones would slow rank 0's own point.
_POLL_SECONDS = 0.05
# A task arrives pickled, and finds the receiving rank's own `StopRequests` here.
_stops: ContextVar[StopRequests] = ContextVar("stops")


def run_on_ranks(
    tasks: Sequence[Task],
    comm: MPI.Intracomm,
    stops: StopRequests,
    record: Callable[[Task, Outcome], None],
) -> None:
    """Rank 0's part, while the others `serve`. `record` is called from two threads."""

    def arrived(task: Task, future: Future[Outcome]) -> None:
        if not future.cancelled():
            record(task, future.result())

    with _heeding(stops), MPICommExecutor(comm, root=0, backoff=_POLL_SECONDS) as executor:
        assert isinstance(executor, MPIPoolExecutor)
        futures = [executor.submit(_attempt, task) for task in tasks]
        for task, future in zip(tasks, futures, strict=True):
            future.add_done_callback(partial(arrived, task))
        if MPI.Query_thread() == MPI.THREAD_MULTIPLE:
            # A thread hands the points out, so rank 0 takes back each one that is still waiting.
            for task, future in zip(tasks, futures, strict=True):
                if future.cancel():
                    record(task, _attempt(task))


def serve(comm: MPI.Intracomm, stops: StopRequests) -> None:
    """Run the points that rank 0 sends, until it has no more."""
    with _heeding(stops), MPICommExecutor(comm, root=0):
        pass


@contextmanager
def _heeding(stops: StopRequests) -> Iterator[None]:
    """Stop this rank's point at the sweep's wall-time limit, which comes before its own."""
    _stops.set(stops)
    seconds = 60 * stops.wall_minutes
    with ExitStack() as undo:
        # Only the main thread has handlers. Without one, the signal would end the process.
        if (
            seconds < threading.TIMEOUT_MAX
            and threading.current_thread() is threading.main_thread()
        ):
            alarm = threading.Timer(seconds, ask_to_stop)
            alarm.start()
            undo.callback(alarm.join)
            undo.callback(alarm.cancel)
        yield


def _attempt(task: Task) -> Outcome:
    return attempt(task, _stops.get(), MPI.COMM_SELF)
