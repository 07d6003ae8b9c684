"""A run's progress, as a bar or as plain lines."""

from __future__ import annotations

import sys
from contextlib import suppress
from datetime import timedelta
from time import monotonic
from typing import TYPE_CHECKING

from ..messages import news_is_printed, say
from ..parallel.launcher import is_launched

if TYPE_CHECKING:
    from tqdm import tqdm

_LINE_SECONDS = (10, 600)  # the least and the most between plain lines


class Progress:
    """Shows time, step, Nu and the time left, on the way to `stop`."""

    def __init__(self, stop: float, shown: bool) -> None:
        self._stop, self._shown = stop, shown
        self._began = monotonic()
        self._marks: list[tuple[float, float]] = []  # wall time and t, the older first
        self._next_line = self._began + 1
        self._bar: tqdm | None = None
        # mpiexec gives its ranks a terminal even when its own output goes to a file.
        self._on_terminal = (
            shown and news_is_printed() and sys.stdout.isatty() and not is_launched()
        )

    def update(self, t: float, iteration: int, dt: float, nusselt: float) -> None:
        now = monotonic()
        if not self._marks:
            # The pace is measured from here, since the first step may have compiled kernels.
            self._marks = [(now, t)] * 2
            return
        if not self._shown or (not self._on_terminal and now < self._next_line):
            return
        status = f"t = {t:.5g}, step {iteration}, dt = {dt:.2e}, Nu = {nusselt:.3f}"
        status += f", {self._time_left(now, t)} left"
        if self._on_terminal:
            with suppress(OSError):
                self._draw(t, status)
        else:
            say(f"{t / self._stop:4.0%}  {status}")
            least, most = _LINE_SECONDS
            self._next_line = now + min(max(least, (now - self._began) / 20), most)

    def close(self) -> None:
        if self._bar is not None:
            with suppress(OSError):
                self._bar.close()

    def elapsed(self) -> str:
        return _duration(monotonic() - self._began)

    def _draw(self, t: float, status: str) -> None:
        if self._bar is None:
            from tqdm import tqdm

            self._bar = tqdm(
                total=self._stop,
                file=sys.stdout,
                leave=False,
                dynamic_ncols=True,
                bar_format="{percentage:3.0f}%|{bar}| {desc}",
            )
        self._bar.n = t
        self._bar.set_description_str(status)

    def _time_left(self, now: float, t: float) -> str:
        # From the recent pace only: the steps are long until the flow has started.
        if now - self._marks[1][0] > max(2, (now - self._began) / 5):
            self._marks = [self._marks[1], (now, t)]
        then, earlier = self._marks[0]
        return _duration((self._stop - t) * (now - then) / (t - earlier)) if t > earlier else "?"


def _duration(seconds: float) -> str:
    return str(timedelta(seconds=round(min(seconds, 1e12))))
