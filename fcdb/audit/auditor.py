"""`audit` from end to end."""

import io
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

import numpy as np
from PIL import Image

from fcdb.audit import leaks, outliers, picture_faults, wrong_labels
from fcdb.audit.audit_results import KINDS, Audit, Finding, Kind
from fcdb.audit.audit_tables import read_failures, read_numbers, replace_rows
from fcdb.audit.baselines import FEWEST_PEERS
from fcdb.audit.collection import Collection, NotApplicableError, Positions, Values, read_sides
from fcdb.audit.neighbours import neighbour_graph
from fcdb.common.work import Progress, cores, parallel_map
from fcdb.db.sqltext import Connection, Ids
from fcdb.duplicates import finder
from fcdb.duplicates.related_pairs import related_pairs
from fcdb.duplicates.request import DupesRequest
from fcdb.errors import OptionError
from fcdb.features.quality import quality_of
from fcdb.indexing.staleness import Unindexed
from fcdb.registration.grey_pictures import read_quality
from fcdb.shards.handle import IndexHandle
from fcdb.store.images import images_by_id, thumbnails_by_id

_UNSOUND: tuple[Kind, ...] = ("blank", "dark", "washed-out", "blurred")
"""Such a picture is far from the others for that reason, so its neighbours say nothing more about it."""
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
    def __init__(self, handle: IndexHandle, request: DupesRequest, kinds: set[Kind]) -> None:
        self._handle, self._request, self._kinds = handle, request, kinds
        self._store = handle.single("audit")
        with self._store.read() as connection:
            self._collection = read_sides(connection, request)
        self._findings: list[Finding] = []
        self._skipped: dict[Kind, str] = {}
        self._warnings: list[str] = []

    @contextmanager
    def _unless_inapplicable(self, *kinds: Kind) -> Iterator[None]:
        try:
            yield
        except NotApplicableError as reason:
            self._skipped |= dict.fromkeys(kinds, str(reason))

    def _require_whole_images(self) -> None:
        if self._store.recipe().tile:
            raise NotApplicableError("copies are sought among whole images, and this index is of tiles")

    def _check_copies(self) -> Positions:
        """Returns the family of each image."""
        groups = []
        with self._unless_inapplicable("conflict", "copy"):
            self._require_whole_images()
            if self._kinds & {"conflict", "copy"}:
                found = finder.find_groups(self._handle, replace(self._request, against=(), shots=False))
                groups = leaks.groups_within(self._collection, found)
        self._findings += leaks.copy_findings(self._collection, groups)
        if len(self._collection.names) < 2:
            self._skipped["conflict"] = wrong_labels.why_unlabelled(self._collection)
        return leaks.copy_families(self._collection, groups)

    def _check_leaks(self) -> None:
        if not self._request.against:
            raise NotApplicableError("name the other split with --against")
        self._require_whole_images()
        links = leaks.links_out(self._collection, related_pairs(self._handle, self._request))
        with self._store.read() as connection:
            outside = images_by_id(connection, sorted({other for others in links.values() for other in others}))
        self._findings += leaks.leak_findings(self._collection, links, outside)

    def _check_files(self, connection: Connection, collection: Collection) -> None:
        [damaged] = read_numbers(connection, collection.ids, ["damaged"])
        cut_short = {collection.images[at].path: at for at in reversed(np.flatnonzero(damaged == 1).tolist())}
        for at in cut_short.values():
            detail = "the file is cut short, and was read as far as it goes"
            self._findings.append(collection.finding(at, "damaged", 0.95, detail))
        for path, reason in read_failures(connection).items():
            if self._request.is_on_first_side(path):
                self._findings.append(Finding(None, path, "damaged", 1.0, f"it could not be indexed: {reason}"))
        self._findings += picture_faults.size_findings(collection)

    def _measure_coarse_ones(self, collection: Collection, stored: Values) -> None:
        """Without landmarks, indexing decodes a small JPEG too coarsely to see its sharpness."""
        measures = picture_faults.Measures(*stored)
        coarse = np.flatnonzero(np.isnan(measures.sharpness) & ~np.isnan(measures.brightness)).tolist()
        read = partial(read_quality, radiometry=self._store.recipe().radiometry)
        qualities = parallel_map(read, (collection.images[at] for at in coarse), cores(), 8 * cores())
        for done, (at, quality) in enumerate(zip(coarse, qualities, strict=True), 1):
            if quality is not None:
                stored[:, at] = quality
            self._handle.progress("Measuring sharpness", done, len(coarse))

    def _check_quality(self, connection: Connection, collection: Collection) -> None:
        stored = read_numbers(connection, collection.ids, picture_faults.Measures._fields)
        self._measure_coarse_ones(collection, stored)
        lacking = np.isnan(stored).any(axis=0)
        if lacking.any():
            is_coarse = not np.isnan(stored[:, lacking]).all()
            stored[:, lacking] = _measure_thumbnails(connection, collection.ids[lacking], self._handle.progress)
            self._warnings.append(
                f"{lacking.sum():,} of the images lack their measures, and are judged by their thumbnails, which hide "
                f"slight blur and damage; `fcdb index{' --landmarks' * is_coarse}` measures the files"
            )
        # A thumbnail's sharpness cannot be compared with a picture's.
        for positions in filter(len, (np.flatnonzero(lacking), np.flatnonzero(~lacking))):
            self._findings += picture_faults.quality_findings(
                collection, positions, picture_faults.Measures(*stored[:, positions])
            )
        self._warn_of_own_scales(connection, collection)
        if len(collection) < FEWEST_PEERS:
            reason = f"it takes {FEWEST_PEERS} images to show what is usual"
            self._skipped |= dict.fromkeys(picture_faults.RELATIVE_KINDS, reason)

    def _warn_of_own_scales(self, connection: Connection, collection: Collection) -> None:
        radiometry = self._store.recipe().radiometry
        if radiometry is None or radiometry.range or not self._kinds & set(_UNSOUND):
            return
        [depths] = read_numbers(connection, collection.ids, ["bit_depth"])
        if 2 * (depths > _PHOTOGRAPHIC_BITS).sum() > len(collection):
            self._warnings.append(
                "most images have over 8 bits and each was scaled by its own values, which hides dark and blank "
                "ones; to compare them, make the index with `fcdb index --range auto`"
            )

    def _check_neighbours(self, connection: Connection, collection: Collection, families: Positions) -> None:
        graph = neighbour_graph(self._store, connection, collection, self._handle.progress)
        unsound = {found.image_id for found in self._findings if found.kind in _UNSOUND}
        sound = np.array([image.image_id not in unsound for image in collection.images])
        votes = None
        with self._unless_inapplicable("label"):
            votes = wrong_labels.count_votes(collection, graph, families, sound)
            self._findings += wrong_labels.label_findings(collection, graph, votes)
            self._warnings += wrong_labels.unchecked_labels(collection, votes)
        with self._unless_inapplicable("outlier"):
            self._findings += outliers.outlier_findings(collection, graph, families, sound, votes)

    def _not_looked_at(self) -> Unindexed:
        """Files that could not be indexed are left out of it where they are findings."""
        request = self._request
        found = self._handle.unindexed(request.folders + request.against if request.folders else ())
        reported = {
            finding.path for finding in self._findings if finding.image_id is None and finding.kind in self._kinds
        }
        return replace(found, failed=tuple(path for path in found.failed if path not in reported))

    def run(self) -> Audit:
        # The search for copies writes to the index, so it cannot run while a connection reads.
        families = self._check_copies()
        if "leak" in self._kinds:
            with self._unless_inapplicable("leak"):
                self._check_leaks()
        with self._store.read() as connection:
            self._collection.require_unchanged(connection)
            self._check_files(connection, self._collection)
            self._check_quality(connection, self._collection)
            if self._kinds & {"label", "outlier"}:
                self._check_neighbours(connection, self._collection, families)
        findings = [found for found in self._findings if found.kind in self._kinds]
        findings.sort(key=lambda found: (-found.score, KINDS.index(found.kind), found.path, found.image_id))
        skipped = {kind: self._skipped[kind] for kind in KINDS if kind in self._skipped and kind in self._kinds}
        unindexed = self._not_looked_at()
        warnings = self._warnings + unindexed.warnings() + replace_rows(self._store, "findings", findings)
        return Audit(findings, len(self._collection), skipped, warnings, unindexed)


def audit(handle: IndexHandle, request: DupesRequest, kinds: Iterable[str] | None) -> Audit:
    wanted = set(KINDS if kinds is None else kinds)
    if unknown := sorted(wanted - set(KINDS)):
        raise OptionError(f"there is no kind {unknown[0]!r}; choose from {', '.join(KINDS)}")
    return _Auditor(handle, request, {kind for kind in KINDS if kind in wanted}).run()
