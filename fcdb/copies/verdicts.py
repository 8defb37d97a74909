"""From a family of contents to a group of files, each with its relation to the keeper and whether it is spare."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from fcdb.copies import holdings
from fcdb.copies.companions import lacks_some
from fcdb.copies.grouping import Family
from fcdb.copies.members import File
from fcdb.copies.records import CLOSEST_FIRST, Affine, Duplicate, DuplicateGroup, Relation
from fcdb.landmarks.poses import FRAME, Pose, apply, slope
from fcdb.storage.links import Comparison

_IDENTITY: Affine = (1.0, 0.0, 0.0, 0.0, 1.0, 0.0)


def _affine(pose: Pose) -> Affine:
    """Of a perspective, the nearest one at the middle of the picture."""
    if pose[2].tolist() != [0, 0, 1]:
        centre = FRAME.mean(axis=0)
        linear = slope(pose, centre)
        pose = np.column_stack([linear, apply(pose, centre[None])[0] - linear @ centre])
    a, b, c, d, e, f = pose[:2].ravel().tolist()
    return a, b, c, d, e, f


def _inode(file: File) -> tuple[int, int] | None:
    return (file.status.st_dev, file.status.st_ino) if file.status and file.status.st_nlink > 1 else None


def _duplicate(
    file: File,
    relation: Relation,
    differences: tuple[str, ...],
    only_here: tuple[str, ...],
    pose: Affine | None,
    spare: bool = False,
) -> Duplicate:
    is_protected = file.is_on_second_side or file.is_in_library
    is_linked = _inode(file) is not None
    return Duplicate(
        file.image,
        differences,
        file.status is None,
        relation,
        spare and not is_protected,
        only_here,
        file.companions,
        is_linked,
        is_protected,
        file.image.file_size if file.status and not is_linked else 0,
        file.digest,
        pose,
    )


def is_spare(file: File, keeper: File, only_here: Sequence[str], precedence: int) -> bool:
    """The keeper holds all that it does, is there to stay, and was not itself made from it."""
    return not only_here and precedence <= 0 and file.status is not None and all(keeper.may_keep)


def _judged(file: File, keeper: File, found: Comparison | None) -> Duplicate:
    relation: Relation = "identical" if found is None else "copy" if found.kind == "copy" else "edit"
    is_link = _inode(file) is not None and _inode(file) == _inode(keeper)
    differences = found.differences if found else ("identical file", "hard link") if is_link else ("identical file",)
    only_here = found.only_here if found else ()
    if file.companions and lacks_some(file.companions, keeper.companions):
        only_here += (holdings.COMPANION,)
    spare = is_spare(file, keeper, only_here, found.precedence if found else 0)
    return _duplicate(file, relation, differences, only_here, _affine(found.pose) if found else _IDENTITY, spare)


def _with_last_links(judged: Sequence[tuple[File, Duplicate]]) -> Iterable[Duplicate]:
    """A file with several names frees its bytes when the last of them goes."""
    taken = Counter[tuple[int, int]]()
    for file, duplicate in judged:
        if file.status and duplicate.spare and (inode := _inode(file)):
            taken[inode] += 1
            duplicate = replace(duplicate, frees=file.image.file_size * (taken[inode] == file.status.st_nlink))
        yield duplicate


def group_of(family: Family, files: Mapping[int, Sequence[File]]) -> DuplicateGroup:
    keeper, *twins = files[family.keeper]
    others: list[tuple[File, Comparison | None]] = [(twin, None) for twin in twins]
    others += [(file, found) for digest, found in family.members.items() for file in files[digest]]
    judged = [(file, _judged(file, keeper, found)) for file, found in others]
    judged.sort(key=lambda pair: (CLOSEST_FIRST.index(pair[1].relation), not pair[1].spare, pair[0].image.image_id))
    return DuplicateGroup((_duplicate(keeper, "keep", (), (), _IDENTITY), *_with_last_links(judged)))


def stack_of(shots: Iterable[File], poses: Mapping[tuple[int, int], Pose]) -> DuplicateGroup:
    """The sharpest first. `poses` has those that are known, by the digests of a shot and of another."""
    keeper, *others = sorted(shots, key=lambda file: (file.status is None, -file.sharpness, file.image.image_id))
    known = (poses.get((file.digest, keeper.digest)) for file in others)
    members = (
        _duplicate(file, "shot", ("another shot",), (holdings.EXPOSURE,), None if pose is None else _affine(pose))
        for file, pose in zip(others, known, strict=True)
    )
    return DuplicateGroup((_duplicate(keeper, "keep", (), (), _IDENTITY), *members))
