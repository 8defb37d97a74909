"""What the folders of a collection mean: which are the splits of a data set, and which are no labels at all."""

import os
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta
from pathlib import PurePath

from fcdb.audit.audit_results import SIDES, Side
from fcdb.db.sqltext import Connection
from fcdb.store.images import IndexedImage, among

_SPLIT_NAME = re.compile(
    r"(?:[a-z]+[_-])?(?:(?P<train>train(?:ing)?)|(?P<validation>val(?:id(?:ation)?)?|dev)|(?P<test>test(?:ing)?))"
    r"[ _-]?(?:\d+|set|data|images?|imgs?|split)?",
    re.IGNORECASE,
)
_YEAR = r"(?:19|20)\d\d"
_DATE = re.compile(rf"{_YEAR}(?:[-_. ]?[01]\d(?:[-_. ]?[0-3]\d)?)?")
_DATED_OR_CAMERA_NAME = re.compile(rf"(?<![a-zA-Z\d]){_DATE.pattern}(?![a-zA-Z\d])|^DCIM$|^[1-9]\d\d[A-Z_][A-Z\d_]{4}$")
_OCCASION = re.compile(r"\b(?:wedding|birthday|holidays?|vacation|trip|christmas|xmas|easter|party)\b", re.IGNORECASE)
_LONGEST_EVENT = timedelta(days=31)
"""A long holiday. The photos of a subject, such as cats, are spread over more time."""
_FEWEST_DATED = 3
"""Fewer photos lie close together in time by chance."""


def split_folders(paths: Iterable[str]) -> dict[str, Side]:
    """The folders that are named as splits, such as `train` or `val2017`, and lie beside another split.

    So a class of trains is no split. Where splits are nested, the outer ones count.
    """
    named: dict[PurePath, dict[str, Side]] = defaultdict(dict)
    parents = map(PurePath, {os.path.dirname(path) for path in paths})
    for folder in {folder for parent in parents for folder in (parent, *parent.parents)}:
        if match := _SPLIT_NAME.fullmatch(folder.name):
            named[folder.parent][str(folder)] = next(side for side in SIDES if match[side])
    found: dict[str, Side] = {}
    for parent, siblings in sorted(named.items()):
        if len(set(siblings.values())) > 1 and split_of(str(parent), found) is None:
            found |= siblings
    return found


def split_of(path: str, splits: dict[str, Side]) -> Side | None:
    while splits and path not in splits and path != os.path.dirname(path):
        path = os.path.dirname(path)
    return splits.get(path)


def _is_brief(times: Sequence[datetime | None]) -> bool:
    """Most of the photos have a date, and the middle half of those were taken within one event."""
    dated = sorted(filter(None, times))
    strays = len(dated) // 4
    return len(dated) >= max(_FEWEST_DATED, len(times) / 2) and dated[-1 - strays] - dated[strays] <= _LONGEST_EVENT


def _events(times: dict[str, list[datetime | None]]) -> set[str]:
    """The folders that look like one occasion: by name, by lying in folders of dates, or by their photos' dates."""
    events = {folder for folder in times if _OCCASION.search(os.path.basename(folder).replace("_", " "))}
    under_dates = {folder for folder in times if _DATE.fullmatch(PurePath(folder).parent.name)}
    if len(set(map(os.path.dirname, under_dates))) > 1:
        events |= under_dates
    # A data set that was shot in one campaign has brief classes too.
    if not _is_brief([time for of_folder in times.values() for time in of_folder]):
        events |= {folder for folder, of_folder in times.items() if _is_brief(of_folder)}
    return events


def without_real_label(connection: Connection, images: Sequence[IndexedImage], splits: dict[str, Side]) -> set[int]:
    """The images whose label is only the name of a split, a date or an event. A label that was set always counts.

    If most images lie in dates and events, this is a photo album, and none of its folders is a label.
    """
    with among(connection, [image.image_id for image in images]) as condition:
        taken = dict(
            connection.execute(
                "SELECT image_id, taken_at FROM images JOIN tracking USING (image_id) "
                f"WHERE {condition} AND NOT label_is_set AND label = default_label"
            ).fetchall()
        )
    members: dict[str, list[int]] = defaultdict(list)
    for image in images:
        if image.image_id in taken:
            members[os.path.dirname(image.path)].append(image.image_id)
    # In a split the classes may well be years or events, so only the folders outside the splits can be an album.
    loose = {folder: ids for folder, ids in members.items() if split_of(folder, splits) is None}
    ignored = {folder for folder in loose if _DATED_OR_CAMERA_NAME.search(os.path.basename(folder))}
    events = _events({folder: [taken[image_id] for image_id in ids] for folder, ids in loose.items()})
    if 2 * sum(len(loose[folder]) for folder in ignored | events) > sum(map(len, loose.values())):
        ignored = set(loose)
    ignored |= members.keys() & splits.keys()
    return {image_id for folder in ignored for image_id in members[folder]}
