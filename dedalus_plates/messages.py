"""What the package prints: news and warnings."""

import os
import sys
from contextlib import suppress
from typing import TextIO


def say(line: str) -> None:
    _print(line, sys.stdout)


def warn(place: str | os.PathLike[str], message: str) -> None:
    _print(f"warning: {place}: {message}", sys.stderr)


def _print(line: str, stream: TextIO) -> None:
    # A closed pipe or a full log must not cost the run.
    with suppress(OSError):
        if "tqdm" in sys.modules:
            sys.modules["tqdm"].tqdm.write(line, stream)  # steps round a bar
        else:
            print(line, file=stream)
        stream.flush()
