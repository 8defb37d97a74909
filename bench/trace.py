"""`trace` on copies that others made: is the original first, and is anything else listed?

python -m bench.trace DATA [--more 20000]
"""

import os
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import fcdb
from bench.common import Folders, folders_of, fresh, images_in, parser_for, table
from bench.distinct import distinct


def _copies(index: fcdb.Index, queries: Sequence[Path], show: bool) -> float:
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
    print(table(("kind", "original first"), [(kind, first[kind] / count) for kind, count in sorted(total.items())]))
    share = first.total() / len(queries)
    print(f"{len(index):,} images: original first {share:.3f} (target 0.97, and 0.85 a kind); ", end="")
    print(f"a wrong hit {wrong / len(queries):.3f} (target 0.01)", flush=True)
    return share


def _strangers(index: fcdb.Index, folders: Folders, show: bool) -> None:
    for name, step in (("ukbench1k", 4), ("eurosat10k", 40), ("thermal144", 3)):
        queries = images_in(folders.data / name)[::step]
        found = [(query, hits[0]) for query, hits in zip(queries, index.trace_many(queries), strict=True) if hits]
        print(f"unrelated queries from {name} with any hit: {len(found)} of {len(queries)} (target 1%)", flush=True)
        for query, hit in found * show:
            print(query, hit)


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--more", type=int, default=20_000, help="distinct pictures to add for a second round")
    parser.add_argument("--show", action="store_true", help="list the mistakes")
    arguments = parser.parse_args()
    folders = folders_of(arguments)
    queries = images_in(folders.data / "wild")
    with fcdb.Index(fresh(folders.work / "trace.duckdb")) as index:
        index.add(folders.data / "corel1k")
        before = _copies(index, queries, arguments.show)
        _strangers(index, folders, arguments.show)
        if arguments.more:
            index.add(distinct(folders, arguments.more))
            print(f"lost {before - _copies(index, queries, arguments.show):.3f} (target 0.01)")
        # Whole blocks are counted, so a small index overstates it.
        [(blocks,)] = index.sql("SELECT count(DISTINCT block_id) FROM pragma_storage_info('landmarks')").rows
        print(f"landmarks on disk: at most {blocks * 262_144 / len(index):,.0f} bytes an image (target 2,500)")
    with fcdb.Index(fresh(folders.work / "ukbench.duckdb")) as index:
        index.add(folders.data / "ukbench1k")
        plain, verified = (index.evaluate("blend", verify=verify).ns_score for verify in (False, True))
        print(f"ukbench1k N-S: blend {plain:.3f}, with --verify {verified:.3f} (target 3.90)")


if __name__ == "__main__":
    main()
