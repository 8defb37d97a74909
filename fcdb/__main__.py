"""The `fcdb` command."""

import gc
import os
import signal
import sys

from fcdb.cli.interrupts import INTERRUPTED, interruptible
from fcdb.common.blas import default_to_one_blas_thread


def main() -> None:
    # Both save start-up time: OpenBLAS's idle threads spin, and imports make nothing for the collector to find.
    default_to_one_blas_thread()
    gc.disable()
    try:
        with interruptible():
            from fcdb.db.engines import start_early

            start_early()
            from fcdb.cli.main import run

        gc.freeze()
        gc.enable()
        status = run(sys.argv[1:])
    except KeyboardInterrupt:
        status = INTERRUPTED
    if callable(signal.getsignal(signal.SIGINT)):  # Python would print a traceback while it shuts down
        signal.signal(signal.SIGINT, lambda *_: os._exit(INTERRUPTED))
    gc.freeze()  # nor is there any need to search for garbage on the way out
    sys.exit(status)


if __name__ == "__main__":
    main()
