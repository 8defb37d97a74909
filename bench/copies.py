"""Finding edited copies, against perceptual hashes."""

from collections.abc import Callable
from itertools import combinations, cycle
from pathlib import Path
from random import Random
from typing import Any, NamedTuple

import imagehash
import numpy as np
import pdqhash
from numpy.typing import NDArray
from PIL import Image

import fcdb
from bench.baselines import hamming
from bench.common import Folders, fresh, images_in
from bench.edits import EDITS

ORIGINALS = 200

HASHES: dict[str, Callable[[Image.Image], NDArray[Any]]] = {
    "pHash": lambda image: imagehash.phash(image).hash.ravel(),
    "dHash": lambda image: imagehash.dhash(image).hash.ravel(),
    "PDQ": lambda image: np.asarray(pdqhash.compute(np.asarray(image))[0]),
}


class Pairs(NamedTuple):
    precision: float
    recall: float


def edited_copies(folders: Folders) -> dict[str, dict[Path, Path]]:
    """For each edit, the copies of a seeded choice of Corel photos, and their originals."""
    originals, copies = Random(2026).sample(images_in(folders.data / "corel1k"), ORIGINALS), {}
    for number, (name, edit) in enumerate(EDITS.items()):
        folder = folders.work / "edits" / str(number)
        folder.mkdir(parents=True, exist_ok=True)
        copies[name] = {folder / original.name: original for original in originals}
        for copy, original in copies[name].items():
            edit(Image.open(original).convert("RGB")).save(copy, quality=92)
    return copies


def _hashed(paths: list[Path], name: str) -> NDArray[Any]:
    return np.array([HASHES[name](Image.open(path).convert("RGB")) for path in paths])


def first_ranks(folders: Folders, copies: dict[str, dict[Path, Path]]) -> dict[str, dict[str, float]]:
    """By method and edit, how often a copy finds its original first among the 1,000 photos."""
    photos, queries = images_in(folders.data / "corel1k"), [copy for made in copies.values() for copy in made]
    firsts = {}
    with fcdb.Index(fresh(folders.work / "photos.duckdb")) as index:
        index.add(photos)
        for measure in ("fcd", "blend"):
            firsts[measure] = [Path(hits[0].path) for hits in index.search_many(queries, 1, measure=measure)]
    for name in HASHES:
        distances = hamming(_hashed(queries + photos, name))[: len(queries), len(queries) :]
        firsts[name] = [photos[at] for at in distances.argmin(axis=1)]
    found = {method: dict(zip(queries, paths, strict=True)) for method, paths in firsts.items()}
    return {
        method: {edit: float(np.mean([first[copy] == made[copy] for copy in made])) for edit, made in copies.items()}
        for method, first in found.items()
    }


def duplicate_pairs(folders: Folders, copies: dict[str, dict[Path, Path]]) -> dict[str, Pairs]:
    """1,000 photos and one copy each of 200, the edits in turn. A hash gets the threshold with its best F1."""
    turns = zip(range(ORIGINALS), cycle(copies.values()))
    truth = {frozenset(list(made.items())[number]) for number, made in turns}
    paths = sorted({*images_in(folders.data / "corel1k"), *(path for pair in truth for path in pair)})

    def scored(pairs: set[frozenset[Path]]) -> Pairs:
        return Pairs(len(pairs & truth) / max(len(pairs), 1), len(pairs & truth) / len(truth))

    results = {}
    with fcdb.Index(fresh(folders.work / "copies.duckdb")) as index:
        index.add(paths)
        for strictness in ("normal", "strict", "loose"):
            groups = [[Path(copy.image.path) for copy in group.images] for group in index.dupes(strictness=strictness)]
            name = "fcdb dupes" + f" --{strictness}" * (strictness != "normal")
            results[name] = scored({frozenset(pair) for group in groups for pair in combinations(group, 2)})
    for name in HASHES:
        distances = hamming(_hashed(paths, name)) + np.tril(np.ones((len(paths),) * 2))
        options = [
            scored({frozenset((paths[a], paths[b])) for a, b in np.argwhere(distances <= limit)})
            for limit in np.unique(distances[distances < 0.36])
        ]
        results[name] = max(options, key=lambda it: it.precision * it.recall / (it.precision + it.recall or 1))
    return results
