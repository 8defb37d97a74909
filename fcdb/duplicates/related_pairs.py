"""The confirmed links between images, for `audit` and `split`."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import product

from fcdb.duplicates.finder import _MOST_TWINS_PAIRED, _is_same_view, _Run
from fcdb.duplicates.groups import Relation
from fcdb.duplicates.members import File
from fcdb.duplicates.request import DupesRequest
from fcdb.shards.handle import IndexHandle


def related_pairs(handle: IndexHandle, request: DupesRequest) -> list[tuple[int, int, Relation]]:
    """The confirmed links, by image id. Unlike groups, they also join a collage to each of its sources.

    Many copies of one picture are connected, but not each to each. With `against`, every file of the first side
    that has a copy on the second is paired with one, the first side first.
    """
    run = _Run(handle, request)
    with run.linked():
        run.look_at_files(())
        graph = run.graph()
        families = run.families() if request.against or request.shots else []
    edges: dict[tuple[int, int], Relation] = dict.fromkeys(run.shots, "shot") if request.shots else {}
    edges |= {
        (a, b): "copy" if _is_same_view(pose) else "edit"
        for a in graph
        for b, pose in graph[a].items()
        if a < b and (request.shots or {(a, b), (b, a)}.isdisjoint(run.shots))
    }
    edges |= {(digest, digest): "identical" for digest, twins in run.files.items() if len(twins) > 1}
    if not request.against:
        ids = {digest: [file.image.image_id for file in twins] for digest, twins in run.files.items()}
        return [
            (ids[a][0], other, relation)
            for (a, b), relation in edges.items()
            for other in (ids[b][1:] if a == b else ids[b][:1])
        ]
    for family in families:
        far = [
            digest
            for digest in (family.keeper, *family.members)
            if any(file.is_on_second_side for file in run.files[digest])
        ]
        for digest, other in product((family.keeper, *family.members), far[:1]):
            kinds = {family.members[side].kind for side in (digest, other) if side != family.keeper}
            if digest != other and (other, digest) not in edges:
                edges.setdefault((digest, other), "copy" if kinds == {"copy"} else "edit")
    return list(_across(run.files, edges))


def _across(
    files: Mapping[int, Sequence[File]], edges: Mapping[tuple[int, int], Relation]
) -> Iterator[tuple[int, int, Relation]]:
    for (a, b), relation in edges.items():
        for near, far in {(a, b), (b, a)}:
            others = [file for file in files[far] if file.is_on_second_side][:_MOST_TWINS_PAIRED]
            for file, other in product((file for file in files[near] if not file.is_on_second_side), others):
                yield file.image.image_id, other.image.image_id, relation
