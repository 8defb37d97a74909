"""Settling an index's radiometry, before the first file that it concerns is read."""

import dataclasses
import warnings
from collections.abc import Sequence

from fcdb.common.work import Progress, parallel_map
from fcdb.features.recipe import Recipe, awaits_range
from fcdb.indexing.options import IndexOptions
from fcdb.indexing.scan import Listing
from fcdb.store import tracking
from fcdb.store.index_file import Store
from fcdb.store.schema import creation

_STAGE = "Sampling the range of values"
_CHECKED_FILES = 8


def _is_settled(recipe: Recipe) -> bool:
    learnt = recipe.radiometry
    if learnt is None or (learnt.is_plain and not recipe.range):
        return True
    return bool(learnt.band_count) and not awaits_range(recipe)


def _new_files(stores: Sequence[Store], listing: Listing) -> list[str]:
    known = dict[str, tracking.KnownFile]()
    for store in stores:
        with store.read() as connection:
            known |= tracking.known_files(connection)
        store.release()
    indexed = {path: file[:2] for path, file in known.items() if file.digest is not None}
    return sorted(path for path, state in listing.files.items() if indexed.get(path) != state[:2])


def _warn_of_flat_files(stores: Sequence[Store], listing: Listing, options: IndexOptions) -> None:
    radiometry = stores[0].recipe().radiometry
    if not radiometry or not radiometry.range or not (new := _new_files(stores, listing)):
        return
    from fcdb.imaging.value_range import misses_range

    for path in new[:: 1 + len(new) // _CHECKED_FILES]:
        if own := misses_range(path, radiometry, options.max_pixels):
            message = "{} has values of {:g} to {:g}, which the index's range {:g},{:g} draws flat; ".format(
                path, *own, *radiometry.range
            )
            warnings.warn(message + "such files need an index of their own", stacklevel=2)
            return


def _learnt(stores: Sequence[Store], listing: Listing, options: IndexOptions, progress: Progress) -> Recipe:
    recipe, new = stores[0].recipe(), _new_files(stores, listing)
    if not new or recipe.radiometry is None:
        return recipe
    from fcdb.imaging.value_range import is_deep_file, learn_radiometry

    progress(_STAGE, 0, 0)
    deep = [path for path, found in zip(new, parallel_map(is_deep_file, new, options.threads), strict=True) if found]
    auto = recipe.range == "auto"
    # With a deep range, chosen bands would no longer apply to the 8-bit pictures that are in already.
    if not auto and recipe.radiometry.band_count and (not deep or recipe.bands):
        return recipe
    # Of 8-bit files that get no range, only their bands are to be learnt.
    chosen = deep or (new if auto else new[:: 1 + len(new) // 4])
    learnt = learn_radiometry(
        recipe.radiometry, chosen, auto=auto, threads=options.threads, max_pixels=options.max_pixels
    )
    return dataclasses.replace(recipe, radiometry=learnt)


def settle_radiometry(stores: Sequence[Store], listing: Listing, options: IndexOptions, progress: Progress) -> None:
    """Every shard gets the same."""
    recipes = [store.recipe() for store in stores]
    if all(map(_is_settled, recipes)):
        _warn_of_flat_files(stores, listing, options)
        return
    recipe = next(filter(_is_settled, recipes), None) or _learnt(stores, listing, options, progress)
    for store, before in zip(stores, recipes, strict=True):
        if before.radiometry != recipe.radiometry:
            text, old = (creation.recipe_text(it, store.meta().recipe_version) for it in (recipe, before))
            with store.transaction() as connection:  # unless another process has settled it meanwhile
                connection.execute("UPDATE meta SET recipe = ? WHERE recipe = ?", [text, old])
        store.release()
    _warn_of_flat_files(stores, listing, options)
