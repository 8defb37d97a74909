"""Extracts files on all cores, in batches that are each written in one transaction."""

import time
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from functools import partial
from itertools import chain

from fcdb.common.processes import CrashedError, OvertimeError
from fcdb.common.work import Progress, cores, parallel_map
from fcdb.db.sqltext import Connection
from fcdb.features.dictionaries import Extractor
from fcdb.features.extraction import Extracted, Outcome, Unreadable, add_dictionaries, read_files
from fcdb.features.recipe import Recipe
from fcdb.imaging.limits import OVER_TIME_LIMIT
from fcdb.imaging.worker_pool import WorkerPool
from fcdb.indexing.options import IndexOptions
from fcdb.store.index_file import Store
from fcdb.store.tracking import FileState

_CHUNK_FILES = 48
_CHUNK_BYTES = 8 << 20
_CHUNKS_AHEAD = 48
_SMALLEST_BATCH = 250
LARGEST_BATCH = 3_000
"""Counted in 64 x 64 images. A larger batch compresses better and saves checkpoints, but is held in memory."""
BATCH_SECONDS = 10.0
"""A batch is written after this long, so that an interrupted run loses little work."""

CRASHED = "the process that read it crashed or was killed, twice"

Read = Callable[[Sequence[str]], dict[str, Outcome]]
Load = Callable[[], Extractor]


def weight_of(recipe: Recipe) -> float:
    """The cost of one image under this recipe, where a 64 x 64 image costs 1."""
    return max(1.0, (recipe.size / 64) ** 2)


def _chunks(paths: Sequence[str], states: Mapping[str, FileState], max_files: int, threads: int) -> Iterator[list[str]]:
    """The last chunks are smaller, so that all the threads finish together."""
    chunk: list[str] = []
    size = 0
    for done, path in enumerate(paths, 1):
        chunk.append(path)
        size += states[path].size
        if len(chunk) >= min(max_files, (len(paths) - done) // threads) or size >= _CHUNK_BYTES:
            yield chunk
            chunk, size = [], 0


def _read_chunk(pool: WorkerPool, read: Read, paths: Sequence[str], *, is_retry: bool = False) -> list[Outcome]:
    """The files that were omitted, or all of them after a crash, are read again one by one."""
    try:
        found = pool.run(partial(read, paths), read, paths)
    except CrashedError as crash:
        if isinstance(crash, OvertimeError) and len(paths) == 1:
            return [Unreadable(paths[0], OVER_TIME_LIMIT, lasting=False)]
        if is_retry:
            return [Unreadable(paths[0], CRASHED, lasting=False)]
        return [_read_chunk(pool, read, [path], is_retry=True)[0] for path in paths]
    return [found.get(path) or _read_chunk(pool, read, [path])[0] for path in paths]


def _extracted(
    paths: Sequence[str], states: Mapping[str, FileState], recipe: Recipe, options: IndexOptions, load: Load
) -> Generator[list[Outcome], None, None]:
    """Yield the results chunk by chunk. The first files are read while the extractor loads."""
    read = partial(read_files, recipe=recipe, max_pixels=options.max_pixels, landmarks=bool(options.landmarks))
    per_chunk = 1 if recipe.tile else max(1, min(_CHUNK_FILES, len(paths) // (4 * options.threads)))
    ahead = options.threads + 1 if recipe.tile else max(2 * options.threads, int(_CHUNKS_AHEAD / weight_of(recipe)))
    pool, chunks = WorkerPool(options.threads), _chunks(paths, states, per_chunk, options.threads)
    reading = parallel_map(partial(_read_chunk, pool, read), chunks, options.threads, ahead)
    with closing(pool), closing(reading):
        pool.start_for(len(paths))
        first = [next(reading)]  # this starts the readers
        extractor = load()

        def finish(results: list[Outcome]) -> list[Outcome]:
            parts = [part for result in results if isinstance(result, Extracted) for part in result.parts]
            add_dictionaries(parts, recipe, extractor)
            return results

        yield from parallel_map(finish, chain(first, reading), options.threads, options.threads)


def extract_batches(
    paths: Sequence[str],
    states: Mapping[str, FileState],
    recipe: Recipe,
    options: IndexOptions,
    load: Load,
    stage: str,
    progress: Progress,
) -> Generator[list[Outcome], None, None]:
    """Yield batches of results. The workers go on reading while the caller writes one."""
    progress(stage, 0, len(paths))
    batch: list[Outcome] = []
    done, images, started = 0, 0, time.monotonic()
    with closing(_extracted(paths, states, recipe, options, load)) as extracting:
        for results in extracting:
            batch += results
            done += len(results)
            images += sum(len(result.parts) if isinstance(result, Extracted) else 1 for result in results)
            progress(stage, done, len(paths))
            # Batches are small at the start, to be searchable soon, and at the end, when the workers are idle.
            limit = min(LARGEST_BATCH, max(_SMALLEST_BATCH, min(done * 3 // 4, 3 * (len(paths) - done))))
            if images * weight_of(recipe) >= limit or done == len(paths) or time.monotonic() - started > BATCH_SECONDS:
                yield batch
                batch, images, started = [], 0, time.monotonic()


@contextmanager
def batch_transaction(store: Store, options: IndexOptions) -> Iterator[Connection]:
    with store.transaction() as connection:
        connection.execute(f"SET threads = {min(options.threads, cores()):d}")
        yield connection
