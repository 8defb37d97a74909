"""Indexing on one Dask worker and on two, and searching four shards against one file."""

import statistics
from functools import partial

import fcdb
from bench.common import corel_copies, folders_of, fresh, images_in, parser_for, race, report, seconds
from fcdb.shards.dask_cluster import local_cluster


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    folders = folders_of(arguments)
    folder, sharded, single = corel_copies(folders, 10), folders.work / "shards", folders.work / "merged.duckdb"
    with local_cluster(1) as one, local_cluster(2) as two:
        one.wait_for_workers(1)
        two.wait_for_workers(2)

        def build(address: str) -> None:
            with fcdb.Index(fresh(sharded), scheduler=address) as index:
                index.add(folder, shards=4)

        builds = {"one": partial(build, one.scheduler.address), "two": partial(build, two.scheduler.address)}
        times = race(builds, arguments.rounds)
        figures = " and ".join(f"{len(images_in(folder)) / times[side]:,.0f}/s" for side in ("two", "one"))
        report("Two single-threaded workers against one", figures, times["one"] / times["two"], "1.6x")

        fcdb.Index(fresh(single)).merge(sharded)
        sides = {
            "one file": fcdb.Index(single),
            "4 shards, read here": fcdb.Index(sharded),
            "4 shards, through the scheduler": fcdb.Index(sharded, scheduler=two.scheduler.address),
        }
        took: dict[str, list[float]] = {name: [] for name in sides}
        for first in range(4):
            for name, index in sides.items():
                with index:
                    queries = images_in(folder)[first:1000:80]
                    took[name] += [seconds(partial(index.search, query)) for query in queries][3:]
        for name, times_taken in took.items():
            print(f"A warm search of {name}: {statistics.median(times_taken) * 1e3:.0f} ms (target: under 100 ms more)")


if __name__ == "__main__":
    main()
