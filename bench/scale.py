"""Search, all pairs, disk and memory from 1,000 images to a million."""

import shutil
import statistics
from functools import partial
from pathlib import Path

import duckdb
import numpy as np
import scipy.sparse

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
from bench.distinct import distinct, further, indexed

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


def eurosat(folders: Folders, options: Options) -> Figures:
    """Search and disk space at 10,200 images.

    eurosat10k, by `fcd`. The paper reports 8 s for a query and 20 hours for the matrix at this size, but on far older
    hardware: two 2 GHz processors with 2 GB.
    """
    db = fresh(folders.work / "eurosat.duckdb")
    with fcdb.Index(db) as index:
        index.add(folders.data / "eurosat10k")
        ours, join = against_the_join(db, "sql", 41)
        index.matrix()  # compiles its loops; its cache is not kept
        index.close()
        shutil.rmtree(f"{db}.cache")
        cold, sparse = seconds(index.matrix), scipy_matrix(db)
        yield ratios(
            ("One search by SQL", f"{ours * 1e3:.0f} ms", "A hand-written join", ours / join),
            ("The full matrix, with building the cache", f"{cold:.1f} s", "A scipy.sparse product", cold / sparse),
        )
        before, for_fcd = index.info().size_bytes, index.info().cache_bytes
        index.search(1, measure="blend", engine="postings")
        index.compact()
        info = index.info()
        sizes = [size / info.images / 1e3 for size in (info.size_bytes, before, for_fcd, info.cache_bytes)]
        header = ("File after `compact`", "Before", "Cache", "Cache with `blend`")
        yield table(header, [[f"{size:.1f} kB per image" for size in sizes]])


def _cost(*arguments: object) -> str:
    peaks: list[int] = []
    took = seconds(lambda: peaks.append(peak_bytes(*FCDB, *arguments)))
    return f"{took:.0f} s, peak {peaks[0] / 1e9:.2f} GB"


def building(folders: Folders, options: Options) -> Figures:
    """Indexing a large collection.

    Generated pictures. The size of the file is before `compact`.
    """
    folder, db = distinct(folders, options.images), fresh(folders.work / "scale.duckdb")
    cost = _cost("index", folder, "--db", db)
    yield table(
        ("Images", "Indexing", "The file"), [(f"{options.images:,}", cost, f"{db.stat().st_size / 1e9:.2f} GB")]
    )


def large(folders: Folders, options: Options) -> Figures:
    """Search in a large collection.

    Generated pictures, by `fcd`.
    """
    query, small = folders.data / "corel1k/buses/300.jpg", indexed(folders, 1_000)
    db = indexed(folders, options.images)
    shutil.rmtree(f"{db}.cache", ignore_errors=True)
    caching = _cost("search", "id:1", "--engine", "postings", "--db", db)
    row = (f"{options.images:,}", f"{db.stat().st_size / 1e9:.2f} GB", caching)
    yield table(("Images", "The file", "Building the cache"), [row])
    ours, join = against_the_join(db, "auto", 9)
    sides = {str(path): partial(run, *FCDB, "search", query, "--db", path) for path in (db, small)}
    big, little = race(sides, 9).values()
    yield ratios(
        ("One warm search", f"{ours * 1e3:.0f} ms", "A hand-written join", ours / join),
        ("A whole search process", f"{big:.2f} s", "The same on 1,000 images", big / little),
    )


def _repeated(folders: Folders, times: int) -> Path:
    """An index with the rows of 1,000 pictures so many times over, and only the tables that `fcd` reads."""
    db = fresh(folders.work / "repeated.duckdb")
    shutil.copy(indexed(folders, 1_000), db)
    with duckdb.connect(db) as connection:
        connection.execute("SET max_vacuum_tasks = 0; UPDATE meta SET next_image_id = ?", [1000 * times + 1])
        for name in ("images", "tracking", "patterns"):
            connection.execute(f"CREATE OR REPLACE TEMP TABLE original AS FROM {name}")
            for number in range(1, times):
                copied = f"SELECT * REPLACE (image_id + {1000 * number} AS image_id) FROM original"
                connection.execute(f"INSERT INTO {name} {copied}")
    return db


def million(folders: Folders, options: Options) -> Figures:
    """One search in a very large index.

    Whole processes, by `fcd`, with the cache built. Only 1,000 generated pictures were indexed: the other images are
    copies of their rows.
    """
    large, query = _repeated(folders, options.rows // 1000), folders.data / "corel1k/buses/300.jpg"
    sides = {str(db): partial(run, *FCDB, "search", query, "--db", db) for db in (large, indexed(folders, 1_000))}
    big, little = race(sides, 5).values()
    fresh(large)  # it takes many gigabytes
    yield ratios((f"A search in {options.rows:,} images", f"{big:.2f} s", "The same on 1,000", big / little))


def size(folders: Folders, options: Options) -> Figures:
    """The size of the file, if nobody runs `compact`.

    Generated pictures. Each addition is 50 more, and the largest size after any of the 20 is shown.
    """
    db, copy = fresh(folders.work / "size.duckdb"), folders.work / "size-compacted.duckdb"
    shutil.copy(indexed(folders, options.sample), db)

    def row(what: str, images: int, took: int) -> tuple[str, str, str, float]:
        shutil.copy(db, fresh(copy))
        with fcdb.Index(copy) as compacted:
            compacted.compact()
            least = copy.stat().st_size // len(compacted)
        return what, f"{took / images / 1e3:.1f} kB an image", f"Compacted, {least / 1e3:.1f} kB", took / images / least

    first, sizes = row(f"A first `index` of {options.sample:,}", options.sample, db.stat().st_size), []
    with fcdb.Index(db, compiled=True) as index:
        for start in range(options.sample, options.sample + 1000, 50):
            index.add(further(folders, start, 50))
            sizes.append((len(index), db.stat().st_size))
    yield ratios(first, row("20 small additions", *max(sizes, key=lambda it: it[1] / it[0])))


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--images", type=int, default=100_000, help="the size of the large collection")
    parser.add_argument("--sample", type=int, default=10_000, help="the size of the collection for `size`")
    parser.add_argument("--rows", type=int, default=1_000_000, help="the number of images for `million`")
    run_parts(parser, "speed", eurosat, building, large, size, million)


if __name__ == "__main__":
    main()
