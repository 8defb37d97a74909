"""One run of `fcdb index`: scan the folders, plan the changes, then extract and write them."""

from collections.abc import Mapping, Sequence, Set
from contextlib import closing
from functools import cache, partial

from fcdb.common.blas import one_blas_thread
from fcdb.common.work import Progress
from fcdb.db.sqltext import scalar
from fcdb.errors import OptionError
from fcdb.features.colour import Pixels
from fcdb.features.dictionaries import Dictionaries
from fcdb.features.extraction import Extracted, LargeScene, Unreadable
from fcdb.features.extractors import extractor_for
from fcdb.features.recipe import Recipe
from fcdb.indexing import roots
from fcdb.indexing.batching import batch_transaction, extract_batches
from fcdb.indexing.file_table import record_scan
from fcdb.indexing.index_report import Failure, IndexReport
from fcdb.indexing.options import IndexOptions
from fcdb.indexing.ranges import choose_radiometry
from fcdb.indexing.refresh_plan import make_plan
from fcdb.indexing.roots import Scope, check_paths
from fcdb.indexing.scan import Listing, scan
from fcdb.indexing.scenes import add_footprints, index_scene
from fcdb.indexing.sidecar_facts import update_sidecar_facts
from fcdb.store import tracking, writing
from fcdb.store.auto_compaction import compact_if_wasteful
from fcdb.store.index_file import Store
from fcdb.store.schema import creation
from fcdb.store.tracking import KnownFile

INDEXING = "Indexing"
FILLING_IN = "Filling in landmarks and facts"
_TILES_PER_SCENE = 200
_TILES_PER_LARGE_SCENE = 1000
"""Rough guesses, used only to decide whether the compiled extractor is worth loading."""


def _extract(
    store: Store, paths: Sequence[str], listing: Listing, options: IndexOptions, report: IndexReport, progress: Progress
) -> None:
    if not paths:
        return
    store.require_current_recipe()
    recipe = store.recipe()
    store.release()
    images = len(paths) * (_TILES_PER_SCENE if recipe.tile else 1)
    load = cache(partial(extractor_for, images, options.compiled, progress))
    large: list[str] = []
    with closing(extract_batches(paths, listing.files, recipe, options, load, INDEXING, progress)) as extracting:
        for batch in extracting:
            good = [result for result in batch if isinstance(result, Extracted)]
            bad = [result for result in batch if isinstance(result, Unreadable)]
            large += [result.path for result in batch if isinstance(result, LargeScene)]
            with batch_transaction(store, options) as connection:
                updated = writing.write_images(connection, good, listing.files)
                writing.write_failures(connection, bad, listing.files)
            report.added += len(good) - updated
            report.updated += updated
            report.failures += [Failure(result.path, result.reason) for result in bad]
            report.damaged += [result.path for result in good if result.facts.damaged]
            del good, batch[:]  # free this batch before the next is collected
    for path in large:
        outcome = index_scene(store, path, listing.files[path], options, load(), progress)
        if isinstance(outcome, Unreadable):
            with store.transaction() as connection:
                writing.write_failures(connection, [outcome], listing.files)
            report.failures.append(Failure(path, outcome.reason))
        else:
            report.added += outcome.is_new
            report.updated += not outcome.is_new
            if outcome.is_damaged:
                report.damaged.append(path)


def _no_dictionaries(pictures: Sequence[Pixels], recipe: Recipe) -> list[Dictionaries]:
    return [{} for _ in pictures]


def _fill_in(
    store: Store, present: Set[str], listing: Listing, options: IndexOptions, report: IndexReport, progress: Progress
) -> list[str]:
    """Read unchanged files again for the landmarks and facts that the index lacks. Their patterns are kept.

    The rows show what is left to do, so an interrupted run resumes. Returns the files whose content turns out to
    have changed, though their size and time have not.
    """
    with store.read() as connection:
        paths = [path for path in writing.files_to_fill(connection, bool(options.landmarks)) if path in present]
        recipe = store.recipe()
    store.release()
    if not paths:
        return []
    if not store.writable():
        report.warnings.append(f"{store.path} is read-only, so its landmarks and facts were not filled in")
        return []
    changed: list[str] = []
    unreadable: list[Unreadable] = []
    large: list[str] = []
    batches = extract_batches(paths, listing.files, recipe, options, lambda: _no_dictionaries, FILLING_IN, progress)
    with closing(batches):
        for batch in batches:
            unreadable += [result for result in batch if isinstance(result, Unreadable)]
            large += [result.path for result in batch if isinstance(result, LargeScene)]
            if good := [result for result in batch if isinstance(result, Extracted)]:
                with batch_transaction(store, options) as connection:
                    mismatched = writing.fill_in(connection, good)
                changed += mismatched
                report.filled_in += len(good) - len(mismatched)
                report.damaged += [file.path for file in good if file.facts.damaged and file.path not in mismatched]
            del good, batch[:]  # free this batch before the next is collected
    for path in large:  # its tiles are written again, with the same ids
        extractor = extractor_for(_TILES_PER_LARGE_SCENE, options.compiled, progress)
        outcome = index_scene(store, path, listing.files[path], options, extractor, progress)
        if isinstance(outcome, Unreadable):
            unreadable.append(outcome)
        else:
            report.filled_in += 1
    if unreadable:
        report.warnings.append(
            f"{len(unreadable):,} file(s) could not be read again for landmarks and facts, and stay in the index "
            f"as they were, such as {unreadable[0].path}: {unreadable[0].reason}"
        )
    return changed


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
    plan = make_plan(listing, known, scope, options, progress)
    moved = [move for move in plan.moves if move.old != move.new]
    sources, extracted = {move.old for move in moved}, set(plan.extract)
    overwritten = [move.new for move in moved if move.new in known and move.new not in sources]
    report = IndexReport(
        moved=len(moved),
        unchanged=plan.unchanged + sum(move.old == move.new and move.new not in extracted for move in plan.moves),
        removed=sum(known[path].digest is not None for path in plan.gone + overwritten),
        still_failing=plan.still_failing,
    )
    if plan.gone or plan.moves:
        with store.transaction() as connection:
            tracking.delete_files(connection, plan.gone)
            tracking.move_files(connection, plan.moves)
    _extract(store, plan.extract, listing, options, report, progress)
    # New files came first, since they cannot be searched at all until they are indexed.
    unchanged = listing.files.keys() - extracted
    if changed := _fill_in(store, unchanged, listing, options, report, progress):
        report.unchanged = max(0, report.unchanged - len(changed))
        _extract(store, changed, listing, options, report, progress)
    report.failed = len(report.failures)
    report.warnings += add_footprints(store, listing.files, extracted, progress)
    update_sidecar_facts(store, listing.files, progress)
    with store.read() as connection:
        lacking = f"SELECT {tracking.FILE_COUNT} FROM images WHERE n_landmarks IS NULL"
        report.without_landmarks = scalar(connection, lacking)
        report.libraries = [root.path for root in tracking.read_roots(connection) if root.library]
    compact_if_wasteful(store, progress)
    store.release()
    return report


def scan_for_run(
    stores: Sequence[Store], shard_folder: str | None, paths: Sequence[str], options: IndexOptions, progress: Progress
) -> tuple[Scope, Listing, dict[str, KnownFile]]:
    """Upgrade the index, record its roots and settings, and scan. Also returns the known files, unless sharded."""
    first, notes = stores[0], []
    check_paths(paths, tracking.roots_of(first), options)
    for store in stores:
        if store.writable():
            notes += store.upgrade()
        if options.landmarks not in (None, store.meta().with_landmarks):
            with store.transaction() as connection:
                connection.execute("UPDATE meta SET with_landmarks = ?", [options.landmarks])
        roots.follow_linked_roots(store)
        store.release()
    scope = roots.register(first, paths, options)
    # Read before the scan, so that what another writer adds meanwhile is not mistaken for a deleted file.
    known = {} if shard_folder else tracking.known_files_of(stores)
    if not paths and not shard_folder:
        scope.named.extend(roots.rootless(known, scope.all_roots))
        if not scope.roots and not scope.named:
            raise OptionError(f"{first.path} has no folders to refresh; give one: fcdb index FOLDER")
    listing = scan(scope.roots, scope.named, known, shard_folder or first.path, progress)
    listing.warnings[:0] = notes + roots.follow_moved_libraries(stores, listing)
    roots.register_mounts(first, listing.mounts, options)
    choose_radiometry(stores, listing, options, progress)
    record_scan(first, listing, scope)
    return scope, listing, known


def index_paths(store: Store, paths: Sequence[str], options: IndexOptions, progress: Progress) -> IndexReport:
    with store.read() as connection:
        if scalar(connection, "SELECT image_id_step FROM meta") > 1:
            raise OptionError(f"{store.path} is one shard of an index; give its folder as --db")
        creation.remove_abandoned_drafts(store.path)
    scope, listing, known = scan_for_run([store], None, paths, options, progress)
    report = apply_listing(store, listing, known, scope, options, progress)
    report.skipped = dict(listing.skipped.most_common())
    report.warnings[:0] = listing.warnings
    return report
