"""The time of `fcdb dupes` against that of indexing; with --images N, its memory on a derived collection."""

import fcdb
from bench.common import FCDB, derived, folders_of, fresh, parser_for, peak_bytes, race, report, run, seconds


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--images", type=int)
    arguments = parser.parse_args()
    folders = folders_of(arguments)
    db = folders.work / "dupes.duckdb"
    if not arguments.images:
        sides = {
            "index": lambda: run(*FCDB, "index", folders.data / "eurosat10k", "--db", fresh(db)),
            "dupes": lambda: run(*FCDB, "dupes", "--db", db),
        }
        index, dupes = race(sides, 2).values()
        report(
            "eurosat10k, dupes with building its cache", f"{dupes:.1f} s and {index:.1f} s", dupes / index, "within 5x"
        )
        return
    with fcdb.Index(fresh(db)) as opened:
        opened.add(derived(folders, arguments.images, (64, 64)))
        peaks: list[int] = []
        took = seconds(lambda: peaks.append(peak_bytes(*FCDB, "dupes", "--db", db)))
        print(
            f"{arguments.images:,} images: {took:.0f} s, peak {peaks[0] / 1e9:.2f} GB, of which up to "
            f"{opened.info().cache_bytes / 1e9:.2f} GB is the mapped cache (target: under 2 GB beyond it)"
        )


if __name__ == "__main__":
    main()
