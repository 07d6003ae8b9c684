"""Reasons to stop early, and when a checkpoint is due. Both go by the wall clock."""

from __future__ import annotations

import math
import signal
import threading
import time
from collections.abc import Callable
from types import FrameType

SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1)
_FIRST_CHECKPOINT_SECONDS = 1.0


class StopRequests:
    """Inside `with`, SIGINT, SIGTERM and SIGUSR1 set `reason` and do not end the process.

    A second SIGINT interrupts as usual. An enclosing `StopRequests` hears the signal too.
    """

    def __init__(self, wall_minutes: float = math.inf) -> None:
        self.wall_minutes = wall_minutes
        self._began = time.monotonic()
        self._signal = ""
        self._outer: dict[int, Callable[[int, FrameType | None], object] | int | None] = {}

    def __enter__(self) -> StopRequests:
        if self._signal == "SIGINT":  # whoever pressed Ctrl-C has asked to go on
            self._signal = ""
        # Python delivers signals to the main thread only.
        if threading.current_thread() is threading.main_thread():
            self._outer = {number: signal.signal(number, self) for number in SIGNALS}
            for outer in self._outer.values():
                if isinstance(outer, StopRequests):
                    self._signal = outer._signal
        return self

    def __exit__(self, *_: object) -> None:
        for number, outer in self._outer.items():
            signal.signal(number, signal.SIG_DFL if outer is None else outer)
        self._outer = {}

    def __call__(self, number: int, frame: FrameType | None) -> None:
        name = signal.Signals(number).name
        if name == self._signal == "SIGINT":
            raise KeyboardInterrupt
        self._signal = name
        if isinstance(outer := self._outer.get(number), StopRequests):
            outer(number, frame)

    @property
    def reason(self) -> str:
        """Why this process should stop, or "". Ranks may differ, so they must compare."""
        late = time.monotonic() - self._began >= 60 * self.wall_minutes
        return self._signal or ("the wall-time limit" if late else "")


class CheckpointTimer:
    """Due after a second, then at doubling intervals up to `minutes`: a young run loses little."""

    def __init__(self, minutes: float) -> None:
        self._longest = 60 * minutes
        self._wait = min(_FIRST_CHECKPOINT_SECONDS, self._longest)
        self._last = time.monotonic()

    @property
    def due(self) -> bool:
        return time.monotonic() - self._last >= self._wait

    def restart(self) -> None:
        """Call when a checkpoint has been written."""
        self._last = time.monotonic()
        endless = math.isinf(self._longest)
        self._wait = math.inf if endless else min(2 * self._wait, self._longest)
