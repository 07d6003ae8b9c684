"""`python kill_at_each_write.py CASE DIR` leaves in DIR/n a run killed at its nth change of a file.

A kill before a rename leaves the file half written.
"""

import itertools
import os
import signal
import sys
from pathlib import Path

from dedalus_plates import run

case, home = sys.argv[1], Path(sys.argv[2])


def die_at(count):
    changes = itertools.count(1)

    def hook(event, arguments):
        writes = event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)
        changing = writes or event in ("os.rename", "os.remove", "os.truncate")
        if changing and str(home) in str(arguments[0]) and next(changes) == count:
            if event == "os.rename":
                os.truncate(arguments[0], os.path.getsize(arguments[0]) // 2)
            os.kill(os.getpid(), signal.SIGKILL)

    sys.addaudithook(hook)


run(case, home / "0", solver="reference")  # loads everything, once for all the children
for count in itertools.count(1):
    child = os.fork()
    if child == 0:
        die_at(count)
        run(case, home / str(count), solver="reference")
        os._exit(0)
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    if status != -signal.SIGKILL:
        sys.exit(status)
