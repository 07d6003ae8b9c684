"""A sweep's points on local processes. Run as a module, this file is one of them.

The standard pools will not do: one killed process breaks them, and they run the user's script
again or fork a process that may have started MPI.
"""

from __future__ import annotations

import os
import signal
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe, wait

from ..messages import as_command
from ..parallel.launcher import lone_environment, skip_network_probes
from ..runs.stops import SIGNALS, StopRequests
from .point import Outcome, Task, ask_to_stop, attempt

_POLL_SECONDS = 0.1


class _Job:
    """A process that takes one point after another, so that it loads its libraries once."""

    task: Task

    def __init__(self) -> None:
        self.connection, theirs = Pipe()
        # The child inherits the mask, and lifts it once it can stop cleanly.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, SIGNALS)
        try:
            with theirs:
                self.process = subprocess.Popen(
                    [sys.executable, "-P", "-m", __name__, str(theirs.fileno())],
                    stdin=subprocess.PIPE,
                    pass_fds=[theirs.fileno()],
                    env=lone_environment() | {"PYTHONPATH": os.pathsep.join(sys.path)},
                )
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)

    def assign(self, task: Task) -> None:
        self.task = task
        with suppress(ConnectionError):  # a dead process shows in `outcome`
            self.connection.send(task)

    def outcome(self) -> Outcome | None:
        """The point's outcome, or None if the process died."""
        try:
            return self.connection.recv()
        except (EOFError, ConnectionError):
            return None

    def interrupt(self) -> None:
        assert self.process.stdin is not None
        self.process.stdin.close()

    def dismiss(self) -> None:
        self.interrupt()
        self.connection.close()

    def death(self) -> Outcome:
        status = self.process.wait()
        how = f"was killed by signal {-status}" if status < 0 else f"exited with status {status}"
        return Outcome("failed", f"Its process {how}. If memory ran out, use fewer --jobs.")


def run_on_jobs(
    tasks: Sequence[Task], jobs: int, stops: StopRequests, record: Callable[[Task, Outcome], None]
) -> None:
    """Run `jobs` points at a time, and `record` each as it ends."""
    waiting, started, idle = deque(tasks), list[_Job](), list[_Job]()
    busy: dict[object, _Job] = {}
    try:
        while busy or (waiting and not stops.reason):
            if stops.reason:
                for job in busy.values():
                    job.interrupt()
            while waiting and len(busy) < jobs and not stops.reason:
                if not idle:
                    idle.append(_Job())
                    started += idle
                job = idle.pop()
                job.assign(waiting.popleft())
                busy[job.connection] = job
            for ready in wait([job.connection for job in busy.values()], _POLL_SECONDS):
                job = busy.pop(ready)
                outcome = job.outcome()
                if outcome is not None and outcome.status != "unfinished" and waiting:
                    idle.append(job)
                else:
                    job.dismiss()
                record(job.task, outcome or job.death())
    finally:
        for job in started:
            job.dismiss()
        for job in started:
            job.process.wait()


def _serve(connection: Connection) -> None:
    def follow_the_sweep() -> None:
        # Standard input ends when the sweep says so, and also if the sweep is killed.
        os.read(0, 1)
        if not stops.reason:
            ask_to_stop()

    with StopRequests() as stops, suppress(EOFError, ConnectionError, KeyboardInterrupt):
        threading.Thread(target=follow_the_sweep, daemon=True).start()
        signal.pthread_sigmask(signal.SIG_UNBLOCK, SIGNALS)
        while True:
            connection.send(attempt(connection.recv(), stops))


if __name__ == "__main__":
    for number in SIGNALS:
        # What `StopRequests` puts back, so that a late signal does not cut MPI's shutdown short.
        signal.signal(number, lambda *_: None)
    os.set_inheritable(int(sys.argv[1]), False)  # or MPI's helper would hide this process's death
    skip_network_probes()
    with as_command():
        _serve(Connection(int(sys.argv[1])))
