"""Step 5, judge: turn families into groups of files, each with its relation to the keeper and its verdict."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from fcdb.common import system
from fcdb.common.digests import file_digest, have_same_bytes
from fcdb.common.work import cores, parallel_map
from fcdb.duplicates.choose import Family, rank
from fcdb.duplicates.compare import only_here
from fcdb.duplicates.confirm import Components
from fcdb.duplicates.copy_tables import Comparison, GroupRow
from fcdb.duplicates.groups import CLOSEST_FIRST, Affine, Duplicate, DuplicateGroup, Grounds, Relation, with_verdict
from fcdb.duplicates.members import File, Files
from fcdb.duplicates.verdict import SAME_BYTES, Contents, contents_of, verdict
from fcdb.imaging.radiometry import Radiometry
from fcdb.registration.grey_pictures import read_quality
from fcdb.registration.poses import FRAME, Pose, apply, inverse, slope
from fcdb.store.tracking import storable_time

_IDENTITY: Affine = (1.0, 0.0, 0.0, 0.0, 1.0, 0.0)
_OTHER_SHOT = Contents(None, "it is another shot", (only_here.EXPOSURE,))


def _affine(pose: Pose) -> Affine:
    """A perspective is approximated at the middle of the picture."""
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


def _with_bytes_freed(judged: Sequence[tuple[File, Duplicate]]) -> Iterable[Duplicate]:
    """A file with several names frees its bytes when the last of them goes."""
    taken = Counter[tuple[int, int]]()
    for file, duplicate in judged:
        if file.status and duplicate.spare and (inode := _inode(file)):
            taken[inode] += 1
            if taken[inode] == file.status.st_nlink:
                duplicate = replace(duplicate, frees=file.image.file_size)
        yield duplicate


def _group_of(family: Family, files: Files) -> DuplicateGroup:
    keeper, *identical = files[family.keeper]
    others: list[tuple[File, Comparison | None]] = [(file, None) for file in identical]
    others += [(file, found) for digest, found in family.members.items() for file in files[digest]]
    grounds, judged = {keeper.image.image_id: Grounds(keeper.situation, SAME_BYTES)}, []
    for file, found in others:
        contents = contents_of(found) if found else SAME_BYTES
        grounds[file.image.image_id] = Grounds(file.situation, contents)
        member = with_verdict(_member(file, keeper, found), verdict(file.situation, keeper.situation, contents))
        judged.append((file, member))
    judged.sort(key=lambda pair: (CLOSEST_FIRST.index(pair[1].relation), not pair[1].spare, pair[0].image.image_id))
    head = replace(_duplicate(keeper, "keep", (), _IDENTITY), why=_why_kept(keeper, others))
    return DuplicateGroup((head, *_with_bytes_freed(judged)), _grounds=grounds)


def judge(families: Iterable[Family], files: Files) -> list[DuplicateGroup]:
    """The groups of two files or more, most spare space first."""
    groups = [_group_of(family, files) for family in families if family.members or len(files[family.keeper]) > 1]
    return sorted(groups, key=lambda group: (-group.spare_bytes, group.keep.image_id))


def _with_sharpness(file: File, radiometry: Radiometry | None) -> File:
    """An index without landmarks may lack it."""
    quality = None if file.sharpness else read_quality(file.image, radiometry)
    return replace(file, sharpness=quality.sharpness or 0) if quality else file


def _stack_of(shots: Iterable[File], poses: Mapping[tuple[int, int], Pose]) -> DuplicateGroup:
    """The sharpest first. `poses` has those that are known, by the digests of a shot and of another."""
    keeper, *others = sorted(shots, key=lambda file: (file.status is None, -file.sharpness, file.image.image_id))
    members = [replace(_duplicate(keeper, "keep", (), _IDENTITY), why="it is the sharpest")]
    for file in others:
        pose = poses.get((file.digest, keeper.digest))
        shot = _duplicate(file, "shot", ("another shot",), None if pose is None else _affine(pose))
        members.append(with_verdict(shot, verdict(file.situation, keeper.situation, _OTHER_SHOT)))
    grounds = {file.image.image_id: Grounds(file.situation, _OTHER_SHOT) for file in (keeper, *others)}
    return DuplicateGroup(tuple(members), _grounds=grounds)


def stacks_of_shots(
    families: Sequence[Family], files: Files, shots: Mapping[tuple[int, int], Pose], radiometry: Radiometry | None
) -> list[DuplicateGroup]:
    """Each shot is represented by the keeper of its family."""
    keeper_of = {digest: family.keeper for family in families for digest in (family.keeper, *family.members)}
    pairs = ((keeper_of[a], keeper_of[b]) for a, b in shots if a in keeper_of and b in keeper_of)
    poses = {**shots, **{(b, a): inverse(pose) for (a, b), pose in shots.items()}}
    stacks = (
        _stack_of((_with_sharpness(files[digest][0], radiometry) for digest in stack), poses)
        for stack in Components(pairs).sets()
    )
    return sorted(stacks, key=lambda stack: stack.keep.image_id)


class Rereader:
    """Reads grouped files again, since a refresh misses a file that was replaced by one of the same size and time.

    Identical files are compared in every run; the others only if their change time has moved since the last.
    """

    def __init__(self, earlier: Iterable[GroupRow]) -> None:
        self._checked = {(row.image_id, row.digest): row.checked_ns for row in earlier}

    def changed(self, groups: Sequence[DuplicateGroup], files: Files, report: Callable[[int, int], None]) -> set[int]:
        """The ids of the files that no longer hold what was judged."""
        changed = set[int]()
        for done, ids in enumerate(parallel_map(lambda group: self._changed_in(group, files), groups, cores()), 1):
            changed.update(ids)
            report(done, len(groups))
        return changed

    def _changed_in(self, group: DuplicateGroup, files: Files) -> list[int]:
        digests = {copy.digest for copy in group.images}
        statuses = {file.image.image_id: file.status for digest in digests for file in files[digest]}
        changed = []
        for copy in group.images:
            if status := statuses[image_id := copy.image.image_id]:
                stamp = storable_time(system.change_time_ns(status))
                if copy.relation == "identical":
                    is_same = have_same_bytes(copy.image.path, group.keep.path)
                else:
                    is_same = self._checked.get((image_id, copy.digest)) == stamp
                    is_same = is_same or file_digest(copy.image.path) == copy.digest
                if is_same:
                    self._checked[image_id, copy.digest] = stamp
                elif file_digest(group.keep.path) not in (group.images[0].digest, None) or copy.relation == "keep":
                    return [group.keep.image_id]
                else:
                    changed.append(image_id)
        return changed

    def rows(self, groups: Sequence[DuplicateGroup]) -> Iterator[GroupRow]:
        for number, group in enumerate(groups, 1):
            for copy in group.images:
                yield GroupRow(
                    group_id=number,
                    image_id=copy.image.image_id,
                    keep_id=group.keep.image_id,
                    relation=copy.relation,
                    spare=copy.spare,
                    only_here=copy.only_here,
                    differences=copy.differences,
                    digest=copy.digest,
                    checked_ns=self._checked.get((copy.image.image_id, copy.digest)),
                    basis=copy.basis,
                    why=copy.why,
                )
