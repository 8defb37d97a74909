"""The images being audited, clustered or split. The checks refer to them by their position in id order."""

from collections.abc import Container, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from fcdb.audit.audit_results import Finding, Kind
from fcdb.db.sqltext import Connection, Ids
from fcdb.duplicates.request import DupesRequest
from fcdb.errors import IndexBusyError, OptionError
from fcdb.evaluation.metrics import number_labels
from fcdb.search.selection import select
from fcdb.store.images import IndexedImage, ids_where, images_by_id

Values = NDArray[np.float64]
Positions = NDArray[np.int64]
Mask = NDArray[np.bool_]


class NotApplicableError(Exception):
    """A check cannot judge this collection. The message says why."""


class Collection:
    def __init__(self, images: Sequence[IndexedImage], name: str = "", unlabelled: Container[int] = ()) -> None:
        """The labels of the images whose ids are in `unlabelled` are ignored."""
        self.name = name
        """Identifies the collection in the neighbour cache."""
        self.images = sorted(images, key=lambda image: image.image_id)
        self.ids = np.array([image.image_id for image in self.images], np.int64)
        self.position = {image.image_id: position for position, image in enumerate(self.images)}
        self.labels = [None if image.image_id in unlabelled else image.label or None for image in self.images]
        self.names, self.classes = number_labels(self.labels)
        """The distinct labels, and each image's label as a position among them, or -1."""

    def __len__(self) -> int:
        return len(self.images)

    def require_unchanged(self, connection: Connection) -> None:
        if not np.isin(self.ids, ids_where(connection, None)).all():
            raise IndexBusyError("another program removed images from the index meanwhile; run it again")

    def finding(
        self, index: int, kind: Kind, score: float, detail: str, other: IndexedImage | None = None, likelier: str = ""
    ) -> Finding:
        image = self.images[index]
        score = round(min(1.0, max(0.5, float(score))), 4)
        if image.is_tile and kind != "damaged":
            detail = f"tile at {image.x},{image.y}: {detail}"
        found = Finding(image.image_id, image.path, kind, score, detail, image.label, likelier_label=likelier or None)
        return replace(found, other_id=other.image_id, other_path=other.path) if other else found


def members_by_class(classes: Positions) -> dict[int, Positions]:
    order = np.argsort(classes, kind="stable")
    found, starts = np.unique(classes[order], return_index=True)
    return dict(zip(found.tolist(), np.split(order, starts)[1:], strict=True))


def _audited_ids(connection: Connection, request: DupesRequest) -> Ids:
    own = select(connection, request.folders) if request.folders else ids_where(connection, None)
    if request.against:
        inside = images_by_id(connection, select(connection, request.against))
        other = [image_id for image_id, image in inside.items() if request.is_under_against(image.path)]
        own = np.setdiff1d(own, other) if other else own[:0]
    if not len(own):
        raise OptionError("the audited folder and --against hold the same images; give two different folders")
    return own


def read_audited(connection: Connection, request: DupesRequest) -> Collection:
    """The images in the request's folders, except those under `against`."""
    images = images_by_id(connection, _audited_ids(connection, request))
    return Collection(list(images.values()), ascii((request.folders, request.against)))


def read_collection(connection: Connection, folder: str | None) -> Collection:
    return read_audited(connection, DupesRequest(() if folder is None else (folder,)))
