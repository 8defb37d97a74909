"""Reading the table of landmarks."""

from collections.abc import Sequence

import numpy as np

from fcdb.extraction.landmark_format import LANDMARK, Landmarks
from fcdb.storage.records import among
from fcdb.storage.sqltext import Connection, Ids


def landmarks_by_id(connection: Connection, ids: Sequence[int] | Ids) -> dict[int, Landmarks]:
    """Of those of these images that have any."""
    with among(connection, ids) as condition:
        rows = connection.execute(f"FROM landmarks WHERE {condition}").fetchnumpy()
    # By id within an image too, so that no result depends on the order of the rows.
    order = np.lexsort((rows["landmark"], rows["image_id"]))
    found = np.empty(len(order), LANDMARK)
    for name in LANDMARK.names or ():
        found[name] = rows[name][order]
    owners, starts = np.unique(np.asarray(rows["image_id"])[order], return_index=True)
    return dict(zip(owners.tolist(), np.split(found, starts)[1:], strict=True))
