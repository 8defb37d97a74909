"""Extracting files on all cores, in batches that are each written in one transaction."""

import time
from collections.abc import Generator, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial

from fcdb.common.work import Progress, cores, parallel_map
from fcdb.extraction.dictionaries import Extractor
from fcdb.extraction.files import Extracted, Outcome, extract_files
from fcdb.extraction.recipe import Recipe
from fcdb.indexing.options import Options
from fcdb.storage.engines import tune_for_bulk
from fcdb.storage.files import FileState
from fcdb.storage.sqltext import Connection
from fcdb.storage.store import Store

_CHUNK_FILES = 48
_CHUNK_BYTES = 2 << 20
_CHUNKS_AHEAD = 48
_SMALLEST_BATCH = 250
LARGEST_BATCH = 1_500
"""In 64 x 64 images. Each batch costs a checkpoint, and is held in memory."""
BATCH_SECONDS = 10.0


def _chunks(paths: Sequence[str], states: Mapping[str, FileState], most: int) -> Iterator[list[str]]:
    chunk: list[str] = []
    size = 0
    for path in paths:
        chunk.append(path)
        size += states[path].size
        if len(chunk) >= most or size >= _CHUNK_BYTES:
            yield chunk
            chunk, size = [], 0
    if chunk:
        yield chunk


def extract_batches(
    paths: Sequence[str],
    states: Mapping[str, FileState],
    recipe: Recipe,
    options: Options,
    extractor: Extractor,
    stage: str,
    progress: Progress,
) -> Generator[list[Outcome], None, None]:
    """Workers go on extracting while the caller writes a batch."""
    progress(stage, 0, len(paths))
    work = partial(
        extract_files,
        recipe=recipe,
        extractor=extractor,
        max_pixels=options.max_pixels,
        landmarks=bool(options.landmarks),
    )
    weight = max(1.0, (recipe.size / 64) ** 2)
    per_chunk = 1 if recipe.tile else max(1, min(_CHUNK_FILES, len(paths) // (4 * options.threads)))
    ahead = options.threads + 1 if recipe.tile else max(2 * options.threads, int(_CHUNKS_AHEAD / weight))
    batch: list[Outcome] = []
    done, images, started = 0, 0, time.monotonic()
    for results in parallel_map(work, _chunks(paths, states, per_chunk), options.threads, ahead):
        batch += results
        done += len(results)
        images += sum(len(result.parts) if isinstance(result, Extracted) else 1 for result in results)
        progress(stage, done, len(paths))
        # Small at first, to be searchable soon, and at the end, when the workers have nothing left to do.
        limit = min(LARGEST_BATCH, max(_SMALLEST_BATCH, min(done * 3 // 4, len(paths) - done)))
        if images * weight >= limit or done == len(paths) or time.monotonic() - started > BATCH_SECONDS:
            yield batch
            batch, images, started = [], 0, time.monotonic()


@contextmanager
def batch_transaction(store: Store, files_in_run: int, recipe: Recipe, options: Options) -> Iterator[Connection]:
    with store.transaction() as connection:
        connection.execute(f"SET threads = {min(options.threads, cores()):d}")
        if files_in_run > _SMALLEST_BATCH or recipe.tile:
            tune_for_bulk(connection)
        yield connection
