"""From the files, folders and ids that a user names to the images that they mean."""

import os
from collections.abc import Sequence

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


def expand_folders(references: Sequence[ImageRef]) -> list[tuple[ImageRef, bool]]:
    """Each folder replaced by the image files in it, which are marked True."""
    opened: list[tuple[ImageRef, bool]] = []
    for reference in references:
        if isinstance(reference, str | os.PathLike) and os.path.isdir(folder := os.path.expanduser(reference)):
            found = scan([Root(0, os.path.realpath(folder))], [], (), "", silent).files
            if not found:
                raise ImageError(f"there are no images in {folder}")
            opened += [(path, True) for path in sorted(found)]
        else:
            opened.append((reference, False))
    return opened
