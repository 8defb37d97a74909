"""The methods of `Index` that say what two pictures have in common."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from fcdb.api.index_base import several
from fcdb.api.search_methods import SearchMethods
from fcdb.common.defaults import TRACE_HITS
from fcdb.common.work import chunks
from fcdb.search.hits import make_request
from fcdb.search.queries import ImageRef, as_box, buffer_if_pipe

if TYPE_CHECKING:
    from fcdb import Explanation, Trace


class TraceMethods(SearchMethods):
    def trace(
        self, image: ImageRef, k: int = TRACE_HITS, *, where: str | None = None, region: Sequence[int] | None = None
    ) -> list[Trace]:
        """The indexed images that hold this picture or a part of it, best first; none if there are none.

        The arguments are those of `search`. It warns if some images have no landmarks yet.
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
        from fcdb.trace import tracer
        from fcdb.trace.candidates import require_landmarks

        k, shards = make_request(k, None, "fcd", "auto", where).limit, self._handle.shards()
        self._handle.require_images()
        require_landmarks(shards.stores, "trace")
        shards.require_current_recipe()
        measure = "blend" if self.recipe.texture else "ndd"

        def lookalikes(queries: Sequence[ImageRef]) -> list[list[int]]:
            found = self._search(queries, tracer.LOOKALIKES, measure=measure, where=where, region=region)
            return [[hit.image_id for hit in hits] for hits in found]

        references, found = several(images), list[list["Trace"]]()
        for part in chunks(references, tracer.QUERIES_AT_ONCE):
            found += tracer.trace(shards, list(map(buffer_if_pipe, part)), k, where, as_box(region), lookalikes)
            if len(references) > 1:
                self._progress("Tracing", len(found), len(references))
        return found

    def explain(self, a: ImageRef, b: ImageRef) -> Explanation:
        """The patterns and landmarks that two images share, and where they are. Reads both files."""
        from fcdb.distances import explanation

        return explanation.explain(buffer_if_pipe(a), buffer_if_pipe(b), self.recipe, self._handle.shards())
