"""The methods of `Index` for data sets: labels, evaluation, distance matrices, audits, clusters and splits."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from fcdb.api.index_base import Folders, IndexBase, PathLike, absolute, real_folders, several
from fcdb.common.spelling import canonical_path
from fcdb.errors import ImageError
from fcdb.search.queries import ImageRef

if TYPE_CHECKING:
    from fcdb import Classification, Evaluation, LabelReport, Neighbours
    from fcdb.audit.audit_results import Audit, Choice, Clustering, Finding, ListedImage, Split, StoredFinding


def _folder(given: PathLike | None) -> str | None:
    return None if given is None else canonical_path(absolute(given))


class DatasetMethods(IndexBase):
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
        by_id: Mapping[int, str | None] | None = None,
    ) -> LabelReport:
        """Set labels from a CSV file, a regular expression on the path or a dict `by_id`; or back to folder names."""
        from fcdb.labels import labelling

        path = None if csv is None else absolute(csv)
        return labelling.label(self._handle.single("label"), path, regex, folders, column, encoding, by_id)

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

    def audit(
        self,
        folder: Folders | None = None,
        *,
        against: Folders | None = None,
        shots: bool = False,
        kinds: str | Iterable[str] | None = None,
        measure: str = "blend",
    ) -> Audit:
        """The problems in the index or in some folders, worst first.

        Leaks are sought between train, val and test folders, or else from the folders in `against`.
        `measure`, blend or meaning, finds the neighbours that vote on a label. No other check uses it.
        """
        from fcdb.audit.auditor import audit
        from fcdb.duplicates.request import DupesRequest

        request = DupesRequest(real_folders(folder), real_folders(against), shots=shots, reread=False)
        return audit(self._handle, request, None if kinds is None else several(kinds), measure)

    def findings(self) -> list[StoredFinding]:
        """What audits have found so far, worst first, each with what was decided about it."""
        from fcdb.audit.stored_findings import read_findings

        with self._handle.single("findings").read() as connection:
            return read_findings(connection)

    def decide_finding(
        self,
        subject: Finding | PathLike | int | Iterable[PathLike | int],
        choice: Choice | None,
        label: str | None = None,
    ) -> int:
        """Accept, relabel or exclude the image of a finding; None takes that back. Returns the number of images.

        Given indexed files, folders or ids, it decides all their findings. No file is changed.
        """
        from fcdb.audit import audit_results, stored_findings
        from fcdb.search.selection import select

        with self._handle.single("findings").transaction() as connection:
            if not isinstance(subject, audit_results.Finding):
                ids, kind = select(connection, several(subject)).tolist(), None
            elif subject.image_id is None:
                raise ImageError(f"{subject.path} could not be indexed, so it is always left out of the list")
            else:
                ids, kind = [subject.image_id], subject.kind
            stored_findings.decide(connection, ids, kind, choice, label)
        return len(ids)

    def cleaned_list(self, output: PathLike | None = None) -> list[ListedImage]:
        """Every image that is not excluded, by path. `output` gets it as CSV, or as JSON if it ends in .json."""
        from fcdb.audit import audit_results, stored_findings
        from fcdb.store.outputs import write_rows

        with self._handle.single("findings").read() as connection:
            listed = stored_findings.cleaned_list(connection)
        if output is not None:
            columns = [field.name for field in dataclasses.fields(audit_results.ListedImage)]
            write_rows(absolute(output), columns, [{name: getattr(row, name) for name in columns} for row in listed])
        return listed

    def cluster(
        self,
        folder: PathLike | None = None,
        *,
        k: int | None = None,
        seed: int = 0,
        label: bool = False,
        measure: str = "blend",
    ) -> Clustering:
        """Sort the images into k groups of look-alikes, or a number that suits them. `label` makes those the labels."""
        from fcdb.audit.clustering import cluster

        return cluster(self._handle, _folder(folder), k, seed, label, measure)

    def split(self, folder: PathLike | None = None, *, ratios: Sequence[float] = (80, 10, 10), seed: int = 0) -> Split:
        """Divide each label among train, validation and test. Copies and shots of one picture share a set."""
        from fcdb.audit.splitting import split

        return split(self._handle, _folder(folder), ratios, seed)
