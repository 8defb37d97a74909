"""From a family of contents to a group of files, each with its relation to the keeper and whether it is spare."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from fcdb.duplicates.choose import Family, rank
from fcdb.duplicates.compare import only_here
from fcdb.duplicates.copy_tables import Comparison
from fcdb.duplicates.groups import CLOSEST_FIRST, Affine, Duplicate, DuplicateGroup, Grounds, Relation, with_verdict
from fcdb.duplicates.members import File
from fcdb.duplicates.verdict import SAME_BYTES, Contents, contents_of, verdict
from fcdb.registration.poses import FRAME, Pose, apply, slope

_IDENTITY: Affine = (1.0, 0.0, 0.0, 0.0, 1.0, 0.0)
_OTHER_SHOT = Contents(None, "it is another shot", (only_here.EXPOSURE,))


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


def _duplicate(file: File, relation: Relation, differences: tuple[str, ...], pose: Affine | None) -> Duplicate:
    situation, is_linked = file.situation, _inode(file) is not None
    return Duplicate(
        file.image,
        differences,
        missing=not situation.exists,
        relation=relation,
        companions=situation.companions,
        hard_link=is_linked,
        protected=situation.is_reference or situation.place.foreign is not None,
        frees=file.image.file_size if file.status and not is_linked else 0,
        digest=file.digest,
        pose=pose,
    )


def _member(file: File, keeper: File, found: Comparison | None) -> Duplicate:
    if found:
        return _duplicate(file, "copy" if found.kind == "copy" else "edit", found.differences, _affine(found.pose))
    is_link = _inode(file) is not None and _inode(file) == _inode(keeper)
    return _duplicate(file, "identical", ("identical file", "hard link") if is_link else ("identical file",), _IDENTITY)


def _why_kept(keeper: File, others: Iterable[tuple[File, Comparison | None]]) -> str:
    """What decided against the first different file, and against the first identical one."""
    reasons: dict[bool, str] = {}
    for file, found in others:
        ahead, why = rank(file, keeper, found)
        if ahead < 0:
            reasons.setdefault(found is None, why)
    return "; ".join(dict.fromkeys(why for _, why in sorted(reasons.items()))) or "the others are its copies or edits"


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
    grounds, judged = {keeper.image.image_id: Grounds(keeper.situation, SAME_BYTES)}, []
    for file, found in others:
        contents = contents_of(found) if found else SAME_BYTES
        grounds[file.image.image_id] = Grounds(file.situation, contents)
        member = with_verdict(_member(file, keeper, found), verdict(file.situation, keeper.situation, contents))
        judged.append((file, member))
    judged.sort(key=lambda pair: (CLOSEST_FIRST.index(pair[1].relation), not pair[1].spare, pair[0].image.image_id))
    head = replace(_duplicate(keeper, "keep", (), _IDENTITY), why=_why_kept(keeper, others))
    return DuplicateGroup((head, *_with_last_links(judged)), _grounds=grounds)


def stack_of(shots: Iterable[File], poses: Mapping[tuple[int, int], Pose]) -> DuplicateGroup:
    """The sharpest first. `poses` has those that are known, by the digests of a shot and of another."""
    keeper, *others = sorted(shots, key=lambda file: (file.status is None, -file.sharpness, file.image.image_id))
    members = [replace(_duplicate(keeper, "keep", (), _IDENTITY), why="it is the sharpest")]
    for file in others:
        pose = poses.get((file.digest, keeper.digest))
        shot = _duplicate(file, "shot", ("another shot",), None if pose is None else _affine(pose))
        members.append(with_verdict(shot, verdict(file.situation, keeper.situation, _OTHER_SHOT)))
    grounds = {file.image.image_id: Grounds(file.situation, _OTHER_SHOT) for file in (keeper, *others)}
    return DuplicateGroup(tuple(members), _grounds=grounds)
