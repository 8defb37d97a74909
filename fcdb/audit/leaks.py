"""Copies within a collection, and leaks out of it."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from fcdb.audit.audit_results import Finding
from fcdb.audit.collection import Collection, Positions
from fcdb.duplicates.groups import Duplicate, DuplicateGroup, Relation
from fcdb.store.images import IndexedImage

Link = tuple[int, int, Relation]

_WORDS = {"identical": "the same file as", "copy": "a copy of", "edit": "an edit of", "shot": "another shot of"}
_LEAK_SCORES = {"identical": 1.0, "copy": 0.99, "edit": 0.95, "shot": 0.75}
_COPY_SCORES = {"identical": 0.7, "copy": 0.65, "edit": 0.55, "shot": 0.5}
"""A copy is as certain as a leak, but does far less harm."""
_CONFLICT_SCORES = {"identical": 1.0, "copy": 0.98, "edit": 0.9, "shot": 0.7}


def families_of(count: int, pairs: Iterable[tuple[int, int]]) -> Positions:
    """For each position, the lowest that a chain of pairs joins it to."""
    parents = list(range(count))

    def root(at: int) -> int:
        while parents[at] != at:
            parents[at] = parents[parents[at]]
            at = parents[at]
        return at

    for pair in pairs:
        low, high = sorted(map(root, pair))
        parents[high] = low
    return np.array([root(at) for at in range(count)], np.int64)


def groups_within(collection: Collection, groups: Iterable[DuplicateGroup]) -> list[list[Duplicate]]:
    inside = ([copy for copy in group.images if copy.image.image_id in collection.position] for group in groups)
    return [copies for copies in inside if len(copies) > 1]


def copy_families(collection: Collection, groups: Sequence[Sequence[Duplicate]]) -> Positions:
    at = collection.position
    pairs = ((at[first.image.image_id], at[copy.image.image_id]) for first, *rest in groups for copy in rest)
    return families_of(len(collection), pairs)


def copy_findings(collection: Collection, groups: Sequence[Sequence[Duplicate]]) -> Iterator[Finding]:
    """A `copy` for all of a group but its best; a `conflict` for all, if their labels differ, as any may be wrong."""
    for copies in groups:
        best = copies[0]
        first_with = {copy.image.label: copy for copy in reversed(copies) if copy.image.label}
        for copy in copies:
            at, label = collection.position[copy.image.image_id], copy.image.label
            if copy is not best:
                how = f" ({', '.join(copy.differences)})" if copy.relation != "identical" and copy.differences else ""
                detail = f"{_WORDS[copy.relation]} {best.image.path}{how}"
                yield collection.finding(at, "copy", _COPY_SCORES[copy.relation], detail, best.image)
            if label and len(first_with) > 1:
                other = next(found for name, found in reversed(first_with.items()) if name != label)
                score = min(_CONFLICT_SCORES.get(side.relation, 1.0) for side in (copy, other))
                detail = f"labelled {label}, but its copy {other.image.path} is labelled {other.image.label}"
                yield collection.finding(at, "conflict", score, detail, other.image)


def links_out(collection: Collection, links: Iterable[Link]) -> dict[int, dict[int, Relation]]:
    """For each id of the collection, the ids outside it that it is linked to."""
    found: dict[int, dict[int, Relation]] = {}
    for first, second, relation in links:
        for own, other in ((first, second), (second, first)):
            if own in collection.position and other not in collection.position:
                found.setdefault(own, {})[other] = relation
    return found


def leak_findings(
    collection: Collection, links: Mapping[int, Mapping[int, Relation]], outside: Mapping[int, IndexedImage]
) -> Iterator[Finding]:
    for image_id, others in links.items():
        ranked = sorted((-_LEAK_SCORES[relation], other) for other, relation in others.items() if other in outside)
        if ranked:
            other = outside[ranked[0][1]]
            relation = others[other.image_id]
            # A link does not say which of the two was made from the other.
            words = "the same picture, edited, as" if relation == "edit" else _WORDS[relation]
            detail = f"{words} {other.path}" + f", and {len(ranked) - 1} more there" * (len(ranked) > 1)
            yield collection.finding(collection.position[image_id], "leak", _LEAK_SCORES[relation], detail, other)
