"""What the package tells its user: news through `logging`, and doubts through `warnings`."""

import inspect
import logging
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from typing import TextIO

_PACKAGE = __name__.partition(".")[0]


class RunWarning(UserWarning):
    """Something that may spoil a result, but does not stop the work.

    Filter this category with the `warnings` module to silence it or to make it an error.
    """


class _DefaultHandler(logging.Handler):
    """Prints plain lines, unless a script has its own way to the console."""

    def emit(self, record: logging.LogRecord) -> None:
        if _logger.propagate:
            return
        if news_is_printed():
            _print(record.getMessage(), sys.stdout)
        # A script's log file gets the line too. A handler on the console would only repeat it.
        for handler in logging.root.handlers:
            if not _is_on_console(handler) and record.levelno >= handler.level:
                handler.handle(record)


_logger = logging.getLogger(_PACKAGE)
_default_handler = _DefaultHandler()
_logger.addHandler(_default_handler)
_logger.propagate = False  # importing Dedalus puts a console handler on the root logger
if _logger.level == logging.NOTSET:
    _logger.setLevel(logging.INFO)
_in_command = False


def say(line: str) -> None:
    """Log a line of news or progress."""
    _logger.info(line, stacklevel=2)


def news_is_printed() -> bool:
    """Whether `say` reaches standard output, so that a progress bar belongs there too."""
    handlers = _logger.handlers
    replaced = _logger.propagate or any(map(_is_on_console, handlers))
    return _logger.isEnabledFor(logging.INFO) and _default_handler in handlers and not replaced


def warn(place: str | os.PathLike[str] | None, message: str) -> None:
    """Issue a `RunWarning` about a file or folder. A filter of "error" makes this raise it."""
    text = message if place is None else f"{place}: {message}"
    if _in_command:
        _print(f"warning: {text}", sys.stderr)
        return
    filename, line, module = _caller()
    with _clear_of_bars(sys.stderr):
        # With no registry, Python does not hide a later run's warning as a repeat.
        warnings.warn_explicit(text, RunWarning, filename, line, module)


@contextmanager
def as_command() -> Iterator[None]:
    """Print each warning as a plain line, whatever Python's filters say, as a command does."""
    global _in_command
    before, _in_command = _in_command, True
    try:
        yield
    finally:
        _in_command = before


def _is_on_console(handler: logging.Handler) -> bool:
    if not isinstance(handler, logging.StreamHandler):
        return False
    dedalus = getattr(sys.modules.get("dedalus.tools.logging"), "stdout_handler", None)
    consoles = (sys.stdout, sys.stderr, sys.__stdout__, sys.__stderr__)
    return handler is dedalus or handler.stream in consoles


def _caller() -> tuple[str, int, str]:
    """The file, line and module of the nearest call from outside the package."""
    frame = inspect.currentframe()
    while frame is not None:
        module = frame.f_globals.get("__name__", "")
        if module.partition(".")[0] not in (_PACKAGE, "contextlib"):
            return frame.f_code.co_filename, frame.f_lineno, module
        frame = frame.f_back
    return _PACKAGE, 0, _PACKAGE


def _clear_of_bars(stream: TextIO) -> AbstractContextManager[object]:
    tqdm = sys.modules.get("tqdm")
    return nullcontext() if tqdm is None else tqdm.tqdm.external_write_mode(stream)


def _print(line: str, stream: TextIO) -> None:
    # A closed pipe or a full log must not cost the run.
    with suppress(OSError, ValueError), _clear_of_bars(stream):
        encoding = getattr(stream, "encoding", None) or "utf-8"
        print(line.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)
