"""The time of `audit` against indexing, once `dupes` has run, and its memory on a large collection."""

import shutil
from pathlib import Path

from bench.common import FCDB, Folders, folders_of, fresh, parser_for, peak_bytes, race, report, run, seconds
from bench.distinct import indexed

_MOST_BYTES = 2e9


def forget_neighbours(db: Path) -> None:
    for kept in Path(f"{db}.cache").glob("nearest-*"):
        kept.unlink()


def time_against_indexing(images: Path, work: Path, rounds: int) -> None:
    db, scratch = fresh(work / "audit-cost.duckdb"), work / "audit-cost-indexing.duckdb"
    run(*FCDB, "index", images, "--db", db)
    run(*FCDB, "dupes", "--db", db)

    def audit() -> None:
        run(*FCDB, "audit", "--db", db)

    def first_audit() -> None:
        forget_neighbours(db)
        audit()

    sides = {"index": lambda: run(*FCDB, "index", images, "--db", fresh(scratch)), "first": first_audit, "again": audit}
    times = race(sides, rounds)
    figures = f"{times['first']:.1f} s, then {times['again']:.1f} s; indexing {times['index']:.1f} s"
    report(f"The first audit of {images.name}", figures, times["first"] / times["index"], "at most 2x")


def memory(folders: Folders, count: int) -> None:
    db = fresh(folders.work / "audit-cost.duckdb")
    shutil.copy(indexed(folders, count), db)
    run(*FCDB, "dupes", "--db", db)
    peaks: list[int] = []
    took = seconds(lambda: peaks.append(peak_bytes(*FCDB, "audit", "--db", db)))
    report(
        f"audit of {count:,} images",
        f"{took:.0f} s, {peaks[0] / 1e9:.2f} GB",
        peaks[0] / _MOST_BYTES,
        "at most 1x of 2 GB",
    )


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--set", default="eurosat10k", help="the set that is timed")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--images", type=int, default=100_000, help="for the memory figure; 0 leaves it out")
    arguments = parser.parse_args()
    folders = folders_of(arguments)
    time_against_indexing(folders.data / arguments.set, folders.work, arguments.rounds)
    if arguments.images:
        memory(folders, arguments.images)


if __name__ == "__main__":
    main()
