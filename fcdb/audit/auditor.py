"""`audit`: runs each check in turn, and gathers the findings."""

import io
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cache, partial
from itertools import combinations

import numpy as np
from PIL import Image

from fcdb.audit import leaks, outliers, picture_faults, stored_findings, wrong_labels
from fcdb.audit.audit_results import KINDS, SIDES, Audit, Finding, Kind
from fcdb.audit.audit_tables import read_failures, read_numbers, replace_rows
from fcdb.audit.baselines import MIN_PEERS
from fcdb.audit.collection import Collection, Mask, NotApplicableError, Positions, Values, read_audited
from fcdb.audit.folder_names import split_folders, split_of, without_real_label
from fcdb.audit.neighbours import Graph, check_measure, neighbour_graph
from fcdb.common.work import Progress, cores, parallel_map
from fcdb.db.sqltext import Connection, Ids
from fcdb.duplicates import finder
from fcdb.duplicates.related_pairs import related_pairs
from fcdb.duplicates.request import DupesRequest
from fcdb.errors import OptionError
from fcdb.features.quality import quality_of
from fcdb.indexing.staleness import Unindexed
from fcdb.meaning.vectors import complete_vectors
from fcdb.registration.grey_pictures import read_quality
from fcdb.search.measures import MEANING
from fcdb.shards.handle import IndexHandle
from fcdb.store.images import thumbnails_by_id

_QUALITY_KINDS: tuple[Kind, ...] = ("blank", "dark", "washed-out", "blurred")
"""These faults alone put a picture far from the others, so the neighbour checks leave it out."""
_THUMBNAILS_AT_ONCE = 4096
_PHOTOGRAPHIC_BITS = 14
"""HEIC, AVIF and RAW photographs have up to this many, and declare their white."""


def _measure_thumbnails(connection: Connection, ids: Ids, progress: Progress) -> Values:
    measured = []
    for start in range(0, len(ids), _THUMBNAILS_AT_ONCE):
        progress("Measuring thumbnails", start, len(ids))
        for _, jpeg in sorted(thumbnails_by_id(connection, ids[start : start + _THUMBNAILS_AT_ONCE]).items()):
            measured.append(quality_of(np.asarray(Image.open(io.BytesIO(jpeg), formats=["JPEG"]).convert("L"))))
    return np.array(measured).T


class _Auditor:
    def __init__(self, handle: IndexHandle, request: DupesRequest, kinds: set[Kind], measure: str) -> None:
        self._handle = handle
        self._request = request
        self._kinds = kinds
        self._label_measure = measure
        self._store = handle.single("audit")
        with self._store.read() as connection:
            self._collection = read_audited(connection, request)
            if measure == MEANING and "label" in kinds:  # fail before the slow checks
                complete_vectors(self._store, connection, self._collection.ids)
            images = self._collection.images
            self._splits = split_folders(image.path for image in images)
            unlabelled = without_real_label(connection, images, self._splits)
        # Any folder is a fair peer group for quality, but only a real label can be wrong.
        self._labelled = Collection(images, self._collection.name, unlabelled) if unlabelled else self._collection
        self._findings: list[Finding] = []
        self._skipped: dict[Kind, str] = {}
        self._warnings: list[str] = []

    @contextmanager
    def _skip_if_not_applicable(self, *kinds: Kind) -> Iterator[None]:
        try:
            yield
        except NotApplicableError as reason:
            self._skipped |= dict.fromkeys(kinds, str(reason))

    def _require_whole_images(self) -> None:
        if self._store.recipe().tile:
            raise NotApplicableError("copies are only found among whole images, and this is an index of tiles")

    def _check_copies(self) -> Positions:
        """Returns each image's family: the lowest position among it and its copies."""
        groups = []
        with self._skip_if_not_applicable("conflict", "copy"):
            self._require_whole_images()
            if self._kinds & {"conflict", "copy"}:
                found = finder.find_groups(self._handle, replace(self._request, against=(), shots=False))
                groups = leaks.groups_within(self._collection, found)
        self._findings += leaks.copy_findings(self._labelled, groups)
        if len(self._labelled.names) < 2:
            self._skipped["conflict"] = wrong_labels.why_unlabelled(self._labelled)
        return leaks.copy_families(self._collection, groups)

    def _check_leaks(self) -> None:
        if not self._request.against and not self._splits:
            raise NotApplicableError("there are no train, val and test folders; name the other split with --against")
        self._require_whole_images()
        if self._request.against:
            links = related_pairs(self._handle, self._request)
            self._findings += leaks.leak_findings(self._collection, links, self._handle.shards())
        else:
            self._check_leaks_between_splits()

    def _check_leaks_between_splits(self) -> None:
        """A leak is reported in the later split, whose score it inflates."""
        folders = {side: tuple(path for path, its in self._splits.items() if its == side) for side in SIDES}
        for earlier, later in combinations(filter(folders.__getitem__, SIDES), 2):
            request = replace(self._request, folders=folders[later], against=folders[earlier])
            own = [image for image in self._collection.images if split_of(image.path, self._splits) == later]
            links = [link for link in related_pairs(self._handle, request) if link[1] in self._collection.position]
            self._findings += leaks.leak_findings(Collection(own), links, self._handle.shards())

    def _was_checked(self, old: Finding) -> bool:
        """Whether this run would have made a stored finding again, if it still held."""
        if old.kind not in self._kinds or not self._request.is_on_first_side(old.path):
            return False
        if old.kind == "leak":
            return "leak" not in self._skipped and self._compared_for_leaks(old.path, old.other_path or "")
        if self._request.is_whole_index:
            return True
        return old.kind not in self._skipped and (old.other_id is None or old.other_id in self._collection.position)

    def _compared_for_leaks(self, path: str, other: str) -> bool:
        if self._request.against:
            return self._request.is_under_against(other)
        sides = {split_of(path, self._splits), split_of(other, self._splits)} - {None}
        return len(sides) == 2 and self._request.is_on_first_side(other)

    def _check_files(self, connection: Connection) -> None:
        [damaged] = read_numbers(connection, self._collection.ids, ["damaged"])
        truncated = {self._collection.images[i].path: i for i in reversed(np.flatnonzero(damaged == 1).tolist())}
        for i in truncated.values():
            detail = "the file is cut short, and was read as far as it goes"
            self._findings.append(self._collection.finding(i, "damaged", 0.95, detail))
        for path, reason in read_failures(connection).items():
            if self._request.is_on_first_side(path):
                self._findings.append(Finding(None, path, "damaged", 1.0, f"it could not be indexed: {reason}"))
        self._findings += picture_faults.size_findings(self._collection)

    def _measure_missing_sharpness(self, stored: Values) -> None:
        """Without landmarks, indexing decodes a small JPEG too coarsely to see its sharpness."""
        measures = picture_faults.Measures(*stored)
        coarse = np.flatnonzero(np.isnan(measures.sharpness) & ~np.isnan(measures.brightness)).tolist()
        read = partial(read_quality, radiometry=self._store.recipe().radiometry)
        qualities = parallel_map(read, (self._collection.images[i] for i in coarse), cores(), 8 * cores())
        for done, (i, quality) in enumerate(zip(coarse, qualities, strict=True), 1):
            if quality is not None:
                stored[:, i] = quality
            self._handle.progress("Measuring sharpness", done, len(coarse))

    def _check_quality(self, connection: Connection) -> None:
        stored = read_numbers(connection, self._collection.ids, picture_faults.Measures._fields)
        self._measure_missing_sharpness(stored)
        unmeasured = np.isnan(stored).any(axis=0)
        if unmeasured.any():
            command = "fcdb index" if np.isnan(stored[:, unmeasured]).all() else "fcdb index --landmarks"
            stored[:, unmeasured] = _measure_thumbnails(
                connection, self._collection.ids[unmeasured], self._handle.progress
            )
            self._warnings.append(
                f"{unmeasured.sum():,} images have no quality measures and were judged by their thumbnails, which "
                f"hide slight blur and damage; `{command}` measures the files"
            )
        # A thumbnail's sharpness cannot be compared with a picture's.
        for positions in filter(len, (np.flatnonzero(unmeasured), np.flatnonzero(~unmeasured))):
            self._findings += picture_faults.quality_findings(
                self._collection, positions, picture_faults.Measures(*stored[:, positions])
            )
        self._warn_of_per_image_scaling(connection)
        if len(self._collection) < MIN_PEERS:
            reason = f"it takes {MIN_PEERS} images to show what is usual"
            self._skipped |= dict.fromkeys(picture_faults.RELATIVE_KINDS, reason)

    def _warn_of_per_image_scaling(self, connection: Connection) -> None:
        radiometry = self._store.recipe().radiometry
        if radiometry is None or radiometry.range or not self._kinds & set(_QUALITY_KINDS):
            return
        [depths] = read_numbers(connection, self._collection.ids, ["bit_depth"])
        if 2 * (depths > _PHOTOGRAPHIC_BITS).sum() > len(self._collection):
            self._warnings.append(
                "most images have over 8 bits and each was scaled by its own values, which hides dark and blank "
                "ones; to compare them, make the index with `fcdb index --range auto`"
            )

    def _check_neighbours(self, connection: Connection, families: Positions) -> None:
        graph_by = cache(partial(neighbour_graph, self._store, connection, self._collection, self._handle.progress))
        faulty = {found.image_id for found in self._findings if found.kind in _QUALITY_KINDS}
        usable = np.array([image.image_id not in faulty for image in self._collection.images])
        with self._skip_if_not_applicable("label"):
            graph = graph_by(self._label_measure if "label" in self._kinds else "blend")
            votes = wrong_labels.count_votes(self._labelled, graph, families, usable)
            self._findings += wrong_labels.label_findings(self._labelled, graph, votes)
            self._warnings += wrong_labels.unchecked_labels(self._labelled, votes)
        if "outlier" in self._kinds:  # its thresholds are for blend, whichever measure judges the labels
            self._check_outliers(graph_by("blend"), families, usable)

    def _check_outliers(self, graph: Graph, families: Positions, usable: Mask) -> None:
        votes = None
        with suppress(NotApplicableError):
            votes = wrong_labels.count_votes(self._labelled, graph, families, usable)
        with self._skip_if_not_applicable("outlier"):
            self._findings += outliers.outlier_findings(self._labelled, graph, families, usable, votes)

    def _unchecked_files(self) -> Unindexed:
        """The files that the index lacks, except those already reported as `damaged`."""
        request = self._request
        found = self._handle.unindexed(request.folders + request.against if request.folders else ())
        failures = (finding for finding in self._findings if finding.image_id is None)
        reported = {finding.path for finding in failures} if "damaged" in self._kinds else set()
        return replace(found, failed=tuple(path for path in found.failed if path not in reported))

    def run(self) -> Audit:
        # The search for copies writes to the index, so it cannot run while a connection reads.
        families = self._check_copies()
        if "leak" in self._kinds:
            with self._skip_if_not_applicable("leak"):
                self._check_leaks()
        with self._store.read() as connection:
            self._collection.require_unchanged(connection)
            self._check_files(connection)
            self._check_quality(connection)
            if self._kinds & {"label", "outlier"}:
                self._check_neighbours(connection, families)
        findings = [found for found in self._findings if found.kind in self._kinds]
        findings.sort(key=stored_findings.worst_first)
        skipped = {kind: self._skipped[kind] for kind in KINDS if kind in self._skipped and kind in self._kinds}
        unindexed = self._unchecked_files()
        merged = partial(stored_findings.merged, new=findings, was_checked=self._was_checked)
        warnings = self._warnings + unindexed.warnings() + replace_rows(self._store, "findings", merged)
        return Audit(findings, len(self._collection), skipped, warnings, unindexed)


def audit(handle: IndexHandle, request: DupesRequest, kinds: Iterable[str] | None, measure: str = "blend") -> Audit:
    check_measure(measure)
    wanted = set(KINDS if kinds is None else kinds)
    if unknown := sorted(wanted - set(KINDS)):
        raise OptionError(f"there is no kind {unknown[0]!r}; choose from {', '.join(KINDS)}")
    return _Auditor(handle, request, {kind for kind in KINDS if kind in wanted}, measure).run()
