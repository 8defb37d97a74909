"""The time of `audit` against indexing, once `dupes` has run, and its memory on a large collection."""

from pathlib import Path

from bench.common import FCDB, derived, folders_of, fresh, parser_for, peak_bytes, race, report, run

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


def memory(images: Path, work: Path) -> None:
    db = work / f"audit-cost-{images.name}.duckdb"
    run(*FCDB, "index", images, "--db", db)
    run(*FCDB, "dupes", "--db", db)
    forget_neighbours(db)
    for command in ("audit", "cluster"):
        peak = peak_bytes(*FCDB, command, "--db", db)
        report(f"{command} of {images.name}", f"{peak / 1e9:.2f} GB", peak / _MOST_BYTES, "at most 1x of 2 GB")


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--set", default="eurosat10k", help="the set that is timed")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--images", type=int, default=100_000, help="for the memory figure; 0 leaves it out")
    arguments = parser.parse_args()
    folders = folders_of(arguments)
    time_against_indexing(folders.data / arguments.set, folders.work, arguments.rounds)
    if arguments.images:
        memory(derived(folders, arguments.images, (64, 64)), folders.work)


if __name__ == "__main__":
    main()
