"""The `dedalus-plates` command. Exit status: 0 done, 2 bad input, 1 any other failure."""

import os
import sys
import time
from collections.abc import Sequence

from ..errors import InputError, RunError
from ..messages import as_command
from ..parallel.launcher import launched_rank, skip_network_probes
from .arguments import build_parser

# How long the other ranks give rank 0 to say why they all stop.
_GRACE_SECONDS = 5


@as_command()
def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    if argv is None:  # the process is ours
        skip_network_probes()
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")  # Γ in an ASCII locale
    try:
        options = build_parser().parse_args(argv)
        if options.collective or launched_rank() == 0:
            options.command(options)
        sys.stdout.flush()
    except InputError as error:
        return _fail(str(error), 2)
    except BrokenPipeError:
        # The reader has seen enough. Python would complain again as it flushes on exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (RunError, OSError) as error:
        return _fail(str(error), 1)
    except MemoryError:
        return _fail("Out of memory. Use a smaller grid or a larger machine.", 1)
    except KeyboardInterrupt:
        return _fail("Interrupted.", 1)
    return 0


def _fail(message: str, status: int) -> int:
    if launched_rank() == 0:
        print(f"error: {message}", file=sys.stderr, flush=True)
    elif "mpi4py.MPI" not in sys.modules:
        # mpiexec kills all ranks when one fails. Once MPI has started, finalising it waits.
        time.sleep(_GRACE_SECONDS)
    return status
