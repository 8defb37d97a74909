"""The last step of `fcdb index`: a vector for each picture that lacks one. A stopped run resumes."""

import os
import time
from collections.abc import Generator, Iterable, Mapping, Sequence
from contextlib import closing
from functools import cache
from itertools import islice
from pathlib import PurePath
from typing import TYPE_CHECKING, NamedTuple

from PIL import Image

from fcdb.common.digests import file_digest
from fcdb.common.work import Progress, chunks, parallel_map
from fcdb.errors import FcdbError, ImageError, IndexBusyError
from fcdb.features.recipe import radiometry_of
from fcdb.imaging.loader import Box, open_decoded
from fcdb.indexing.index_report import IndexReport
from fcdb.indexing.options import IndexOptions
from fcdb.meaning import models
from fcdb.store import vector_rows
from fcdb.store.auto_compaction import compact_if_wasteful
from fcdb.store.images import real_path
from fcdb.store.index_file import Store
from fcdb.store.vector_rows import WITHOUT_VECTOR, Key, Model, Vector

if TYPE_CHECKING:
    from fcdb.meaning.encoder import PictureEncoder

ADDING = "Adding vectors"
_SAVE_SECONDS = 60.0
"""A crash loses this much work. Every write leaves a part-filled block in the file, so they are not more frequent."""
_TILES_AT_ONCE = 64
"""Bounds the pictures in memory. The model takes far longer for so many than opening their scene again does."""

_Pictures = list[tuple[Key, Image.Image]]


class _Content(NamedTuple):
    """The bytes that one or more identical files hold."""

    digest: int
    paths: list[str]
    boxes: list[Box]
    """Empty for a whole picture; else the tiles that lack a vector."""

    @property
    def keys(self) -> list[Key]:
        return [Key(self.digest, box.x, box.y) for box in self.boxes] or [Key(self.digest, 0, 0)]


class _Lacking(NamedTuple):
    key: Key
    path: str
    tile: Box | None


def _lacking(store: Store, within: set[PurePath] | None) -> list[_Lacking]:
    """The images without a vector. With `within`, only those at or under these paths, or linked from them."""
    with store.read() as connection:
        rows = connection.execute(
            "SELECT digest, images.path, images.raw_path, roots.path, width = scene_width AND height = scene_height, "
            f"x, y, width, height FROM {WITHOUT_VECTOR} LEFT JOIN tracking USING (image_id) "
            "LEFT JOIN roots USING (root_id) ORDER BY image_id"
        ).fetchall()
    found = []
    for digest, text, raw_path, root, is_whole, *box in rows:
        path = real_path(text, raw_path)
        if within is None or not within.isdisjoint([PurePath(path), *PurePath(path).parents, PurePath(root or path)]):
            found.append(_Lacking(Key(digest, *box[:2]), path, None if is_whole else Box(*box)))
    return found


def _contents(images: Iterable[_Lacking]) -> list[_Content]:
    paths, boxes = dict[int, dict[str, None]](), dict[int, dict[Box, None]]()
    for image in images:
        paths.setdefault(image.key.digest, {})[image.path] = None
        if image.tile:
            boxes.setdefault(image.key.digest, {})[image.tile] = None
    return [
        _Content(digest, list(files), list(tiles))
        for digest, files in paths.items()
        for tiles in list(chunks(list(boxes.get(digest, ())), _TILES_AT_ONCE)) or [[]]
    ]


class _Run:
    def __init__(self, stores: Sequence[Store], model: Model, options: IndexOptions, report: IndexReport) -> None:
        self._stores, self._model, self._options, self._report = stores, model, options, report
        self._radiometry = radiometry_of(stores[0].recipe())
        self._needed: list[set[Key]] = []
        """For each shard."""
        self._digest_of = cache(file_digest)
        self.unreadable: dict[str, str] = {}

    def _save(self, vectors: Mapping[Key, Vector]) -> None:
        for store, needed in zip(self._stores, self._needed, strict=True):
            if own := {key: vector for key, vector in vectors.items() if key in needed}:
                with store.transaction(changes_images=False) as connection:
                    recorded = vector_rows.read_model(connection)
                    if recorded is None or recorded.revision != self._model.revision:
                        raise IndexBusyError(f"another program changed the model of {store.path} meanwhile")
                    vector_rows.write_vectors(connection, own)
                needed.difference_update(own)

    def _copy_between_shards(self) -> None:
        """A file that moves, or is identical to another, may have its vector in another shard."""
        for store in self._stores:
            with store.read() as connection:
                found = vector_rows.vectors_by_key(connection, list(set().union(*self._needed)))
            self._save(found)

    def _read(self, content: _Content, encoder: "PictureEncoder") -> _Pictures:
        """From the first of the files that still holds these bytes."""
        reason, detail = "", None if content.boxes else encoder.side
        for path in content.paths:
            if self._digest_of(path) != content.digest:
                reason = f"{path} cannot be read, or has changed since it was indexed"
                continue
            try:
                with open_decoded(
                    path, detail, self._options.max_pixels, radiometry=self._radiometry, regional=bool(content.boxes)
                ) as decoded:
                    boxes: Sequence[Box | None] = content.boxes
                    pictures = [models.model_input(decoded, box, encoder) for box in boxes or [None]]
                return list(zip(content.keys, pictures, strict=True))
            except ImageError as error:
                reason = str(error)
        self.unreadable[content.paths[0]] = reason
        return []

    def _vectors(
        self, contents: Sequence[_Content], encoder: "PictureEncoder"
    ) -> Generator[dict[Key, Vector], None, None]:
        def encode(batch: _Pictures) -> dict[Key, Vector]:
            keys, pictures = zip(*batch, strict=True)
            return dict(zip(keys, encoder.encode(pictures), strict=True))

        threads = self._options.threads
        files = parallel_map(lambda content: self._read(content, encoder), contents, threads, threads + encoder.batch)
        with closing(files):
            pictures = (picture for file in files for picture in file)
            batches = iter(lambda: list(islice(pictures, encoder.batch)), [])
            yield from parallel_map(encode, batches, threads if encoder.is_on_cpu else 1)

    def _make(self, contents: Sequence[_Content], progress: Progress) -> None:
        encoder, total = models.picture_encoder(self._model, progress), sum(len(it.keys) for it in contents)
        unsaved, saved_at = dict[Key, Vector](), time.monotonic()
        progress(ADDING, 0, total)
        try:
            with closing(self._vectors(contents, encoder)) as batches:
                for batch in batches:
                    unsaved |= batch
                    self._report.vectors_added += len(batch)
                    if time.monotonic() - saved_at > _SAVE_SECONDS:
                        self._save(unsaved)
                        unsaved, saved_at = {}, time.monotonic()
                    progress(ADDING, self._report.vectors_added, total)
        finally:  # also after Ctrl-C
            self._save(unsaved)

    def run(self, within: set[PurePath] | None, progress: Progress) -> None:
        lacking = [_lacking(store, within) for store in self._stores]
        self._needed = [{image.key for image in images} for images in lacking]
        if len(self._stores) > 1 and any(lacking):
            self._copy_between_shards()
        for store in self._stores:
            store.release()
        needed, present = set().union(*self._needed), []
        for content in _contents(image for images in lacking for image in images if image.key in needed):
            if any(map(os.path.isfile, content.paths)):
                present.append(content)
            else:  # so that an unplugged drive does not load the model at every run
                self.unreadable[content.paths[0]] = f"{content.paths[0]} is not there now"
        if present:
            began = time.monotonic()
            self._make(present, progress)
            # After several writes for most of the images, compacting is worth its small share of the time.
            was_long = time.monotonic() - began > _SAVE_SECONDS
            was_most = 2 * self._report.vectors_added > sum(store.count() for store in self._stores)
            for store in self._stores:
                compact_if_wasteful(store, progress, is_wasteful=was_long and was_most)


def _record(stores: Sequence[Store], model: Model) -> None:
    for store in stores:
        if models.recorded_model(store) != model:
            with store.transaction(changes_images=False) as connection:
                vector_rows.write_model(connection, model)


def update_vectors(
    stores: Sequence[Store],
    paths: Sequence[str] | None,
    meaning: bool | None,
    model_name: str | None,
    options: IndexOptions,
    report: IndexReport,
    progress: Progress,
) -> None:
    """Add to `report`. Unless asked for now, only `paths` get vectors, and a missing model is only a warning."""
    is_asked, recorded = bool(meaning or model_name), [models.recorded_model(store) for store in stores]
    for store in stores:
        store.release()
    if meaning is False:
        for store, own in zip(stores, recorded, strict=True):
            if own:
                _record([store], own._replace(enabled=False))
        return
    if is_asked:
        _record(stores, model := models.choose_model(stores, model_name, progress))
    elif recorded[0] and recorded[0].enabled and len({own and own.revision for own in recorded}) == 1:
        model = recorded[0]
    else:
        return
    run = _Run(stores, model, options, report)
    try:
        run.run(None if is_asked or paths is None else {PurePath(os.path.realpath(path)) for path in paths}, progress)
    except FcdbError as error:
        if is_asked:
            raise
        report.warnings.append(f"new pictures have no vector yet: {error}")
    if run.unreadable:
        report.warnings.append(f"{len(run.unreadable):,} file(s) got no vector: {min(run.unreadable.items())[1]}")
    for store in stores:
        with store.read() as connection:
            report.without_vectors += vector_rows.count_without_vector(connection)
        store.release()
