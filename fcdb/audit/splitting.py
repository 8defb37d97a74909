"""`split`: train, validation and test sets, stratified by label, that keep each family of related images together."""

import math
import os
from collections import Counter, defaultdict
from collections.abc import Sequence
from random import Random

from fcdb.audit.audit_results import SIDES, Split, SplitMember
from fcdb.audit.audit_tables import replace_rows
from fcdb.audit.collection import Collection, Positions, read_collection
from fcdb.audit.leaks import families_of
from fcdb.duplicates.related_pairs import related_pairs
from fcdb.duplicates.request import DupesRequest
from fcdb.errors import OptionError
from fcdb.shards.handle import IndexHandle

_TOLERANCE = 0.03
"""A set whose share is off by more than this, and by more than one image, gets a warning."""


def shares_of(ratios: Sequence[float]) -> list[float]:
    """The ratios as shares that sum to 1. Two numbers mean train and test."""
    given = [ratios[0], 0, ratios[1]] if len(ratios) == 2 else list(ratios)
    if len(given) != len(SIDES) or not 0 < sum(given) < math.inf or min(given) < 0:
        raise OptionError("give the shares of train, validation and test, none below 0, such as 80,10,10")
    return [ratio / sum(given) for ratio in given]


def _side_for(size: int, room: dict[int, float], random: Random) -> int:
    """Chosen at random among the sets with room, so that large families do not all go to one."""
    fitting = [side for side in room if room[side] >= size]
    if not fitting:
        return max(room, key=room.__getitem__)
    return random.choices(fitting, [room[side] for side in fitting])[0]


def assign_splits(classes: Sequence[int], families: Sequence[int], shares: Sequence[float], seed: int) -> list[int]:
    """Each image's position in SIDES. Labels are assigned in turn, each one's largest families first."""
    random, sides = Random(seed), [side for side, share in enumerate(shares) if share]
    contents: dict[int, Counter[int]] = defaultdict(Counter)
    of_label: dict[int, list[int]] = defaultdict(list)
    for label, family in zip(classes, families, strict=True):
        contents[family][label] += 1
        if contents[family][label] == 1:
            of_label[label].append(family)
    side_of: dict[int, int] = {}
    shortfall = dict.fromkeys(sides, 0.0)
    for label in sorted(of_label):
        own = {family: contents[family][label] for family in of_label[label]}
        waiting = [family for family in own if family not in side_of]
        random.shuffle(waiting)
        waiting.sort(key=lambda family: -contents[family].total())
        # Carry over the rounding error of earlier labels, up to the size of one family.
        total, largest = sum(own.values()), max(own.values())
        carried = {side: max(-largest, min(largest, shortfall[side])) for side in sides}
        room = {side: shares[side] * total + carried[side] for side in sides}
        for family in own.keys() & side_of.keys():
            room[side_of[family]] -= own[family]
        for family in waiting:
            side_of[family] = _side_for(contents[family].total(), room, random)
            room[side_of[family]] -= own[family]
        shortfall = {side: shortfall[side] - carried[side] + room[side] for side in sides}
    return [side_of[family] for family in families]


def _families(handle: IndexHandle, collection: Collection, folder: str | None) -> Positions:
    recipe, position = handle.recipe(), collection.position
    if recipe.tile:  # tiles that overlap share pixels, so then a scene stays whole
        first: dict[str, int] = {}
        scenes = [(first.setdefault(image.path, i), i) for i, image in enumerate(collection.images)]
        return families_of(len(collection), scenes if recipe.overlap else [])
    folders = () if folder is None else (os.path.realpath(folder),)
    links = related_pairs(handle, DupesRequest(folders, shots=True, reread=False))
    return families_of(len(collection), ((position[a], position[b]) for a, b, _ in links if {a, b} <= position.keys()))


def _imbalance(members: Sequence[SplitMember], shares: Sequence[float]) -> list[str]:
    sizes, count = Counter(member.split for member in members), len(members)
    largest = max(Counter(member.group_id for member in members).values())
    cause = f"up to {largest:,} related images must stay together" if largest > 1 else "there are too few images"
    return [
        f"{side} has {sizes[side] / count:.0%} of the images, not {share:.0%}: {cause}"
        for side, share in zip(SIDES, shares, strict=True)
        if abs(sizes[side] - share * count) > max(1, _TOLERANCE * count) or (share and not sizes[side])
    ]


def split(handle: IndexHandle, folder: str | None, ratios: Sequence[float], seed: int) -> Split:
    shares, store = shares_of(ratios), handle.single("split")
    with store.read() as connection:
        collection = read_collection(connection, folder)
    families, images = _families(handle, collection, folder), collection.images
    # By path, so that the same files and seed give the same list in whatever order they were indexed.
    order = sorted(range(len(images)), key=lambda i: (images[i].path.split(os.sep), images[i].y, images[i].x))
    sides = assign_splits(collection.classes[order].tolist(), families[order].tolist(), shares, seed)
    members = [
        SplitMember(images[i].image_id, images[i].path, images[i].label, SIDES[side], images[families[i]].image_id)
        for i, side in zip(order, sides, strict=True)
    ]
    warnings = _imbalance(members, shares)
    if handle.recipe().tile:
        warnings.append("this is an index of tiles, so it was not searched for copies")
    return Split(members, warnings + replace_rows(store, "splits", members))
