"""The time of `audit` against indexing, once `dupes` has run, and its memory on a large collection."""

import shutil
from pathlib import Path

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


def memory(folders: Folders, options: Options) -> Figures:
    """Memory of an audit.

    The first audit of a generated collection, after `dupes` has run.
    """
    db = fresh(folders.work / "audit-cost.duckdb")
    shutil.copy(indexed(folders, options.images), db)
    run(*FCDB, "dupes", "--db", db)
    peaks: list[int] = []
    took = seconds(lambda: peaks.append(peak_bytes(*FCDB, "audit", "--db", db)))
    yield table(
        ("Images", "Time", "Peak memory"), [(f"{options.images:,}", f"{took:.0f} s", f"{peaks[0] / 1e9:.2f} GB")]
    )


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--set", default="eurosat10k", help="the set that is timed")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--images", type=int, default=100_000, help="for the memory figure")
    run_parts(parser, "speed", duration, memory)


if __name__ == "__main__":
    main()
