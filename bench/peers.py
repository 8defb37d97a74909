"""Perceptual hashes, czkawka and `fcdb search`, on the copies that `bench.trace` and `bench.spares` use."""

import json
import shutil
import subprocess
from collections.abc import Callable, Iterable
from itertools import combinations
from pathlib import Path
from typing import Any

import imagehash
import numpy as np
import pdqhash
from numpy.typing import NDArray
from PIL import Image

import fcdb
from bench import rivals
from bench.baselines import hamming
from bench.common import Figures, Folders, Options, fresh, images_in, parser_for, run_parts, table

HASHES: dict[str, Callable[[Image.Image], NDArray[Any]]] = {
    "pHash": lambda image: imagehash.phash(image).hash.ravel(),
    "PDQ": lambda image: np.asarray(pdqhash.compute(np.asarray(image))[0]),
}
PRECISION = 0.99
_CZKAWKA_SETTINGS = (0, 1, 2, 3, 5, 8, 12, 20)


def _best(attempts: Iterable[Iterable[tuple[Path, Path]]], copies: int) -> tuple[float, float]:
    """The share of copies linked, and the precision, of the best attempt that is precise enough, if any is."""
    scores = []
    for pairs in map(list, attempts):
        right = sum(a.name == b.name for a, b in pairs)
        scores.append((right / copies, right / max(1, len(pairs))))
    return max(scores, key=lambda score: (min(score[1], PRECISION), score[0]))


def hashes(folders: Folders, options: Options) -> Figures:
    """Other tools on edited copies.

    corel1k and its 600 copies in `wild`. Each hash, and czkawka, gets the loosest setting at which 99% of its pairs
    are right, chosen on this very set.
    """
    photos, copies = images_in(folders.data / "corel1k"), images_in(folders.data / "wild")
    paths, rows = copies + photos, list[tuple[object, ...]]()

    def first(found: Iterable[Path]) -> float:
        return float(np.mean([copy.name == hit.name for copy, hit in zip(copies, found, strict=True)]))

    with fcdb.Index(fresh(folders.work / "peers.duckdb")) as index:
        index.add(photos, landmarks=False)
        rows.append(
            (
                "`fcdb search -m blend`",
                first(Path(hits[0].path) for hits in index.search_many(copies, 1, measure="blend")),
                "",
                "",
            )
        )
    for name, hash_of in HASHES.items():
        distances = hamming(np.array([hash_of(Image.open(path).convert("RGB")) for path in paths]))
        nearest = distances[: len(copies), len(copies) :].argmin(axis=1)
        distances += np.tril(np.ones_like(distances))
        limits = np.unique(distances[distances < 0.3])
        attempts = (((paths[a], paths[b]) for a, b in np.argwhere(distances <= limit)) for limit in limits)
        rows.append((name, first(photos[at] for at in nearest), *_best(attempts, len(copies))))
    for name in ("corel1k", "wild"):
        shutil.copytree(
            folders.data / name, folders.work / "peers" / name, dirs_exist_ok=True, copy_function=shutil.copyfile
        )
    command = list(map(str, rivals.command("czkawka", folders.work / "peers")))
    runs = (
        json.loads(subprocess.check_output([*command, str(setting)]).splitlines()[-1]) for setting in _CZKAWKA_SETTINGS
    )
    rows.append(
        (
            "czkawka",
            "",
            *_best(
                ([pair for group in groups for pair in combinations(map(Path, group), 2)] for groups in runs),
                len(copies),
            ),
        )
    )
    yield table(("Tool", "Original first", "Copies linked", "Pair precision"), rows)


def main() -> None:
    parser = parser_for(__doc__)
    run_parts(parser, "copies", hashes)


if __name__ == "__main__":
    main()
