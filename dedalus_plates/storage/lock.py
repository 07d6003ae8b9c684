"""One writer in a folder at a time, also where a file lock holds on one node only."""

from __future__ import annotations

import fcntl
import itertools
import os
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from ..errors import InputError
from ..messages import warn
from . import disk

LOCK = ".lock"
HEARTBEAT = ".writer"  # "<host> <process> <count>", whose count rises while the writer lives

_DYING_SECONDS = 1.0  # for which a process that was just killed may still hold its lock
_BEAT_SECONDS = 1.0
_WATCH_SECONDS = 8.0  # of silence, after which another host's writer counts as dead
_STALE_SECONDS = 600.0  # an age of the heartbeat that no difference of clocks explains


@contextmanager
def locked(directory: Path) -> Iterator[None]:
    """Be the only writer in `directory`. Neither a kill nor a copy leaves it locked.

    Raises:
        InputError: If another process is writing there.
    """
    with disk.writing(directory / LOCK):
        file = (directory / LOCK).open("ab")
    with file:
        lockable = True
        try:
            if not _take_lock(file):
                raise _in_use(directory, "another process")
        except OSError as error:
            lockable = False
            warn(directory, f"cannot be locked ({error.strerror}). Start only one run in it.")
        with _heartbeat(directory / HEARTBEAT, lockable):
            yield


def _take_lock(file: BinaryIO) -> bool:
    deadline = time.monotonic() + _DYING_SECONDS
    while True:
        with suppress(BlockingIOError):
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return True
        if time.monotonic() > deadline:
            return False
        time.sleep(0.02)


@contextmanager
def _heartbeat(path: Path, lockable: bool) -> Iterator[None]:
    host, process = socket.gethostname(), os.getpid()
    signature = f"{host} {process} ".encode()
    done = threading.Event()

    def beat() -> None:
        for count in itertools.count(1):
            if done.wait(_BEAT_SECONDS):
                return
            # Opened anew each time, because NFS shows others a write only once it is closed.
            with suppress(OSError), path.open("r+b") as file:
                file.write(signature + b"%d\n" % count)

    # A full disk is reported by the first write that matters.
    with suppress(OSError):
        while not _create(path, signature + b"0\n"):
            # The lock has ruled out a writer on this host.
            if not (lockable and _read(path).startswith(f"{host} ".encode())):
                _refuse_if_beating(path)
            path.unlink(missing_ok=True)
    thread = threading.Thread(target=beat, name="dedalus-plates heartbeat", daemon=True)
    thread.start()
    try:
        yield
    finally:
        if os.getpid() == process:  # and not a forked child on its way out
            done.set()
            if thread is not threading.current_thread():
                thread.join()
            with suppress(OSError):
                path.unlink()


def _create(path: Path, content: bytes) -> bool:
    try:
        with path.open("xb") as file:
            file.write(content)
    except FileExistsError:
        return False
    return True


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except FileNotFoundError:
        return b""


def _refuse_if_beating(path: Path) -> None:
    first, deadline = _read(path), time.monotonic() + _WATCH_SECONDS
    with suppress(FileNotFoundError):  # the writer has ended meanwhile
        while time.monotonic() < deadline and time.time() - path.stat().st_mtime < _STALE_SECONDS:
            time.sleep(_BEAT_SECONDS / 10)
            if (now := _read(path)) and now != first:
                host = now.decode(errors="replace").partition(" ")[0]
                raise _in_use(path.parent, f"a process on {host}")


def _in_use(directory: Path, writer: str) -> InputError:
    return InputError(
        f"{directory} is in use: {writer} is writing to it. Wait for that run, or stop it first."
    )
