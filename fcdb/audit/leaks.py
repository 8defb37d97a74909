"""The `copy` and `conflict` checks (copies within a collection) and the `leak` check (copies outside it)."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from fcdb.audit.audit_results import Finding
from fcdb.audit.collection import Collection, Positions
from fcdb.duplicates.confirm import Components
from fcdb.duplicates.groups import Duplicate, DuplicateGroup, Relation
from fcdb.search.shardset import ShardSet

_WORDS = {"identical": "the same file as", "copy": "a copy of", "edit": "an edit of", "shot": "another shot of"}
# Scores only rank findings: the closer the relation, the surer it is that two images are the same picture.
_LEAK_SCORES = {"identical": 1.0, "copy": 0.99, "edit": 0.95, "shot": 0.75}
_COPY_SCORES = {"identical": 0.7, "copy": 0.65, "edit": 0.55, "shot": 0.5}
"""A copy is as certain as a leak, but does far less harm."""
_CONFLICT_SCORES = {"identical": 1.0, "copy": 0.98, "edit": 0.9, "shot": 0.7}


def families_of(count: int, pairs: Iterable[tuple[int, int]]) -> Positions:
    """Each position's family: the lowest position that a chain of these pairs joins it to."""
    families = np.arange(count, dtype=np.int64)
    for members in Components(pairs).sets():
        families[members] = min(members)
    return families


def groups_within(collection: Collection, groups: Iterable[DuplicateGroup]) -> list[list[Duplicate]]:
    inside = ([copy for copy in group.images if copy.image.image_id in collection.position] for group in groups)
    return [copies for copies in inside if len(copies) > 1]


def copy_families(collection: Collection, groups: Sequence[Sequence[Duplicate]]) -> Positions:
    positions = ([collection.position[copy.image.image_id] for copy in copies] for copies in groups)
    pairs = ((first, other) for first, *rest in positions for other in rest)
    return families_of(len(collection), pairs)


def copy_findings(collection: Collection, groups: Sequence[Sequence[Duplicate]]) -> Iterator[Finding]:
    """A `copy` for each image but a group's best. If labels differ, a `conflict` for each: any may be wrong."""
    for copies in groups:
        best = copies[0]
        positions = [collection.position[copy.image.image_id] for copy in copies]
        labelled = [(collection.labels[position], copy) for position, copy in zip(positions, copies, strict=True)]
        first_by_label = {label: copy for label, copy in reversed(labelled) if label}
        for position, (label, copy) in zip(positions, labelled, strict=True):
            if copy is not best:
                how = f" ({', '.join(copy.differences)})" if copy.relation != "identical" and copy.differences else ""
                detail = f"{_WORDS[copy.relation]} {best.image.path}{how}"
                yield collection.finding(position, "copy", _COPY_SCORES[copy.relation], detail, best.image)
            if label and len(first_by_label) > 1:
                other = next(found for name, found in reversed(first_by_label.items()) if name != label)
                score = min(_CONFLICT_SCORES.get(side.relation, 1.0) for side in (copy, other))
                detail = f"labelled {label}, but its copy {other.image.path} is labelled {other.image.label}"
                yield collection.finding(position, "conflict", score, detail, other.image)


def leak_findings(
    collection: Collection, links: Iterable[tuple[int, int, Relation]], shards: ShardSet
) -> Iterator[Finding]:
    """A `leak` for each image that is linked to any outside the collection, naming the most closely related."""
    linked: dict[int, dict[int, Relation]] = defaultdict(dict)
    for first, second, relation in links:
        for own, other_id in ((first, second), (second, first)):
            if own in collection.position and other_id not in collection.position:
                linked[own][other_id] = relation
    outside = shards.images(sorted(set().union(*linked.values())))
    for image_id, others in linked.items():
        ranked = sorted((-_LEAK_SCORES[relation], other) for other, relation in others.items() if other in outside)
        if ranked:
            other = outside[ranked[0][1]]
            relation = others[other.image_id]
            # A link does not say which of the two was made from the other.
            words = "the same picture, edited, as" if relation == "edit" else _WORDS[relation]
            more = f", and {len(ranked) - 1} more there" if len(ranked) > 1 else ""
            detail = f"{words} {other.path}{more}"
            yield collection.finding(collection.position[image_id], "leak", _LEAK_SCORES[relation], detail, other)
