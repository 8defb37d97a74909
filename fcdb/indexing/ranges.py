"""Chooses an index's radiometry (its bands and range of values) by sampling new files before they are indexed."""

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


def _is_chosen(recipe: Recipe) -> bool:
    radiometry = recipe.radiometry
    if radiometry is None or (radiometry.is_plain and not recipe.range):
        return True
    return bool(radiometry.band_count) and not awaits_range(recipe)


def _new_files(stores: Sequence[Store], listing: Listing) -> list[str]:
    known = tracking.known_files_of(stores)
    indexed = {path: file[:2] for path, file in known.items() if file.digest is not None}
    return sorted(path for path, state in listing.files.items() if indexed.get(path) != state[:2])


def _warn_of_flat_files(stores: Sequence[Store], listing: Listing, options: IndexOptions) -> None:
    radiometry = stores[0].recipe().radiometry
    if not radiometry or not radiometry.range or not (new := _new_files(stores, listing)):
        return
    from fcdb.imaging.value_range import misses_range

    for path in new[:: 1 + len(new) // _CHECKED_FILES]:
        if own := misses_range(path, radiometry, options.max_pixels):
            low, high = radiometry.range
            warnings.warn(
                f"{path} has values of {own[0]:g} to {own[1]:g}, which have almost no contrast in the index's range "
                f"{low:g},{high:g}; such files need an index of their own",
                stacklevel=2,
            )
            return


def _sampled_recipe(stores: Sequence[Store], listing: Listing, options: IndexOptions, progress: Progress) -> Recipe:
    recipe, new = stores[0].recipe(), _new_files(stores, listing)
    if not new or recipe.radiometry is None:
        return recipe
    from fcdb.imaging.value_range import is_deep_file, learn_radiometry

    progress(_STAGE, 0, 0)
    deep = [path for path, found in zip(new, parallel_map(is_deep_file, new, options.threads), strict=True) if found]
    auto = recipe.range == "auto"
    # With a range above 8 bits, the chosen bands would no longer apply to the 8-bit images already indexed.
    if not auto and recipe.radiometry.band_count and (not deep or recipe.bands):
        return recipe
    # 8-bit files get no range unless it is "auto", so a few are enough to learn their bands.
    chosen = deep or (new if auto else new[:: 1 + len(new) // 4])
    radiometry = learn_radiometry(
        recipe.radiometry, chosen, auto=auto, threads=options.threads, max_pixels=options.max_pixels
    )
    return dataclasses.replace(recipe, radiometry=radiometry)


def choose_radiometry(stores: Sequence[Store], listing: Listing, options: IndexOptions, progress: Progress) -> None:
    """Choose the radiometry if the index has none yet, and give every shard the same."""
    recipes = [store.recipe() for store in stores]
    if all(map(_is_chosen, recipes)):
        _warn_of_flat_files(stores, listing, options)
        return
    recipe = next(filter(_is_chosen, recipes), None) or _sampled_recipe(stores, listing, options, progress)
    for store, before in zip(stores, recipes, strict=True):
        if before.radiometry != recipe.radiometry:
            text, old = (creation.recipe_text(it, store.meta().recipe_version) for it in (recipe, before))
            with store.transaction() as connection:  # unless another process has chosen one meanwhile
                connection.execute("UPDATE meta SET recipe = ? WHERE recipe = ?", [text, old])
        store.release()
    _warn_of_flat_files(stores, listing, options)
