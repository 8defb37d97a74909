"""The methods of `Index` that work on labels and on all pairs."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from fcdb.api.index_base import IndexBase, PathLike, absolute, several
from fcdb.search.queries import ImageRef

if TYPE_CHECKING:
    from fcdb import (
        Classification,
        Evaluation,
        LabelReport,
        Neighbours,
    )


class LabelMethods(IndexBase):
    def classify(
        self, images: ImageRef | Iterable[ImageRef], *, measure: str = "fcd", k: int | None = None
    ) -> list[Classification]:
        """Give each image, or each in a folder, the class of least average distance, or of its k nearest."""
        from fcdb.labels import classification

        return classification.classify(self._handle.single("classify"), several(images), measure, k, self._progress)

    def evaluate(
        self,
        measure: str = "fcd",
        *,
        rerank: bool = False,
        queries: Iterable[PathLike | int] | None = None,
        sample: int | None = None,
        compressor: str = "zlib",
        verify: bool = False,
    ) -> Evaluation:
        """Leave-one-out metrics. `sample` draws that many queries (0: all); ncd and prdc draw 100 unless told."""
        from fcdb.evaluation import retrieval

        return retrieval.evaluate(
            self._handle.single("eval"),
            measure,
            refine=rerank,
            verify=verify,
            queries=None if queries is None else several(queries),
            sample=sample,
            compressor=compressor,
            progress=self._progress,
        )

    def label(
        self,
        csv: PathLike | None = None,
        *,
        regex: str | None = None,
        folders: bool = False,
        column: str | None = None,
        encoding: str | None = None,
    ) -> LabelReport:
        """Set labels from a CSV file, from a regular expression on the path, or back to folder names."""
        from fcdb.labels import labelling

        path = None if csv is None else absolute(csv)
        return labelling.label(self._handle.single("label"), path, regex, folders, column, encoding)

    def matrix(self, measure: str = "fcd") -> NDArray[np.float32]:
        """All distances. Rows are queries, and both axes are in `image_id` order."""
        from fcdb.distances import matrix

        return matrix.full_matrix(self._handle.single("matrix"), measure, self._progress)

    def save_matrix(self, output: PathLike, measure: str = "fcd") -> None:
        """Write all distances, block by block, as .npy, .csv or .parquet."""
        from fcdb.distances import matrix

        matrix.save_matrix(self._handle.single("matrix"), absolute(output), measure, self._progress)

    def neighbours(
        self, k: int = 10, measure: str = "fcd", *, output: PathLike | None = None, table: str | None = None
    ) -> Neighbours:
        """Each image's k nearest others; also written to a .csv or .parquet file, or to a table, if named."""
        from fcdb.distances import matrix

        path = None if output is None else absolute(output)
        return matrix.neighbours(self._handle.single("matrix"), k, measure, path, table, self._progress)
