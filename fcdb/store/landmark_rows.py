"""Reading the table of landmarks."""

from collections.abc import Sequence
from contextlib import ExitStack
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fcdb.db.sqltext import Connection, Ids, temporary
from fcdb.features.landmark_format import LANDMARK, Landmarks
from fcdb.store.images import among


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


def landmark_columns(connection: Connection, ids: Ids, like: NDArray[np.uint64] | None) -> list[NDArray[Any]]:
    """`image_id`, `landmark`, `size` and `angle` of these images; with `like`, only where a third of the id is."""
    thirds = ("landmark >> 42", "(landmark >> 20) & 4194303", "landmark & 2097151")
    with among(connection, ids) as condition, ExitStack() as stack:
        order = ""
        if like is not None:
            stack.enter_context(temporary(connection, "alike", {"landmark": like}))
            condition += f" AND ({' OR '.join(f'({key}) IN (SELECT {key} FROM alike)' for key in thirds)})"
            order = "ORDER BY image_id"
        query = f"SELECT image_id, landmark, size, angle FROM landmarks WHERE {condition} {order}"
        return [np.asarray(column) for column in connection.execute(query).fetchnumpy().values()]
