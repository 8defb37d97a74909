"""The decisions file that the gallery saves. It is untrusted: it can only choose among the index's own groups."""

import json
import os
from typing import Any, NamedTuple, get_args

from fcdb.cleanup.clean_report import Skipped
from fcdb.cleanup.review import Review
from fcdb.duplicates.groups import Duplicate, Strictness
from fcdb.duplicates.request import DupesRequest
from fcdb.errors import OptionError

VERSION = 1
_MOST_BYTES = 256 << 20
_CHOICES = ("keep", "drop", "accept", "not_copies")

Key = tuple[str, str]
"""A path, and the digest of the bytes that the person saw there."""


class GalleryGroup(NamedTuple):
    keeper: Key
    files: list[tuple[Key, str]]


class GalleryDecisions(NamedTuple):
    request: DupesRequest
    groups: list[GalleryGroup]


def key_of(file: Duplicate) -> Key:
    return file.image.path, f"{file.digest:016x}"


def _typed(value: Any, kind: type) -> Any:
    if not isinstance(value, kind):
        raise TypeError(f"expected a {kind.__name__}")
    return value


def _folder(value: Any) -> str:
    if b"\0" in os.fsencode(_typed(value, str)) or not os.path.isabs(value):
        raise ValueError("a folder is not an absolute path")
    return os.path.realpath(str(value))


def _folders(value: Any) -> tuple[str, ...]:
    """A list. Galleries of earlier versions saved one folder, or null."""
    given = [] if value is None else [value] if isinstance(value, str) else _typed(value, list)
    return tuple(map(_folder, given))


def _request(scope: dict[str, Any]) -> DupesRequest:
    folders, against, prefer = (_folders(scope[name]) for name in ("folder", "against", "prefer"))
    if scope["strictness"] not in get_args(Strictness):
        raise ValueError("unknown strictness")
    shots, quick = _typed(scope["shots"], bool), _typed(scope.get("quick", False), bool)
    return DupesRequest(folders, against, scope["strictness"], shots, prefer, quick=quick)


def _key(entry: dict[str, Any]) -> Key:
    return _typed(entry["path"], str), _typed(entry["digest"], str)


def _group(entry: dict[str, Any]) -> GalleryGroup:
    files = [(_key(file), file["choice"]) for file in _typed(entry["files"], list)]
    if any(choice not in _CHOICES for _, choice in files):
        raise ValueError("unknown choice")
    return GalleryGroup(_key(entry["keeper"]), files)


def read_gallery_decisions(path: str) -> GalleryDecisions:
    try:
        with open(path, "rb") as file:
            content = json.loads(file.read(_MOST_BYTES))
        if content["fcdb_decisions"] != VERSION:
            raise ValueError("it is from another version")
        return GalleryDecisions(
            _request(content["scope"]), [_group(group) for group in _typed(content["groups"], list)]
        )
    except OSError as error:
        raise OptionError(f"cannot read {path}: {error.strerror}") from None
    except (ValueError, TypeError, KeyError, RecursionError) as error:
        why = f"it has no {error}" if isinstance(error, KeyError) else error
        raise OptionError(f"{path} is not a decisions file from `fcdb dupes --format html`: {why}") from None


def _apply_choice(review: Review, group: int, image_id: int, choice: str) -> None:
    decided = review.groups[group]
    file = next((file for file in decided.images if file.image.image_id == image_id), None)
    if file is decided.images[0]:
        raise OptionError("it is the keeper")
    if choice == "accept":
        if file is not None and file.missing:
            raise OptionError("it is not there now")
        if file is None or not file.spare:
            raise OptionError("it is no longer spare")
        review.accept_spares([(group, file)])
    elif file is not None:
        {"keep": review.keep, "drop": review.drop, "not_copies": review.not_copies}[choice](group, image_id)


def apply_gallery_decisions(saved: GalleryDecisions, review: Review) -> tuple[set[int], list[Skipped]]:
    """Decide as the file says. Returns the ids of the files ticked to go, and the entries that were passed over."""
    groups_by_key: dict[Key, dict[int, int]] = {}
    for number, group in enumerate(review.groups):
        for file in group.images:
            groups_by_key.setdefault(key_of(file), {})[number] = file.image.image_id
    going, skipped = set(), []
    for keeper, files in saved.groups:
        for key, choice in files:
            try:
                if (
                    shared := min(
                        groups_by_key.get(key, {}).keys() & groups_by_key.get(keeper, {}).keys(), default=None
                    )
                ) is None:
                    raise OptionError("the index does not have it, as it was then, in a group with that keeper")
                if key != keeper and review.groups[shared].keep.image_id != groups_by_key[keeper][shared]:
                    review.make_keeper(shared, groups_by_key[keeper][shared])
                _apply_choice(review, shared, groups_by_key[key][shared], choice)
            except OptionError as error:
                skipped.append(Skipped(key[0], str(error)))
            else:
                going |= {groups_by_key[key][shared]} if choice in ("drop", "accept") else set()
    return going, skipped
