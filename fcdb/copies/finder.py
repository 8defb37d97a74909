"""The search for copies from end to end."""

import dataclasses

from fcdb.analysis.duplicates import find_duplicates
from fcdb.copies.records import Duplicate, DuplicateGroup, Relation, Request
from fcdb.extraction.files import file_digest
from fcdb.location import Location


def _judged(copy: Duplicate, request: Request) -> Duplicate:
    how, path = copy.differences, copy.image.path
    copy = dataclasses.replace(copy, digest=file_digest(path) or 0, frees=copy.image.file_size)
    copy = dataclasses.replace(copy, protected=bool(request.against and path.startswith(request.against + "/")))
    if not how:
        return copy
    plain = all(words.startswith(("resized", "re-encoded")) for words in how)
    return dataclasses.replace(
        copy,
        relation="identical" if how == ("identical file",) else "copy" if plain else "edit",
        spare=not copy.missing and not copy.protected,
    )


def find_groups(at: Location, request: Request) -> list[DuplicateGroup]:
    groups = find_duplicates(at.single("dupes"), request.folder, request.against, request.strictness, at.progress)
    return [DuplicateGroup(tuple(_judged(copy, request) for copy in group.images)) for group in groups]


def related_pairs(at: Location, request: Request) -> list[tuple[int, int, Relation]]:
    return [
        (group.keep.image_id, copy.image.image_id, copy.relation)
        for group in find_groups(at, request)
        for copy in group.images[1:]
    ]
