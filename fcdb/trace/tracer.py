"""`trace`: candidates by the join, a pose for each by geometry, and a verdict on pixels."""

import warnings
from collections.abc import Callable, Sequence

from fcdb.common.work import chunks, cores, parallel_map
from fcdb.features.landmarks import LARGE_QUERY, QUERY, Effort
from fcdb.imaging.loader import Box
from fcdb.registration.grey_pictures import GreyPicture, read_picture, stored_picture
from fcdb.registration.outlines import trace_in_words
from fcdb.registration.poses import Geometry, Points, apply, area
from fcdb.registration.same_form import may_be_other_form
from fcdb.registration.smooth_pictures import whole_pose
from fcdb.search.queries import ImageRef
from fcdb.search.shardset import ShardSet
from fcdb.store.images import IndexedImage
from fcdb.trace import sources
from fcdb.trace.candidates import candidates, stored_landmarks
from fcdb.trace.query_pictures import TraceQuery, placement, read_query
from fcdb.trace.sources import Source
from fcdb.trace.tiled import look_in_scenes
from fcdb.trace.trace_result import Corners, Trace

QUERIES_AT_ONCE, _CLOSER_AT_ONCE = 64, 8
"""These bound memory. A second, closer look decodes each query at several times the size."""
_SHORTLIST, LOOKALIKES = 40, 6
"""Candidates taken from the landmarks and from the dictionaries. More cost time and miss less (bench/trace.py)."""
_FEWEST_MATCHES = 3  # the fewest that fix an affine map; the pixels decide after that
_WEAK, _MOST_WEAK = 8, 6
"""Candidates with fewer matches than the first are mostly chance, so only this many of their files are opened."""
_SURE = 20
"""Without a source of this many matches the query may be too smooth for landmarks, so the dictionaries are asked."""
_ACCOUNTED_FOR = 0.5
"""A large query gets a closer look while its sources cover less of it than this, which leaves room for another."""


def _corners(points: Points, box: Box) -> Corners:
    return tuple((round(x, 1) + 0.0, round(y, 1) + 0.0) for x, y in apply(placement(box), points.clip(0, 1)).tolist())


def _record(rank: int, query: TraceQuery, source: Source) -> Trace:
    image, corners = source.image, source.corners
    size, in_hit = (image.scene_width, image.scene_height), apply(source.pose, corners)
    geometry = Geometry.of(source.pose, query.picture.size, size)
    geometry = geometry._replace(kept=min(geometry.kept, area(in_hit)), fills=min(geometry.fills, area(corners)))
    return Trace(
        rank=rank,
        image_id=image.image_id,
        path=image.path,
        matches=source.matches,
        mirrored=geometry.mirrored,
        in_query=_corners(corners, query.box),
        in_hit=_corners(in_hit, Box(0, 0, *size)),
        changes=trace_in_words(geometry, is_part=source.part is not None, is_covered=source.is_covered),
        from_index=source.from_index,
        label=image.label,
        query_size=query.size,
        seconds=source.seconds,
    )


def _may_hide_more(query: TraceQuery, found: Sequence[Source]) -> bool:
    """It has more pixels than were looked at, and its sources leave room for a small picture."""
    has_more = query.box.width * query.box.height > 2 * QUERY.pixels and not query.picture.is_stored
    return has_more and sum(area(source.corners) for source in found) < _ACCOUNTED_FOR


class _Tracer:
    def __init__(self, shards: ShardSet, k: int, where: str | None, region: Box | None) -> None:
        self._shards, self._k, self._where, self._region = shards, k, where, region
        self._radiometry = shards.recipe().radiometry
        self.unread: set[str] = set()

    def _picture(self, image: IndexedImage) -> GreyPicture:
        if picture := read_picture(image, self._radiometry):
            return picture
        self.unread.add(image.path)
        return stored_picture(image, self._shards.thumbnails([image.image_id]).get(image.image_id, b""))

    def by_landmarks(
        self, references: Sequence[ImageRef], found: Sequence[list[Source]], effort: Effort
    ) -> list[TraceQuery]:
        """Adds to each query's list in `found`."""
        shards, threads = self._shards, min(cores(), len(references))
        queries = list(parallel_map(lambda given: read_query(given, shards, self._region, effort), references, threads))
        shortlists = candidates(shards, [query.marks for query in queries], self._where, max(_SHORTLIST, 2 * self._k))
        wanted = sorted({image_id for ids in shortlists for image_id in ids})
        images, landmarks = shards.images(wanted), stored_landmarks(shards, wanted)

        def confirm(n: int) -> None:
            query, weak = queries[n], 0
            shortlist = [images[i] for i in shortlists[n] if i in images]
            posed = sources.matches_with(query, shortlist, landmarks, _FEWEST_MATCHES)
            own = [Source(query.image, placement(query.box, query.size), 0, None)] if query.image else []
            for image, matched in sorted(posed, key=lambda pair: (-pair[1].count, pair[0].image_id)):
                if sources.is_known(image, matched, own + found[n]):
                    continue
                weak += matched.count < _WEAK
                if len(found[n]) >= self._k or weak > _MOST_WEAK:
                    break
                hit = self._picture(image)
                if source := sources.confirm(query.picture, hit, image, matched, landmarks[image.image_id]):
                    found[n].append(source)

        list(parallel_map(confirm, range(len(queries)), threads))
        return queries

    def by_dictionaries(self, query: TraceQuery, ids: Sequence[int], found: list[Source]) -> None:
        images = self._shards.images(ids)
        for image in (images[i] for i in ids if i in images):
            if all(source.image.path != image.path for source in found):
                hit = self._picture(image)
                from_index = hit.is_stored or query.picture.is_stored
                whole = whole_pose(query.picture, hit)
                if whole and not (whole[1] and may_be_other_form(whole[1])):
                    found.append(Source(image, sources.in_scene(image) @ whole[0], 0, whole[1], from_index))


def trace(
    shards: ShardSet,
    references: Sequence[ImageRef],
    k: int,
    where: str | None,
    region: Box | None,
    lookalikes: Callable[[Sequence[ImageRef]], list[list[int]]],
    in_videos: Callable[[TraceQuery, int], list[Source]] | None = None,
) -> list[list[Trace]]:
    """`lookalikes` gives each query's nearest images by their dictionaries."""
    tracer, found = _Tracer(shards, k, where, region), [list[Source]() for _ in references]
    queries = tracer.by_landmarks(references, found, QUERY)
    for part in chunks([n for n, query in enumerate(queries) if _may_hide_more(query, found[n])], _CLOSER_AT_ONCE):
        tracer.by_landmarks([references[n] for n in part], [found[n] for n in part], LARGE_QUERY)
    if shards.recipe().tile:
        look_in_scenes(shards, queries, found, where)
    unsure = [n for n, some in enumerate(found) if all(source.matches < _SURE for source in some)]
    for n, ids in zip(unsure, lookalikes([references[n] for n in unsure]) if unsure else [], strict=True):
        tracer.by_dictionaries(queries[n], ids, found[n])
    for query, some in zip(queries, found, strict=True):
        some += in_videos(query, k) if in_videos else []
    if tracer.unread:
        warnings.warn(
            f"{len(tracer.unread):,} of the candidates could not be read, such as {min(tracer.unread)}. They were "
            "judged from the index alone, which is less sure; plug the drive in, or refresh with `fcdb index`",
            stacklevel=1,
        )
    clear = ([source for source in some if not sources.has_better_source(source, some)] for some in found)
    return [
        [_record(rank, query, source) for rank, source in enumerate(sorted(some, key=Source.order)[:k], 1)]
        for query, some in zip(queries, clear, strict=True)
    ]
