"""Resolving the files, folders and ids that a user names into images."""

import os
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fcdb.common.paths import is_within
from fcdb.common.spelling import listed_spelling
from fcdb.common.work import silent
from fcdb.db.sqltext import Connection, Ids
from fcdb.errors import ImageError, OptionError
from fcdb.indexing.scan import scan
from fcdb.search.queries import ImageRef, id_of
from fcdb.store.images import no_such_image
from fcdb.store.tracking import Root, ids_by_path


def select(connection: Connection, references: Sequence[ImageRef]) -> Ids:
    """The ids, ascending, of these indexed files and ids, and of the images under these folders."""
    by_path = ids_by_path(connection)
    every = {image_id for ids in by_path.values() for image_id in ids}
    chosen: set[int] = set()
    for reference in references:
        if (image_id := id_of(reference)) is not None:
            if image_id not in every:
                raise no_such_image(image_id)
            chosen.add(image_id)
        elif isinstance(reference, str | os.PathLike):
            given = os.path.realpath(os.path.expanduser(reference))
            given = given if given in by_path else listed_spelling(given)
            ids = by_path.get(given) or [i for path, ids in by_path.items() if is_within(path, given) for i in ids]
            if not ids:
                raise ImageError(f"the index has nothing at {given}; add it with `fcdb index` first")
            chosen.update(ids)
        else:
            raise OptionError("only indexed images can be named here, by path or id")
    return np.array(sorted(chosen), np.int64)


class Expanded(NamedTuple):
    reference: ImageRef
    from_folder: bool


def expand_folders(references: Sequence[ImageRef]) -> list[Expanded]:
    """Replace each folder by the image files in it."""
    expanded: list[Expanded] = []
    for reference in references:
        if isinstance(reference, str | os.PathLike) and os.path.isdir(folder := os.path.expanduser(reference)):
            found = scan([Root(0, os.path.realpath(folder))], [], (), "", silent).files
            if not found:
                raise ImageError(f"there are no images in {folder}")
            expanded += [Expanded(path, from_folder=True) for path in sorted(found)]
        else:
            expanded.append(Expanded(reference, from_folder=False))
    return expanded
