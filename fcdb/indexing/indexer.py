"""One run of `fcdb index`."""

from collections.abc import Mapping, Sequence
from contextlib import closing
from functools import cache, partial

from fcdb.common.blas import one_blas_thread
from fcdb.common.work import Progress
from fcdb.db.sqltext import scalar
from fcdb.errors import OptionError
from fcdb.features.extraction import Extracted, LargeScene, Unreadable
from fcdb.features.extractors import extractor_for
from fcdb.indexing.backfill import fill_in_files
from fcdb.indexing.batching import batch_transaction, extract_batches
from fcdb.indexing.index_report import Failure, IndexReport
from fcdb.indexing.large_scenes import index_scene
from fcdb.indexing.moved_library import follow_moved_libraries
from fcdb.indexing.options import IndexOptions
from fcdb.indexing.ranges import settle_radiometry
from fcdb.indexing.refresh_plan import make_plan
from fcdb.indexing.scan import Listing, scan
from fcdb.indexing.scope import Scope, check_paths, follow_linked_roots, register, register_mounts, rootless
from fcdb.indexing.tile_footprints import place_scenes
from fcdb.store import batches, tracking
from fcdb.store.index_file import Store
from fcdb.store.schema import creation
from fcdb.store.tracking import KnownFile


def _extract(
    store: Store, paths: Sequence[str], listing: Listing, options: IndexOptions, report: IndexReport, progress: Progress
) -> None:
    if not paths:
        return
    store.require_current_recipe()
    recipe = store.recipe()
    store.release()
    load = cache(partial(extractor_for, len(paths) * (200 if recipe.tile else 1), options.compiled, progress))
    large: list[str] = []
    with closing(extract_batches(paths, listing.files, recipe, options, load, "Indexing", progress)) as extracting:
        for batch in extracting:
            good = [result for result in batch if isinstance(result, Extracted)]
            bad = [result for result in batch if isinstance(result, Unreadable)]
            large += [result.path for result in batch if isinstance(result, LargeScene)]
            with batch_transaction(store, len(paths), recipe, options) as connection:
                updated = batches.write_images(connection, good, listing.files)
                batches.write_failures(connection, bad, listing.files)
            report.added += len(good) - updated
            report.updated += updated
            report.failed += len(bad)
            report.failures += [Failure(result.path, result.reason) for result in bad]
            report.damaged += [result.path for result in good if result.facts.damaged]
            del good, batch[:]
    for path in large:
        outcome = index_scene(store, path, listing.files[path], options, load(), progress)
        if isinstance(outcome, Unreadable):
            with store.transaction() as connection:
                batches.write_failures(connection, [outcome], listing.files)
            report.failed += 1
            report.failures.append(Failure(path, outcome.reason))
        else:
            report.added += outcome.is_new
            report.updated += not outcome.is_new
            report.damaged += [path] * outcome.is_damaged


@one_blas_thread()
def apply_listing(
    store: Store,
    listing: Listing,
    known: Mapping[str, KnownFile],
    scope: Scope,
    options: IndexOptions,
    progress: Progress,
) -> IndexReport:
    """Make the index agree with the listing. The file is locked only while a batch is written."""
    options = options._replace(landmarks=store.meta().with_landmarks)
    for path, state in listing.files.items():
        if (time := tracking.storable_time(state.mtime_ns)) != state.mtime_ns:
            listing.files[path] = state._replace(mtime_ns=time)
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
    sources, redone = {move.old for move in moved}, set(plan.extract)
    overwritten = [move.new for move in moved if move.new in known and move.new not in sources]
    report = IndexReport(
        moved=len(moved),
        unchanged=plan.unchanged + sum(move.old == move.new and move.new not in redone for move in plan.moves),
        removed=sum(known[path].digest is not None for path in plan.gone + overwritten),
        still_failing=plan.still_failing,
    )
    if plan.gone or plan.moves:
        with store.transaction() as connection:
            tracking.delete_files(connection, plan.gone)
            tracking.move_files(connection, plan.moves)
    _extract(store, plan.extract, listing, options, report, progress)
    # After what is new, which cannot be searched at all until it is in.
    unchanged = listing.files.keys() - redone
    if changed := fill_in_files(store, unchanged, listing.files, options, report, progress):
        report.unchanged = max(0, report.unchanged - len(changed))
        _extract(store, changed, listing, options, report, progress)
    report.warnings += place_scenes(store, listing.files, redone, progress)
    with store.read() as connection:
        lacking = f"SELECT {tracking.FILE_COUNT} FROM images WHERE n_landmarks IS NULL"
        report.without_landmarks = scalar(connection, lacking)
        report.libraries = [root.path for root in tracking.read_roots(connection) if root.library]
    store.release()
    return report


def prepare(store: Store, options: IndexOptions) -> list[str]:
    """Upgrade the file and record the choice of landmarks. Returns what the user should know of that."""
    notes = store.upgrade() if store.writable() else []
    if options.landmarks not in (None, store.meta().with_landmarks):
        with store.transaction() as connection:
            connection.execute("UPDATE meta SET with_landmarks = ?", [options.landmarks])
    store.release()
    return notes


def index_paths(store: Store, paths: Sequence[str], options: IndexOptions, progress: Progress) -> IndexReport:
    with store.read() as connection:
        if scalar(connection, "SELECT image_id_step FROM meta") > 1:
            raise OptionError(f"{store.path} is one shard of an index; give its folder as --db")
        creation.remove_abandoned_drafts(store.path)
        check_paths(paths, tracking.read_roots(connection), options)
    notes = prepare(store, options)
    follow_linked_roots(store)
    scope = register(store, paths, options)
    with store.read() as connection:
        # Read before the scan: what another writer adds meanwhile is then not taken for deleted.
        known = tracking.known_files(connection)
    store.release()
    if not paths:
        scope.named.extend(rootless(known, scope.all_roots))
        if not scope.roots and not scope.named:
            raise OptionError(f"{store.path} has no folders to refresh; give one: fcdb index FOLDER")
    listing = scan(scope.roots, scope.named, known, store.path, progress)
    notes += follow_moved_libraries([store], listing)
    register_mounts(store, listing.mounts, options)
    settle_radiometry([store], listing, options, progress)
    report = apply_listing(store, listing, known, scope, options, progress)
    report.skipped = dict(listing.skipped.most_common())
    report.warnings[:0] = notes + listing.warnings
    return report
