"""The `fcdb` command."""

import gc
import os
import sys


def main() -> None:
    # Both save start-up time: OpenBLAS's idle threads spin, and imports make nothing for the collector to find.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.disable()
    try:
        from fcdb.terminal.cli import run

        gc.freeze()
        gc.enable()
        status = run(sys.argv[1:])
    except KeyboardInterrupt:
        status = 130
    sys.exit(status)


if __name__ == "__main__":
    main()
