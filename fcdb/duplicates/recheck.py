"""A file can be replaced by one of the same size and time, which no refresh notices. So groups are read again."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

from fcdb.common import system
from fcdb.common.digests import file_digest, have_same_bytes
from fcdb.duplicates.copy_tables import GroupRow
from fcdb.duplicates.groups import DuplicateGroup
from fcdb.duplicates.members import File
from fcdb.store.tracking import storable_time


class Rereader:
    """Identical files are compared in every run; the others only if their change time has moved since the last."""

    def __init__(self, earlier: Iterable[GroupRow]) -> None:
        self._checked = {(row.image_id, row.digest): row.checked_ns for row in earlier}

    def changed_in(self, group: DuplicateGroup, files: Mapping[int, Sequence[File]]) -> list[int]:
        """The ids of those that no longer hold what was judged."""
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
