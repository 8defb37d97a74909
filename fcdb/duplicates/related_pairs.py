"""The confirmed links between images, for `audit` and `split`."""

from collections.abc import Iterator, Mapping
from functools import partial
from itertools import product

from fcdb.duplicates.choose import Chooser
from fcdb.duplicates.compare.confirmation import relation_by_pose
from fcdb.duplicates.compare_pairs import compare_pairs
from fcdb.duplicates.confirm import confirm
from fcdb.duplicates.dupes_run import DupesRun
from fcdb.duplicates.groups import Relation
from fcdb.duplicates.members import Files, files_to_group
from fcdb.duplicates.propose import propose
from fcdb.duplicates.request import DupesRequest
from fcdb.shards.handle import IndexHandle

_MOST_IDENTICAL_PAIRED = 16  # many identical files on both sides would give a quadratic number of pairs


def related_pairs(handle: IndexHandle, request: DupesRequest) -> list[tuple[int, int, Relation]]:
    """The confirmed links, by image id. Unlike groups, they also join a collage to each of its sources.

    Many copies of one picture are connected, but not each to each. With `against`, every file of the first side
    that has a copy on the second is paired with one, the first side first.
    """
    with DupesRun(handle, request).started() as run:
        if proposal := propose(run):
            confirm(run, proposal)
        files = files_to_group(run)
        chooser = Chooser(run, files, request.strictness)
        graph = chooser.graph()
        families = chooser.choose(partial(compare_pairs, run, files)) if request.against or request.shots else []
    edges: dict[tuple[int, int], Relation] = dict.fromkeys(chooser.shots, "shot") if request.shots else {}
    edges |= {
        (a, b): relation_by_pose(pose)
        for a in graph
        for b, pose in graph[a].items()
        if a < b and (request.shots or {(a, b), (b, a)}.isdisjoint(chooser.shots))
    }
    edges |= {(digest, digest): "identical" for digest, identical in files.items() if len(identical) > 1}
    if not request.against:
        ids = {digest: [file.image.image_id for file in identical] for digest, identical in files.items()}
        return [
            (ids[a][0], other, relation)
            for (a, b), relation in edges.items()
            for other in (ids[b][1:] if a == b else ids[b][:1])
        ]
    for family in families:
        digests = (family.keeper, *family.members)
        far = [digest for digest in digests if any(file.is_under_against for file in files[digest])]
        for digest, other in product(digests, far[:1]):
            kinds = {family.members[side].kind for side in (digest, other) if side != family.keeper}
            if digest != other and (other, digest) not in edges:
                edges.setdefault((digest, other), "copy" if kinds == {"copy"} else "edit")
    return list(_across(files, edges))


def _across(files: Files, edges: Mapping[tuple[int, int], Relation]) -> Iterator[tuple[int, int, Relation]]:
    for (a, b), relation in edges.items():
        for near, far in {(a, b), (b, a)}:
            others = [file for file in files[far] if file.is_under_against][:_MOST_IDENTICAL_PAIRED]
            for file, other in product((file for file in files[near] if not file.is_under_against), others):
                yield file.image.image_id, other.image.image_id, relation
