"""The `Index` facade: one method for each command.

Methods import what only they need, which keeps it out of the start-up time of a search.
"""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from fcdb.defaults import WAIT_SECONDS
from fcdb.errors import OptionError
from fcdb.extraction.budget import MAX_PIXELS
from fcdb.extraction.loader import load_preview
from fcdb.extraction.recipe import Recipe
from fcdb.indexing.options import Options
from fcdb.location import Location
from fcdb.search import hits, pictures, postings
from fcdb.search.hits import Hit
from fcdb.search.measures import measure_named
from fcdb.search.queries import ImageRef, as_box, id_of, prepare, source_of
from fcdb.storage.records import IndexedImage
from fcdb.storage.sqltext import Connection
from fcdb.storage.store import Store
from fcdb.work import Progress, chunks, silent

if TYPE_CHECKING:
    from fcdb import (
        Classification,
        DuplicateGroup,
        Evaluation,
        Explanation,
        IndexInfo,
        IndexReport,
        LabelReport,
        Neighbours,
        SqlResult,
    )
    from fcdb.analysis.copies.records import Strictness

PathLike = str | os.PathLike[str]


def _absolute(path: PathLike) -> str:
    if not os.fspath(path) or "\0" in os.fsdecode(path):
        raise OptionError(f"{os.fspath(path)!r} is not a path")
    return os.path.abspath(os.path.expanduser(os.fsdecode(path)))


def _several(given: Any) -> list[Any]:
    single = isinstance(given, str | bytes | os.PathLike | int | np.integer | np.ndarray | Image.Image)
    return [given] if single else list(given)


class Index:
    """An index file, or a folder of shards. It may be searched from several threads.

    Nothing is created until `add`. The file is locked only while a method runs, and for a quarter of a
    second after one that reads. `recipe` is for a new index; for an existing one it must match. `wait` is
    the longest time, in seconds, to wait for a file that another program holds.
    """

    def __init__(
        self,
        path: PathLike = "fcdb.duckdb",
        *,
        recipe: Recipe | None = None,
        scheduler: str | None = None,
        wait: float = WAIT_SECONDS,
        progress: Progress | None = None,
    ) -> None:
        self.path = _absolute(path)
        self._progress = progress or silent
        self._at = Location(self.path, recipe, scheduler, wait, self._progress)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"Index({self.path!r})"

    def __len__(self) -> int:
        return sum(store.count() for store in self._at.stores()) if self.exists() else 0

    def close(self) -> None:
        """Let go of the file and the cluster now. A later call opens them again."""
        self._at.close()

    def exists(self) -> bool:
        return self._at.exists()

    @property
    def recipe(self) -> Recipe:
        return self._at.recipe()

    def add(
        self,
        paths: PathLike | Iterable[PathLike],
        *,
        exclude: Iterable[str] | None = None,
        hidden: bool | None = None,
        retry_failed: bool = False,
        max_pixels: int = MAX_PIXELS,
        threads: int | None = None,
        shards: int | None = None,
    ) -> IndexReport:
        """Index files and folders, or bring them up to date. A folder remembers `exclude` and `hidden`."""
        given = [_absolute(path) for path in _several(paths)]
        options = Options.of(exclude, hidden, retry_failed, max_pixels, threads)
        return self._at.index(given, options, shards)

    def refresh(
        self,
        *,
        exclude: Iterable[str] | None = None,
        hidden: bool | None = None,
        retry_failed: bool = False,
        max_pixels: int = MAX_PIXELS,
        threads: int | None = None,
    ) -> IndexReport:
        """Bring everything that was ever added up to date."""
        return self._at.index(None, Options.of(exclude, hidden, retry_failed, max_pixels, threads), None)

    def search(
        self,
        image: ImageRef,
        k: int | None = None,
        *,
        max_distance: float | None = None,
        measure: str = "fcd",
        where: str | None = None,
        engine: str = "auto",
        rerank: bool = False,
        region: Sequence[int] | None = None,
    ) -> list[Hit]:
        """The nearest images: `k` of them (10), or all within `max_distance`, or both limits at once.

        `image` is a path, bytes, a PIL image, an array, or an image id, which leaves itself out.
        `where` is SQL over the columns of `images`. `region` is (x, y, width, height) within the query.
        """
        return self.search_many(
            [image],
            k,
            max_distance=max_distance,
            measure=measure,
            where=where,
            engine=engine,
            rerank=rerank,
            region=region,
        )[0]

    def search_many(
        self,
        images: Iterable[ImageRef],
        k: int | None = None,
        *,
        max_distance: float | None = None,
        measure: str = "fcd",
        where: str | None = None,
        engine: str = "auto",
        rerank: bool = False,
        region: Sequence[int] | None = None,
    ) -> list[list[Hit]]:
        """`search` for each image, much quicker than one by one."""
        request, shards = hits.make_request(k, max_distance, measure, engine, where), self._at.shards()
        references, found = _several(images), list[list[Hit]]()
        for part in chunks(references, hits.QUERIES_AT_ONCE):
            with shards.held():
                self._at.require_images()
                recipe = self.recipe
                queries = prepare(part, recipe, measure_named(measure, recipe).views, shards, as_box(region))
                found += hits.find(shards, queries, request, refine=rerank, tiled=bool(recipe.tile))
            if len(references) > 1:
                self._progress("Searching", len(found), len(references))
        return found

    def compare(self, a: ImageRef, b: ImageRef, measure: str = "fcd", *, compressor: str = "zlib") -> float:
        """The distance from `a` to `b` under this index's recipe. Only ids need the index to exist."""
        from fcdb.analysis import comparison

        return comparison.compare(a, b, measure, compressor, self.recipe, self._at.shards())

    def explain(self, a: ImageRef, b: ImageRef) -> Explanation:
        """The patterns that two images share, and where they are. Reads both files."""
        from fcdb.analysis import explanation

        return explanation.explain(a, b, self.recipe, self._at.shards())

    def images(self, ids: Iterable[int]) -> dict[int, IndexedImage]:
        """The facts of those of these ids that the index has."""
        return self._at.shards().images(list(ids))

    def thumbnails(self, ids: Iterable[int], *, scenes: bool = False) -> dict[int, Image.Image]:
        """The small pictures stored in the index, which need no files; with `scenes`, each tile's whole scene."""
        return (pictures.overviews if scenes else pictures.thumbnails)(self._at.shards(), list(ids))

    def preview(self, image: ImageRef, longest_side: int = 512, region: Sequence[int] | None = None) -> Image.Image:
        """An image read from its file, as fcdb sees it: upright, on white, in sRGB."""
        source, tile = source_of(image, self._at.shards())
        return load_preview(source, longest_side, as_box(region) or tile)

    def sql(
        self,
        query: str,
        parameters: Sequence[Any] | Mapping[str, Any] | None = None,
        *,
        write: bool = False,
        tables: Mapping[str, Mapping[str, Sequence[Any]]] | None = None,
        limit: int | None = None,
    ) -> SqlResult:
        """Run SQL, read-only unless `write`. `tables` are extra tables for this query, each a dict of columns."""
        from fcdb.cluster.manifest import union_of
        from fcdb.storage.adhoc import run_sql

        opened: AbstractContextManager[Connection]
        if write:
            store = self._at.single("sql --write", needs_images=False)
            opened = store.write(foreign=True)
            if re.search("patterns", query, re.IGNORECASE) and re.search(
                r"\b(update|insert|merge|alter)\b", query, re.IGNORECASE
            ):
                postings.discard(store)  # fingerprints cannot show a pattern that was edited in place
        else:
            stores = self._at.stores()
            opened = union_of(stores) if self._at.is_sharded() else stores[0].read(foreign=True)
        with opened as connection:
            if write:
                connection.execute("UPDATE meta SET generation = uuid()")
            return run_sql(connection, query, parameters, tables or {}, limit)

    def info(self) -> IndexInfo:
        from fcdb.analysis import summary

        parts = self._at.shards().map(summary.summarise)
        return summary.combined(self.path, parts) if self._at.is_sharded() else parts[0]

    def dupes(
        self,
        folder: PathLike | None = None,
        *,
        against: PathLike | None = None,
        strictness: Strictness = "normal",
    ) -> list[DuplicateGroup]:
        """Groups of copies, most spare space first: in the whole index or one folder, or across two sides."""
        from fcdb.analysis import duplicates

        first, second = (None if side is None else _absolute(side) for side in (folder, against))
        return duplicates.find_duplicates(self._at.single("dupes"), first, second, strictness, self._progress)

    def classify(
        self, images: ImageRef | Iterable[ImageRef], *, measure: str = "fcd", k: int | None = None
    ) -> list[Classification]:
        """Give each image, or each in a folder, the class of least average distance, or of its k nearest."""
        from fcdb.analysis import classification

        return classification.classify(self._at.single("classify"), _several(images), measure, k, self._progress)

    def evaluate(
        self,
        measure: str = "fcd",
        *,
        rerank: bool = False,
        queries: Iterable[PathLike | int] | None = None,
        sample: int | None = None,
        compressor: str = "zlib",
    ) -> Evaluation:
        """Leave-one-out metrics. `sample` draws that many queries (0: all); ncd and prdc draw 100 unless told."""
        from fcdb.analysis import evaluation

        return evaluation.evaluate(
            self._at.single("eval"),
            measure,
            refine=rerank,
            queries=None if queries is None else _several(queries),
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
        from fcdb.analysis import labelling

        path = None if csv is None else _absolute(csv)
        return labelling.label(self._at.single("label"), path, regex, folders, column, encoding)

    def matrix(self, measure: str = "fcd") -> NDArray[np.float32]:
        """All distances. Rows are queries, and both axes are in `image_id` order."""
        from fcdb.analysis import matrix

        return matrix.full_matrix(self._at.single("matrix"), measure, self._progress)

    def save_matrix(self, output: PathLike, measure: str = "fcd") -> None:
        """Write all distances, block by block, as .npy, .csv or .parquet."""
        from fcdb.analysis import matrix

        matrix.save_matrix(self._at.single("matrix"), _absolute(output), measure, self._progress)

    def neighbours(
        self, k: int = 10, measure: str = "fcd", *, output: PathLike | None = None, table: str | None = None
    ) -> Neighbours:
        """Each image's k nearest others; also written to a .csv or .parquet file, or to a table, if named."""
        from fcdb.analysis import matrix

        path = None if output is None else _absolute(output)
        return matrix.neighbours(self._at.single("matrix"), k, measure, path, table, self._progress)

    def remove(self, targets: PathLike | int | Iterable[PathLike | int]) -> int:
        """Forget files, folders or ids; the files themselves stay. Returns how many files were forgotten."""
        from fcdb.storage import editing

        given = _several(targets)
        ids = [image_id for image_id in map(id_of, given) if image_id is not None]
        paths = [os.path.realpath(_absolute(target)) for target in given if id_of(target) is None]
        with self._at.single("remove", needs_images=False).transaction() as connection:
            return editing.remove(connection, paths, ids)

    def relocate(self, old: PathLike, new: PathLike) -> int:
        """Tell the index that a folder has moved. Returns how many files that affects."""
        from fcdb.storage import editing

        with self._at.single("relocate", needs_images=False).transaction() as connection:
            return editing.relocate(connection, _absolute(old), _absolute(new))

    def compact(self) -> None:
        """Rewrite the file, or each shard, as small as it can be. Users' own tables are kept."""
        from fcdb.storage import maintenance

        for store in self._at.stores():
            maintenance.compact(store, self._progress)

    def check(self) -> list[str]:
        """Verify every row. Returns what is damaged; an empty list means that the index is sound."""
        from fcdb.cluster.manifest import shard_problems
        from fcdb.storage import maintenance

        shards = self._at.shards()
        shards.map(postings.discard_damaged)
        problems = [problem for found in shards.map(maintenance.check) for problem in found]
        return problems or (shard_problems(self._at.stores()) if self._at.is_sharded() else [])

    def export(self, folder: PathLike) -> list[str]:
        """Write each table as a Parquet file. Returns their paths."""
        from fcdb.storage import maintenance

        return maintenance.export(self._at.single("export", needs_images=False), _absolute(folder))

    def merge(self, sources: PathLike | Iterable[PathLike]) -> None:
        """Create this index by joining others of one recipe, files or sharded folders."""
        from fcdb.storage import maintenance

        stores = [store for source in _several(sources) for store in Index(source)._at.stores()]
        maintenance.merge(stores, Store(self.path), self._progress)
