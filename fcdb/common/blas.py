"""Limiting BLAS, which runs NumPy's matrix products, to one thread.

fcdb already gives each core its own images. BLAS would start more threads for every small product, and they busy-wait
between products: two Dask workers were slower than one.
"""

import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

ONE_BLAS_THREAD_ENV = {"OPENBLAS_NUM_THREADS": "1"}
"""For the environment of a worker process."""

_lock = threading.Lock()
_limit = ExitStack()
_users = 0


def default_to_one_blas_thread() -> None:
    """Call before NumPy is imported. A limit that the user has set is kept."""
    for name, value in ONE_BLAS_THREAD_ENV.items():
        os.environ.setdefault(name, value)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """For a process that has loaded NumPy. The limit is process-wide, so the last block to exit lifts it."""
    from threadpoolctl import threadpool_limits

    global _users
    with _lock:
        if not _users:
            _limit.enter_context(threadpool_limits(1, "blas"))
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _limit.close()
