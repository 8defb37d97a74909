"""Reading unchanged files again, for the landmarks and facts that the index lacks.

What is left to do is read from the rows themselves, so a run that is stopped resumes. Patterns stay as they are.
"""

from collections.abc import Collection, Mapping, Sequence
from contextlib import closing

from fcdb.common.work import Progress
from fcdb.features.colour import Pixels
from fcdb.features.dictionaries import Dictionaries
from fcdb.features.extraction import Extracted, LargeScene, Unreadable
from fcdb.features.extractors import extractor_for
from fcdb.features.recipe import Recipe
from fcdb.indexing.batching import batch_transaction, extract_batches
from fcdb.indexing.index_report import IndexReport
from fcdb.indexing.large_scenes import index_scene
from fcdb.indexing.options import IndexOptions
from fcdb.store import details
from fcdb.store.index_file import Store
from fcdb.store.tracking import FileState

STAGE = "Filling in landmarks and facts"


def _no_dictionaries(pictures: Sequence[Pixels], recipe: Recipe) -> list[Dictionaries]:
    return [{} for _ in pictures]


def fill_in_files(
    store: Store,
    present: Collection[str],
    states: Mapping[str, FileState],
    options: IndexOptions,
    report: IndexReport,
    progress: Progress,
) -> list[str]:
    """Returns the files that turn out to have changed, though their size and time have not."""
    with store.read() as connection:
        paths = [path for path in details.files_to_fill(connection, bool(options.landmarks)) if path in present]
        recipe = store.recipe()
    store.release()
    if not paths:
        return []
    if not store.writable():
        report.warnings.append(f"{store.path} is read-only, so its landmarks and facts were not filled in")
        return []
    changed: list[str] = []
    unread: list[Unreadable] = []
    large: list[str] = []
    with closing(
        extract_batches(paths, states, recipe, options, lambda: _no_dictionaries, STAGE, progress)
    ) as extracting:
        for batch in extracting:
            unread += [result for result in batch if isinstance(result, Unreadable)]
            large += [result.path for result in batch if isinstance(result, LargeScene)]
            if good := [result for result in batch if isinstance(result, Extracted)]:
                with batch_transaction(store, len(paths), recipe, options) as connection:
                    left = details.fill_in(connection, good)
                changed += left
                report.filled_in += len(good) - len(left)
                report.damaged += [file.path for file in good if file.facts.damaged and file.path not in left]
            del good, batch[:]
    for path in large:  # its tiles are written anew, under their ids
        outcome = index_scene(
            store, path, states[path], options, extractor_for(1000, options.compiled, progress), progress
        )
        if isinstance(outcome, Unreadable):
            unread.append(outcome)
        else:
            report.filled_in += 1
    if unread:
        report.warnings.append(
            f"{len(unread):,} file(s) could not be read again for landmarks and facts, and stay in the index as they "
            f"were, such as {unread[0].path}: {unread[0].reason}"
        )
    return changed
