"""Indexing on one Dask worker and on two, and searching four shards against one file."""

import statistics
from functools import partial

import fcdb
from bench.common import (
    Figures,
    Folders,
    Options,
    corel_copies,
    fresh,
    images_in,
    parser_for,
    race,
    ratios,
    run_parts,
    seconds,
    table,
)
from fcdb.shards.dask_cluster import local_cluster


def shards(folders: Folders, options: Options) -> Figures:
    """Shards on Dask.

    corel1k ten times over, in four shards, on a local cluster of single-threaded workers.
    """
    folder, sharded, single = corel_copies(folders, 10), folders.work / "shards", folders.work / "merged.duckdb"
    with local_cluster(1) as one, local_cluster(2) as two:
        one.wait_for_workers(1)
        two.wait_for_workers(2)

        def build(address: str) -> None:
            with fcdb.Index(fresh(sharded), scheduler=address) as index:
                index.add(folder, shards=4)

        builds = {"one": partial(build, one.scheduler.address), "two": partial(build, two.scheduler.address)}
        times = race(builds, options.rounds)
        rate = {side: f"{len(images_in(folder)) / time:,.0f}/s" for side, time in times.items()}
        yield ratios(
            ("Indexing on two workers", rate["two"], f"One worker, {rate['one']}", times["one"] / times["two"])
        )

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
        medians = [(name, f"{statistics.median(each) * 1e3:.0f} ms") for name, each in took.items()]
        yield table(("A warm search of", "Time"), medians)


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    run_parts(parser, "speed", shards)


if __name__ == "__main__":
    main()
