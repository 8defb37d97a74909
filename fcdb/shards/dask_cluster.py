"""Connects to a Dask cluster, or starts one on this machine, and runs a task for each shard on it."""

import logging
import os
import subprocess
import sys
import tempfile
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from itertools import cycle
from typing import Any, TypeVar

from fcdb.common.blas import ONE_BLAS_THREAD_ENV
from fcdb.errors import ClusterError
from fcdb.search.shardset import ShardSet
from fcdb.store.index_file import Store

T = TypeVar("T")
J = TypeVar("J")
Client = Any

CONNECT_SECONDS = 10
NO_WORKER_SECONDS = 30
_TASKS_AHEAD = 16


def require_dask() -> Any:
    try:
        import distributed
    except ImportError:
        raise ClusterError("--shards and --scheduler need the dask extra: pip install 'fcdb[dask]'") from None
    return distributed


def connect(address: str) -> Client:
    distributed = require_dask()
    try:
        return distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ClusterError(f"cannot reach a Dask scheduler at {address} within {CONNECT_SECONDS} s: {error}") from None


def _stop(process: "subprocess.Popen[bytes]") -> None:
    process.kill()  # safe at any moment, and quicker than Dask's own shutdown
    process.wait()


@contextmanager
def local_cluster(workers: int) -> Iterator[Client]:
    """A scheduler in this process and single-threaded workers, all on loopback, with no dashboard.

    The workers are `dask worker` commands: LocalCluster's own would run the user's script again.
    """
    distributed = require_dask()
    with ExitStack() as stack:
        scratch = stack.enter_context(tempfile.TemporaryDirectory(prefix="fcdb-"))
        cluster = distributed.LocalCluster(
            n_workers=0,
            host="127.0.0.1",
            scheduler_port=0,
            silence_logs=logging.CRITICAL,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        )
        stack.enter_context(cluster)
        command = [
            *(sys.executable, "-m", "dask", "worker", cluster.scheduler_address, "--host", "127.0.0.1"),
            *("--nthreads", "1", "--memory-limit", "0", "--no-nanny", "--death-timeout", "20"),
            *("--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--local-directory", scratch),
        ]
        quiet, env = subprocess.DEVNULL, os.environ | ONE_BLAS_THREAD_ENV  # as Dask's nanny would
        for _ in range(workers):
            stack.callback(_stop, subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet, env=env))
        yield stack.enter_context(connect(cluster.scheduler_address))


@contextmanager
def _cluster_errors() -> Iterator[None]:
    distributed = require_dask()
    try:
        yield
    except (distributed.KilledWorker, distributed.CancelledError, OSError, ImportError, RuntimeError) as error:
        raise ClusterError(f"the Dask cluster could not finish; finished batches are safe. {error}") from None


def submit(client: Client, function: Callable[..., Any], *arguments: Any, **placement: Any) -> Any:
    # Bound beforehand, or Dask would search every list and dict among the arguments for tasks of its own.
    with _cluster_errors():
        return client.submit(partial(function, *arguments), pure=False, **placement)


def results_of(client: Client, futures: Sequence[Any]) -> list[Any]:
    """Wait for the tasks. Dask runs a dead worker's tasks again elsewhere, so long as any worker is left."""
    distributed = require_dask()
    last_worker = time.monotonic()
    try:
        with _cluster_errors(), client.as_current():
            while not all(future.done() for future in futures):
                try:
                    distributed.wait(futures, timeout=1)
                except TimeoutError:
                    if client.status != "running":
                        raise ClusterError("the connection to the Dask scheduler was lost; run it again") from None
                    if client.nthreads():
                        last_worker = time.monotonic()
                    elif time.monotonic() - last_worker > NO_WORKER_SECONDS:
                        raise ClusterError(f"the Dask cluster has had no workers for {NO_WORKER_SECONDS} s") from None
            return list(client.gather(futures))
    except KeyboardInterrupt:
        client.cancel(futures)
        raise


class ClusterShards(ShardSet):
    """Shards whose work runs on the cluster."""

    is_remote = True

    def __init__(self, stores: Sequence[Store], client: Client, compiled: bool | None) -> None:
        super().__init__(stores, compiled=compiled)
        self._client = client
        with _cluster_errors():
            self._workers = sorted(client.nthreads())

    def map(self, function: Callable[..., T], *arguments: Any) -> list[T]:
        """A shard goes to the same worker each time, where it is still open, unless that worker is gone."""
        placements = cycle([[address] for address in self._workers] or [[]])
        tasks = [
            submit(
                self._client,
                function,
                store,
                *arguments,
                workers=preferred or None,
                allow_other_workers=bool(preferred),
            )
            for store, preferred in zip(self.stores, placements, strict=False)
        ]
        return results_of(self._client, tasks)

    def each(self, function: Callable[[J], T], jobs: Iterable[J]) -> Iterator[T]:
        pending: deque[Any] = deque()
        for job in jobs:
            pending.append(submit(self._client, function, job))
            if len(pending) > _TASKS_AHEAD * max(1, len(self._workers)):
                yield from results_of(self._client, [pending.popleft()])
        while pending:
            yield from results_of(self._client, [pending.popleft()])
