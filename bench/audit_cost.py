"""The time of `audit` against indexing, once `dupes` has run, and how it grows with the collection."""

import shutil
from pathlib import Path
from random import Random
from unittest import mock

import numpy as np

import fcdb
from bench.common import (
    FCDB,
    Figures,
    Folders,
    Options,
    fresh,
    parser_for,
    peak_bytes,
    race,
    ratios,
    run,
    run_parts,
    seconds,
    table,
)
from bench.distinct import indexed
from fcdb.audit import neighbours

_DRAWS = 10


def forget_neighbours(db: Path) -> None:
    for kept in Path(f"{db}.cache").glob("nearest-*"):
        kept.unlink()


def duration(folders: Folders, options: Options) -> Figures:
    """Time of an audit.

    Whole processes, after `dupes` has run. The second audit reuses the neighbours that the first one found.
    """
    images, work = folders.data / options.set, folders.work
    db, scratch = fresh(work / "audit-cost.duckdb"), work / "audit-cost-indexing.duckdb"
    run(*FCDB, "index", images, "--db", db)
    run(*FCDB, "dupes", "--db", db)

    def audit() -> None:
        run(*FCDB, "audit", "--db", db)

    def first_audit() -> None:
        forget_neighbours(db)
        audit()

    sides = {"index": lambda: run(*FCDB, "index", images, "--db", fresh(scratch)), "first": first_audit, "again": audit}
    times = race(sides, options.rounds)
    first, again = times["first"], times["again"]
    yield ratios(
        (f"The first audit of {images.name}", f"{first:.1f} s", "Indexing it", first / times["index"]),
        ("The second", f"{again:.1f} s", "The first", again / first),
    )


def growth(folders: Folders, options: Options) -> Figures:
    """An audit of ten times the images.

    The first audit of generated collections with 100 labels, after `dupes` has run. The larger has approximate
    neighbours.
    """

    def first_audit(images: int) -> tuple[float, int]:
        db = fresh(folders.work / "audit-cost.duckdb")
        shutil.copy(indexed(folders, images), db)
        run(*FCDB, "sql", "--write", "UPDATE images SET label = 'class ' || image_id % 100", "--db", db)
        run(*FCDB, "dupes", "--db", db)
        forget_neighbours(db)
        peaks: list[int] = []
        return seconds(lambda: peaks.append(peak_bytes(*FCDB, "audit", "--db", db))), peaks[0]

    first_audit(100)  # so that compiling is not timed
    costs = {images: first_audit(images) for images in (options.images // 10, options.images)}
    base = costs[options.images // 10][0]
    yield table(
        ("Images", "Time", "Ratio", "Peak memory"),
        [
            (f"{n:,}", f"{took:.0f} s", f"{took / base:.1f}x", f"{peak / 1e9:.2f} GB")
            for n, (took, peak) in costs.items()
        ],
    )


def _label_scores(index: fcdb.Index, labels: dict[int, str], random: Random) -> tuple[float, float]:
    """Recall and precision on newly planted wrong labels."""
    wrong, names = random.sample(list(labels), len(labels) // 20), set(labels.values())
    planted = labels | {i: random.choice(sorted(names - {labels[i]})) for i in wrong}
    update = "UPDATE images SET label = given.label FROM given WHERE images.image_id = given.image_id"
    index.sql(update, write=True, tables={"given": {"image_id": list(planted), "label": list(planted.values())}})
    found = {finding.image_id for finding in index.audit(kinds="label")}
    right = len(found.intersection(wrong))
    return right / len(wrong), right / max(len(found), 1)


def approximation(folders: Folders, options: Options) -> Figures:
    """Label findings from approximate neighbours.

    One label in twenty is changed at random, in each of ten draws. The cells are shrunk until the set has as many as
    100,000 images do, so that each image is compared with the same share of the others. The figures are means, and
    the difference has its standard error.
    """
    db, scores = fresh(folders.work / "audit-cost.duckdb"), dict[str, list[tuple[float, float]]]()
    with fcdb.Index(db) as index:
        index.add(folders.data / options.set, landmarks=False)
        labels = dict(index.sql("SELECT image_id, label FROM images ORDER BY 1").rows)
        cell_size = max(1, neighbours.CELL_SIZE * len(labels) // 100_000)
        for name, most_exact in (("Exact", len(labels)), ("Approximate", 0)):
            forget_neighbours(db)
            with mock.patch.multiple(neighbours, MOST_EXACT=most_exact, CELL_SIZE=cell_size):
                scores[name] = [_label_scores(index, labels, Random(seed)) for seed in range(_DRAWS)]
    differences = np.subtract(scores["Approximate"], scores["Exact"])
    errors = differences.std(axis=0, ddof=1) / np.sqrt(_DRAWS)
    rows: list[tuple[object, ...]] = [(name, *np.mean(draws, axis=0)) for name, draws in scores.items()]
    rows.append(("Difference", *map("{:+.3f} ± {:.3f}".format, differences.mean(axis=0), errors)))
    yield table((f"Neighbours in {options.set}", "Recall", "Precision"), rows)


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--set", default="eurosat10k", help="the set that is timed")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--images", type=int, default=100_000, help="the larger collection of `growth`")
    run_parts(parser, "speed", duration, growth, approximation)


if __name__ == "__main__":
    main()
