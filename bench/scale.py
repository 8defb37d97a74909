"""Search, all pairs, disk and memory from 1,000 images to 100,000; with --images N, one run at that size."""

import shutil
import statistics
from functools import partial
from pathlib import Path

import duckdb
import numpy as np
import scipy.sparse

import fcdb
from bench.common import FCDB, Folders, folders_of, fresh, parser_for, peak_bytes, race, report, run, seconds
from bench.distinct import indexed

JOIN = """
    SELECT image_id, 1 - count(*) / (SELECT count(*) FROM patterns WHERE image_id = $query) AS distance
    FROM patterns WHERE pattern IN (SELECT pattern FROM patterns WHERE image_id = $query) AND image_id <> $query
    GROUP BY image_id ORDER BY distance, image_id LIMIT 10
"""


def _join(connection: duckdb.DuckDBPyConnection, image_id: int) -> list[int]:
    return [row[0] for row in connection.execute(JOIN, {"query": image_id}).fetchall()]


def against_the_join(db: Path, engine: str, queries: int) -> tuple[float, float]:
    """Seconds a search, by image id. Each side has a connection of its own, and its third try counts."""
    with fcdb.Index(db) as index, duckdb.connect(db, read_only=True) as connection:
        ids = np.linspace(1, len(index), queries).astype(int).tolist()
        if [hit.image_id for hit in index.search(ids[0], engine=engine)] != _join(connection, ids[0]):
            raise SystemExit("the two sides disagree")
        ours, theirs = list[float](), list[float]()
        for image_id in ids:  # in turns, so that a drifting machine slows both alike
            search = partial(index.search, image_id, engine=engine)
            ours += [seconds(search) for _ in range(3)][2:]
            join = partial(_join, connection, image_id)
            theirs += [seconds(join) for _ in range(3)][2:]
    return statistics.median(ours), statistics.median(theirs)


def scipy_matrix(db: Path) -> float:
    """Seconds for the sparse product alone, in blocks, after the matrix is built."""
    with duckdb.connect(db, read_only=True) as connection:
        rows = connection.execute("FROM patterns").fetchnumpy()
    columns = np.unique(np.asarray(rows["pattern"]), return_inverse=True)[1].astype(np.int32)
    matrix = scipy.sparse.csr_array((np.ones(len(columns), np.int32), (np.asarray(rows["image_id"]) - 1, columns)))
    other = matrix.T.tocsr()
    return seconds(lambda: [(matrix[at : at + 1000] @ other).nnz for at in range(0, matrix.shape[0], 1000)])


def eurosat(folders: Folders) -> None:
    db = fresh(folders.work / "eurosat.duckdb")
    with fcdb.Index(db) as index:
        index.add(folders.data / "eurosat10k")
        ours, join = against_the_join(db, "sql", 41)
        report(
            "One search by SQL, 10,200 images",
            f"{ours * 1e3:.0f} ms and {join * 1e3:.0f} ms",
            ours / join,
            "within 1.2x",
        )
        index.matrix()  # compiles its loops; its cache is not kept
        index.close()
        shutil.rmtree(f"{db}.cache")
        cold, warm, sparse = seconds(index.matrix), seconds(index.matrix), scipy_matrix(db)
        figures = f"{cold:.1f} s with building the cache ({warm:.1f} s after) and {sparse:.1f} s"
        report("The full matrix of eurosat10k, against scipy.sparse", figures, sparse / cold, "6x")
        before, for_fcd = index.info().size_bytes, index.info().cache_bytes
        index.search(1, measure="blend", engine="postings")
        index.compact()
        info = index.info()
        sizes = [size / info.images / 1e3 for size in (info.size_bytes, before, for_fcd, info.cache_bytes)]
        print(
            "eurosat10k, kB an image: {:.1f} compacted (target: 16), {:.1f} before; "
            "cache {:.1f}, or {:.1f} with blend".format(*sizes)
        )


def large(folders: Folders, count: int) -> None:
    query, db, small = folders.data / "corel1k/buses/300.jpg", indexed(folders, count), indexed(folders, 1_000)
    shutil.rmtree(f"{db}.cache", ignore_errors=True)
    peaks: list[int] = []
    took = seconds(lambda: peaks.append(peak_bytes(*FCDB, "search", "id:1", "--engine", "postings", "--db", db)))
    print(f"The cache of {count:,} images: built in {took:.1f} s, peak {peaks[0] / 1e9:.2f} GB", flush=True)
    ours, join = against_the_join(db, "auto", 9)
    report(f"One warm search, {count:,} images", f"{ours * 1e3:.1f} ms and {join * 1e3:.0f} ms", join / ours, "40x")
    big, little = race(
        {str(path): partial(run, *FCDB, "search", query, "--db", path) for path in (db, small)}, 9
    ).values()
    report(
        f"A whole search process, {count:,} against 1,000",
        f"{big:.2f} s and {little:.2f} s",
        big / little,
        "within 1.5x",
    )


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--images", type=int, help="run only the large collection, at this size")
    arguments = parser.parse_args()
    folders = folders_of(arguments)
    if not arguments.images:
        eurosat(folders)
    large(folders, arguments.images or 100_000)


if __name__ == "__main__":
    main()
