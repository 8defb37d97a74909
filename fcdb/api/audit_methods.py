"""The methods of `Index` that vet a data set."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from fcdb.api.index_base import Folders, IndexBase, PathLike, absolute, real_folders, several
from fcdb.common.spelling import canonical_path

if TYPE_CHECKING:
    from fcdb.audit.audit_results import Audit, Clustering, Split


def _folder(given: PathLike | None) -> str | None:
    return None if given is None else canonical_path(absolute(given))


class AuditMethods(IndexBase):
    def audit(
        self,
        folder: Folders | None = None,
        *,
        against: Folders | None = None,
        shots: bool = False,
        kinds: str | Iterable[str] | None = None,
    ) -> Audit:
        """The faults of the index or of some folders, worst first; with `against`, also what leaks from those."""
        from fcdb.audit.auditor import audit
        from fcdb.duplicates.request import DupesRequest

        request = DupesRequest(real_folders(folder), real_folders(against), shots=shots, reread=False)
        return audit(self._handle, request, None if kinds is None else several(kinds))

    def cluster(
        self, folder: PathLike | None = None, *, k: int | None = None, seed: int = 0, label: bool = False
    ) -> Clustering:
        """Sort the images into k groups of look-alikes, or a number that suits them. `label` makes those the labels."""
        from fcdb.audit.clustering import cluster

        return cluster(self._handle, _folder(folder), k, seed, label)

    def split(self, folder: PathLike | None = None, *, ratios: Sequence[float] = (80, 10, 10), seed: int = 0) -> Split:
        """Deal each label to train, validation and test, keeping copies and shots of one picture on one side."""
        from fcdb.audit.splitting import split

        return split(self._handle, _folder(folder), ratios, seed)
