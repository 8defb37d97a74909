"""The first groups as the last run of `dupes` stored them, to look at while the files of a long list are checked."""

from collections import defaultdict

import fcdb
from fcdb.cleanup.decisions import Choices
from fcdb.cleanup.review import Review
from fcdb.cli.browser.copies.overview import need_of_file
from fcdb.duplicates.groups import DuplicateGroup

MANY_GROUPS = 500
"""Fewer are checked before anyone could have read a first screen."""
_FIRST_GROUPS = 30

_KINDS = "SELECT relation, spare, differences, list(group_id) FROM copy_groups WHERE relation <> 'keep' GROUP BY ALL"
_DECIDED = "SELECT DISTINCT group_id FROM copy_groups SEMI JOIN decisions USING (digest)"
_FILES = """
    SELECT group_id, image_id, relation, spare, only_here, differences, digest, basis, why FROM copy_groups
    WHERE group_id IN (SELECT unnest(?::INTEGER[])) ORDER BY group_id, relation <> 'keep', image_id
"""


def has_many_groups(index: fcdb.Index) -> bool:
    try:
        return bool(index.sql("SELECT count(DISTINCT group_id) FROM copy_groups").rows[0][0] >= MANY_GROUPS)
    except (fcdb.SqlError, fcdb.IndexFileError):  # whatever is wrong, checking the files reports it better
        return False


def first_stored_groups(index: fcdb.Index) -> Review | None:
    """Of those that nobody has decided about, the ones that need a person most. They are only for showing."""
    if not has_many_groups(index):
        return None
    decided, by_need = {row[0] for row in index.sql(_DECIDED).rows}, defaultdict[int, set[int]](set)
    for relation, spare, differences, numbers in index.sql(_KINDS).rows:
        by_need[need_of_file(relation, spare, differences)].update(numbers)
    ordered = dict.fromkeys(number for need in sorted(by_need) for number in sorted(by_need[need] - decided))
    rows = list(index.sql(_FILES, [list(ordered)[:_FIRST_GROUPS]]))
    images, members = index.images(row["image_id"] for row in rows), defaultdict[int, list[fcdb.Duplicate]](list)
    for row in rows:
        number, image = row.pop("group_id"), images.get(row.pop("image_id"))
        row |= {"only_here": tuple(row["only_here"]), "differences": tuple(row["differences"]), "why": row["why"] or ""}
        if image:
            members[number].append(fcdb.Duplicate(image, missing=False, frees=image.file_size, **row))
    whole = (files for files in members.values() if len(files) > 1 and files[0].relation == "keep")
    groups = [DuplicateGroup(tuple(files)) for files in whole]
    return Review(None, groups, Choices()) if groups else None
