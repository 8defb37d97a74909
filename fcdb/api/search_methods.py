"""The methods of `Index` that search, trace and compare images, and fetch their pictures."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import partial
from typing import TYPE_CHECKING

from PIL import Image

from fcdb.api.index_base import IndexBase, several
from fcdb.common.defaults import TRACE_HITS
from fcdb.common.work import chunks
from fcdb.errors import OptionError
from fcdb.features.recipe import radiometry_of
from fcdb.imaging.loader import load_preview
from fcdb.search import folding, hits, listing
from fcdb.search.feedback import Examples
from fcdb.search.hits import Hit, make_request
from fcdb.search.measures import MEANING, measure_named
from fcdb.search.queries import (
    ImageRef,
    Words,
    as_box,
    buffer_if_pipe,
    distinct_examples,
    prepare,
    source_of,
    warn_if_incomplete,
)
from fcdb.store.images import IndexedImage

if TYPE_CHECKING:
    from fcdb import Explanation, Trace


class SearchMethods(IndexBase):
    def search(
        self,
        image: ImageRef | None = None,
        k: int | None = None,
        *,
        max_distance: float | None = None,
        measure: str = "fcd",
        where: str | None = None,
        engine: str = "auto",
        rerank: bool = False,
        region: Sequence[int] | None = None,
        like: ImageRef | Iterable[ImageRef] | None = None,
        unlike: ImageRef | Iterable[ImageRef] | None = None,
        verify: bool = False,
        fold: bool = False,
        text: str | None = None,
    ) -> list[Hit]:
        """The nearest images: `k` of them (10), or all within `max_distance`, or both limits at once.

        `image` is a path, bytes, a PIL image, an array, or an image id, which leaves itself out.
        `where` is SQL over the columns of `images`. `region` is (x, y, width, height) within the query.
        `like` and `unlike` are further images, to come near and to keep away from. A distance then sums up
        those to all the examples, and examples that are named by id are left out.
        `verify` moves images whose landmarks agree with the query's to the front.
        `fold` gives one hit for each picture, with a count of its `copies`: see `Index.fold`.
        `text` describes a picture in words, in place of `image`. The measure is then always `meaning`.
        With neither, it lists all that meet `where`, or the first `k`, oldest first. Their distance is NaN.
        """
        if text is not None:
            if image is not None or measure not in ("fcd", MEANING):
                raise OptionError("a search by text takes no image and no other measure; give pictures as `like`")
            image, measure = Words(text), MEANING
        if image is None:
            if where is None or rerank or verify or any(it is not None for it in (max_distance, region, like, unlike)):
                raise OptionError("give an image to search with; without one, a search takes only where, k and fold")
            hits.check_k(k)
            self._handle.require_images()
            return listing.list_images(self._handle.shards(), where, k, folded=fold)
        return self.search_many(
            [image],
            k,
            max_distance=max_distance,
            measure=measure,
            where=where,
            engine=engine,
            rerank=rerank,
            region=region,
            like=like,
            unlike=unlike,
            verify=verify,
            fold=fold,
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
        like: ImageRef | Iterable[ImageRef] | None = None,
        unlike: ImageRef | Iterable[ImageRef] | None = None,
        verify: bool = False,
        fold: bool = False,
    ) -> list[list[Hit]]:
        """`search` for each image, much quicker than one by one."""
        references, found = several(images), list[list[Hit]]()
        sides = distinct_examples(references, *([] if side is None else several(side) for side in (like, unlike)))
        limit = hits.make_request(k, max_distance, measure, engine, where).limit
        search = partial(
            self._search, max_distance=max_distance, measure=measure, engine=engine, region=region, sides=sides
        )

        def nearest(part: Sequence[ImageRef], count: int) -> list[list[Hit]]:
            if not verify:
                return search(part, count, where=where, rerank=rerank)
            from fcdb.trace.verification import search_verified

            return search_verified(self._handle.shards(), part, search, count, where, as_box(region), rerank=rerank)

        for part in chunks(references, hits.QUERIES_AT_ONCE):
            if verify or fold:
                self._handle.require_images()
            if fold:
                examples = [*sides[0], *sides[1]]
                found += folding.search_folded(self._handle.shards(), part, nearest, limit, where, examples)
            else:
                found += nearest(part, limit)
            if len(references) > 1:
                self._progress("Searching", len(found), len(references))
        return found

    def _search(
        self,
        references: Sequence[ImageRef],
        k: int | None,
        *,
        measure: str,
        where: str | None,
        region: Sequence[int] | None,
        max_distance: float | None = None,
        engine: str = "auto",
        rerank: bool = False,
        sides: Sequence[Sequence[ImageRef]] = ((), ()),
    ) -> list[list[Hit]]:
        request, shards = hits.make_request(k, max_distance, measure, engine, where), self._handle.shards()
        with shards.held():
            self._handle.require_images()
            recipe = self.recipe
            views = measure_named(measure, recipe).views
            queries = prepare(references, recipe, views, shards, as_box(region))
            examples = Examples(*(prepare(side, recipe, views, shards) if side else [] for side in sides))
            warn_if_incomplete(measure, shards)
            return hits.find(shards, queries, request, refine=rerank, tiled=bool(recipe.tile), examples=examples)

    def compare(self, a: ImageRef, b: ImageRef, measure: str = "fcd", *, compressor: str = "zlib") -> float:
        """The distance from `a` to `b` under this index's recipe. Only ids need the index to exist."""
        from fcdb.distances import comparison

        return comparison.compare(a, b, measure, compressor, self.recipe, self._handle.shards())

    def images(self, ids: Iterable[int]) -> dict[int, IndexedImage]:
        """The facts of those of these ids that the index has."""
        return self._handle.shards().images(list(ids))

    def fold(self, ids: Iterable[int]) -> dict[int, list[int]]:
        """The first of these ids for each picture, in their order, with the later ones that are its copies.

        Copies are identical files, and whatever `dupes` last grouped as copies or edits.
        """
        return folding.fold(self._handle.shards(), ids)

    def thumbnails(self, ids: Iterable[int], *, scenes: bool = False) -> dict[int, Image.Image]:
        """The small pictures stored in the index, which need no files; with `scenes`, each tile's whole scene."""
        return (hits.overviews if scenes else hits.thumbnails)(self._handle.shards(), list(ids))

    def preview(self, image: ImageRef, longest_side: int = 512, region: Sequence[int] | None = None) -> Image.Image:
        """An image read from its file, as fcdb sees it: upright, on white, in sRGB."""
        source, tile = source_of(image, self._handle.shards())
        return load_preview(source, longest_side, as_box(region) or tile, radiometry_of(self.recipe))

    def trace(
        self, image: ImageRef, k: int = TRACE_HITS, *, where: str | None = None, region: Sequence[int] | None = None
    ) -> list[Trace]:
        """The indexed images that hold this picture or a part of it, best first; none if there are none.

        The arguments are those of `search`. It warns if some images have no landmarks yet.
        Videos are looked in too, and `image` may be the path of a clip. A hit in a video has `seconds`.
        """
        return self.trace_many([image], k, where=where, region=region)[0]

    def trace_many(
        self,
        images: Iterable[ImageRef],
        k: int = TRACE_HITS,
        *,
        where: str | None = None,
        region: Sequence[int] | None = None,
    ) -> list[list[Trace]]:
        """`trace` for each image, much quicker than one by one."""
        from fcdb.trace import tracer, tracing

        k, shards = make_request(k, None, "fcd", "auto", where).limit, self._handle.shards()
        self._handle.require_images(or_videos=True)
        measure = "blend" if self.recipe.texture else "ndd"

        def lookalikes(queries: Sequence[ImageRef]) -> list[list[int]]:
            if not len(self):
                return [[] for _ in queries]
            found = self._search(queries, tracer.LOOKALIKES, measure=measure, where=where, region=region)
            return [[hit.image_id for hit in hits] for hits in found]

        references, box, has_videos = several(images), as_box(region), bool(self._handle.video_count())
        return tracing.trace_all(
            shards, references, k, where=where, region=box, lookalikes=lookalikes, has_videos=has_videos
        )

    def explain(self, a: ImageRef, b: ImageRef) -> Explanation:
        """The patterns and landmarks that two images share, and where they are. Reads both files."""
        from fcdb.distances import explanation

        return explanation.explain(buffer_if_pipe(a), buffer_if_pipe(b), self.recipe, self._handle.shards())
