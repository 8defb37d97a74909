"""An index's vectors in memory, and their products with queries. Every image is compared: there is no shortlist."""

import threading
import warnings
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fcdb.db.sqltext import Connection, Ids
from fcdb.errors import IndexFileError, RecipeError
from fcdb.meaning.advice import how_to_get_vectors, no_vectors
from fcdb.store.index_file import Store
from fcdb.store.locking import stamp_of
from fcdb.store.vector_rows import WITH_VECTOR, Vector

QUERIES_AT_ONCE = 32
"""Enough to repay converting the vectors to floats; each query takes a row of distances to all the images."""
_ROWS_AT_ONCE = 256
"""Converted to floats at a time: few enough to stay in the CPU cache."""
_MOST_KEPT_BYTES = 1_000_000_000
"""Of the vectors of other files, kept for the next search."""
_DAMAGED = "the index's vectors are damaged or from another model; run `fcdb check`"


class Vectors:
    """The images that have a vector, in id order."""

    def __init__(self, ids: Ids, vectors: Sequence[Vector] | NDArray[Any]) -> None:
        self.ids = ids
        if isinstance(vectors, np.ndarray) and vectors.ndim == 2:
            self.matrix = vectors
        elif len(set(map(len, vectors))) > 1:
            raise IndexFileError(_DAMAGED)
        else:
            self.matrix = np.array(list(vectors), np.int8).reshape(len(ids), -1 if len(ids) else 0)

    @cached_property
    def _squares(self) -> NDArray[np.float64]:
        squares: NDArray[np.int32] = np.einsum("ij,ij->i", self.matrix, self.matrix, dtype=np.int32)
        return squares.astype(np.float64)

    def of(self, ids: Ids) -> NDArray[np.int8]:
        rows: NDArray[np.int8] = self.matrix[np.searchsorted(self.ids, ids)]
        return rows

    def products(self, queries: Sequence[Vector] | NDArray[Any]) -> tuple[Any, Any, Any]:
        """x·y, x·x and y·y, with a row for each query x. Floats hold these integers exactly, so ties are exact."""
        columns = np.array(queries, np.float32).T
        if len(self.ids) and len(columns) != self.matrix.shape[1]:
            raise IndexFileError(_DAMAGED)
        products = np.empty((len(self.ids), len(queries)), np.float32)
        for start in range(0, len(self.ids), _ROWS_AT_ONCE):
            rows = slice(start, start + _ROWS_AT_ONCE)
            np.dot(self.matrix[rows].astype(np.float32), columns, out=products[rows])
        return np.ascontiguousarray(products.T), (columns**2).sum(axis=0, dtype=np.float64)[:, None], self._squares


_kept: dict[str, tuple[object, Vectors]] = {}
_reading = threading.Lock()


def current_vectors(store: Store, connection: Connection) -> Vectors:
    """Read once, and again whenever the file has changed."""
    stamp = store.meta().generation, stamp_of(store.path)
    with _reading:
        kept = _kept.pop(store.path, None)
        if kept is None or kept[0] != stamp:
            while sum(vectors.matrix.nbytes for _, vectors in _kept.values()) > _MOST_KEPT_BYTES:
                del _kept[next(iter(_kept))]
            rows = connection.execute(f"SELECT image_id, vector FROM {WITH_VECTOR}").fetchnumpy()
            ids, first = np.unique(np.asarray(rows["image_id"], np.int64), return_index=True)
            kept = stamp, Vectors(ids, np.asarray(rows["vector"])[first])
        _kept[store.path] = kept
        return kept[1]


def complete_vectors(store: Store, connection: Connection, ids: Ids) -> Vectors:
    """For work whose result would be wrong if any of these images were left out."""
    vectors = current_vectors(store, connection)
    if not len(vectors.ids):
        raise no_vectors(store.path)
    if missing := len(np.setdiff1d(ids, vectors.ids, assume_unique=True)):
        raise RecipeError(f"{missing:,} of {len(ids):,} images have no vector yet; {how_to_get_vectors()}")
    return vectors if len(ids) == len(vectors.ids) else Vectors(ids, vectors.of(ids))


def count_missing(store: Store) -> int:
    with store.read() as connection:
        return store.count() - len(current_vectors(store, connection).ids)


def warn_of_missing(missing: int) -> None:
    if missing:
        warnings.warn(
            f"{missing:,} image(s) have no vector yet and were left out; {how_to_get_vectors()}", stacklevel=1
        )
