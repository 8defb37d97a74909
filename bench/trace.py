"""`trace` on copies that others made: is the original first, and is anything else listed?

python -m bench.trace DATA [--more 20000]
"""

import os
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import fcdb
from bench.common import Figures, Folders, Options, fresh, images_in, parser_for, run_parts, table
from bench.distinct import distinct

_DUCKDB_BLOCK_BYTES = 262_144


def _copies(index: fcdb.Index, queries: Sequence[Path], show: bool) -> list[object]:
    first, total, wrong = Counter[str](), Counter(query.parent.name for query in queries), 0
    for query, hits in zip(queries, index.trace_many(queries), strict=True):
        names = [os.path.basename(hit.path) if "corel1k" in hit.path else hit.path for hit in hits]
        first[query.parent.name] += names[:1] == [query.name]
        wrong += bool(set(names) - {query.name})
        if show and names != [query.name]:
            print(
                query.parent.name,
                query.name,
                [(name, hit.matches, hit.changes) for name, hit in zip(names, hits, strict=True)],
            )
    imperfect = ", ".join(f"{kind} {first[kind] / n:.3f}" for kind, n in sorted(total.items()) if first[kind] < n)
    return [f"{len(index):,}", first.total() / len(queries), imperfect, wrong / len(queries)]


def _unrelated(index: fcdb.Index, folders: Folders, show: bool) -> str:
    steps = {"ukbench1k": 4, "eurosat10k": 40, "thermal144": 3}
    queries = [path for name, step in steps.items() for path in images_in(folders.data / name)[::step]]
    found = [(query, hits[0]) for query, hits in zip(queries, index.trace_many(queries), strict=True) if hits]
    for query, hit in found * show:
        print(query, hit)
    return f"{len(found)} of {len(queries)}"


def sources(folders: Folders, options: Options) -> Figures:
    """`trace` on edited copies.

    The 600 copies in `wild` are traced in corel1k, and again after generated pictures are added. The unrelated
    queries come from the other three sets. The space for landmarks is counted in whole blocks, so a small index
    overstates it.
    """
    queries = images_in(folders.data / "wild")
    with fcdb.Index(fresh(folders.work / "trace.duckdb")) as index:
        index.add(folders.data / "corel1k")
        rows = [_copies(index, queries, options.show)]
        unrelated = _unrelated(index, folders, options.show)
        if options.more:
            index.add(distinct(folders, options.more))
            rows.append(_copies(index, queries, options.show))
        [(blocks,)] = index.sql("SELECT count(DISTINCT block_id) FROM pragma_storage_info('landmarks')").rows
        space = f"{blocks * _DUCKDB_BLOCK_BYTES / len(index) / 1e3:.2f} kB"
    yield table(("Images", "Original first", "Kinds of edit below 1", "Queries with a wrong hit"), rows)
    yield table(("Unrelated queries with any hit", "Landmarks per image"), [(unrelated, space)])


def verify(folders: Folders, options: Options) -> Figures:
    """`--verify` on other views of an object.

    The N-S score of `blend` on ukbench1k; 4 is perfect.
    """
    with fcdb.Index(fresh(folders.work / "ukbench.duckdb")) as index:
        index.add(folders.data / "ukbench1k")
        yield table(
            ("Plain", "With `--verify`"), [[index.evaluate("blend", verify=on).ns_score for on in (False, True)]]
        )


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--more", type=int, default=20_000, help="generated pictures to add for a second round")
    parser.add_argument("--show", action="store_true", help="list the mistakes")
    run_parts(parser, "copies", sources, verify)


if __name__ == "__main__":
    main()
