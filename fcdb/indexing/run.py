"""One run of `fcdb index`."""

import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from functools import partial

from fcdb.errors import OptionError
from fcdb.extraction.dictionaries import extractor_for
from fcdb.extraction.files import Extracted, Unreadable, extract_files
from fcdb.extraction.recipe import Recipe
from fcdb.indexing.options import Options
from fcdb.indexing.plan import make_plan
from fcdb.indexing.report import Failure, IndexReport
from fcdb.indexing.scan import Listing, scan
from fcdb.indexing.scope import Scope, follow_linked_roots, register, register_mounts, rootless
from fcdb.storage import batches, files, schema
from fcdb.storage.engines import tune_for_bulk
from fcdb.storage.files import FileState, KnownFile
from fcdb.storage.sqltext import scalar
from fcdb.storage.store import Store
from fcdb.work import Progress, cores, parallel_map

_CHUNK_FILES = 48
_CHUNK_BYTES = 2 << 20
_CHUNKS_AHEAD = 48
_SMALLEST_BATCH = 250
_LARGEST_BATCH = 1_500
"""In 64 x 64 images. Each batch costs a checkpoint, and is held in memory."""
_BATCH_SECONDS = 10.0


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


def _extract_batches(
    paths: Sequence[str],
    states: Mapping[str, FileState],
    recipe: Recipe,
    options: Options,
    progress: Progress,
) -> Iterator[list[Extracted | Unreadable]]:
    """Workers go on extracting while the caller writes a batch."""
    extractor = extractor_for(len(paths) * (200 if recipe.tile else 1), progress)
    progress("Indexing", 0, len(paths))
    work = partial(extract_files, recipe=recipe, extractor=extractor, max_pixels=options.max_pixels)
    weight = max(1.0, (recipe.size / 64) ** 2)
    per_chunk = 1 if recipe.tile else max(1, min(_CHUNK_FILES, len(paths) // (4 * options.threads)))
    ahead = options.threads + 1 if recipe.tile else max(2 * options.threads, int(_CHUNKS_AHEAD / weight))
    batch: list[Extracted | Unreadable] = []
    done, images, started = 0, 0, time.monotonic()
    for results in parallel_map(work, _chunks(paths, states, per_chunk), options.threads, ahead):
        batch += results
        done += len(results)
        images += sum(len(result.parts) if isinstance(result, Extracted) else 1 for result in results)
        progress("Indexing", done, len(paths))
        # Small at first, to be searchable soon, and at the end, when the workers have nothing left to do.
        limit = min(_LARGEST_BATCH, max(_SMALLEST_BATCH, min(done * 3 // 4, len(paths) - done)))
        if images * weight >= limit or done == len(paths) or time.monotonic() - started > _BATCH_SECONDS:
            yield batch
            batch, images, started = [], 0, time.monotonic()


def apply_listing(
    store: Store,
    listing: Listing,
    known: Mapping[str, KnownFile],
    scope: Scope,
    options: Options,
    progress: Progress,
) -> IndexReport:
    """Make the index agree with the listing. The file is locked only while a batch is written."""
    plan = make_plan(
        listing,
        known,
        scope.all_roots,
        set(scope.named),
        retry_failed=options.retry_failed,
        threads=options.threads,
        progress=progress,
    )
    moved = [move for move in plan.moves if move.old != move.new]
    sources = {move.old for move in moved}
    overwritten = [move.new for move in moved if move.new in known and move.new not in sources]
    report = IndexReport(
        moved=len(moved),
        unchanged=plan.unchanged + len(plan.moves) - len(moved),
        removed=sum(known[path].digest is not None for path in plan.gone + overwritten),
        still_failing=plan.still_failing,
    )
    if plan.gone or plan.moves:
        with store.transaction() as connection:
            files.delete_files(connection, plan.gone)
            files.move_files(connection, plan.moves)
    if not plan.extract:
        return report
    recipe = store.recipe()
    extracting = _extract_batches(plan.extract, listing.files, recipe, options, progress)
    store.release()
    with closing(extracting):  # type: ignore[type-var]
        for batch in extracting:
            good = [result for result in batch if isinstance(result, Extracted)]
            bad = [result for result in batch if isinstance(result, Unreadable)]
            with store.transaction() as connection:
                connection.execute(f"SET threads = {min(options.threads, cores()):d}")
                if len(plan.extract) > _SMALLEST_BATCH or recipe.tile:
                    tune_for_bulk(connection)
                updated = batches.write_images(connection, good, listing.files)
                batches.write_failures(connection, bad, listing.files)
            report.added += len(good) - updated
            report.updated += updated
            report.failed += len(bad)
            report.failures += [Failure(result.path, result.reason) for result in bad]
            del good, batch[:]
    return report


def index_paths(store: Store, paths: Sequence[str], options: Options, progress: Progress) -> IndexReport:
    with store.read() as connection:
        if scalar(connection, "SELECT image_id_step FROM meta") > 1:
            raise OptionError(f"{store.path} is one shard of an index; give its folder as --db")
        schema.remove_abandoned_drafts(store.path)
    follow_linked_roots(store)
    scope = register(store, paths, options)
    with store.read() as connection:
        # Read before the scan: what another writer adds meanwhile is then not taken for deleted.
        known = files.known_files(connection)
    store.release()
    if not paths:
        scope.named.extend(rootless(known, scope.all_roots))
        if not scope.roots and not scope.named:
            raise OptionError(f"{store.path} has no folders to refresh; give one: fcdb index FOLDER")
    listing = scan(scope.roots, scope.named, known, store.path, progress)
    register_mounts(store, listing.mounts, options)
    report = apply_listing(store, listing, known, scope, options, progress)
    report.skipped, report.warnings = dict(listing.skipped.most_common()), listing.warnings
    return report
