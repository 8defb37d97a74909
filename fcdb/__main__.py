"""The `fcdb` command."""

import atexit
import gc
import os
import signal
import sys
from contextlib import suppress

from fcdb.cli.interrupts import INTERRUPTED, interruptible
from fcdb.common import system
from fcdb.common.blas import default_to_one_blas_thread


def _exit_at_once(statuses: list[int]) -> None:
    """Skip Python's freeing of every module and object. If the output cannot be flushed, Python reports that."""
    with suppress(OSError, ValueError, AttributeError, IndexError):
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(statuses.pop())


def main() -> None:
    statuses: list[int] = []
    atexit.register(_exit_at_once, statuses)  # the first to be registered runs last
    # Both save start-up time: OpenBLAS's idle threads spin, and imports make nothing for the collector to find.
    default_to_one_blas_thread()
    gc.disable()
    system.keep_freed_memory()
    try:
        with interruptible():
            from fcdb.db.engines import start_early

            start_early()
            from fcdb.cli.commands import load_only

            load_only("".join(sys.argv[1:2]))
            from fcdb.cli.main import run
            from fcdb.common.work import freeze_objects

        freeze_objects()
        gc.enable()
        status = run(sys.argv[1:])
    except KeyboardInterrupt:
        status = INTERRUPTED
    if callable(signal.getsignal(signal.SIGINT)):  # Python would print a traceback while it shuts down
        signal.signal(signal.SIGINT, lambda *_: os._exit(INTERRUPTED))
    gc.freeze()  # nor is there any need to search for garbage on the way out
    statuses.append(status)
    sys.exit(status)


if __name__ == "__main__":
    main()
