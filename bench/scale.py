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
from fcdb.db.sqltext import insert, scalar
from fcdb.search.postings.segment import SCRAMBLE

_PHOTOS = ("corel1k", "ukbench1k")
_RARITIES = 10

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
    sides = {str(n): partial(run, *FCDB, "search", query, "--db", path) for n, path in enumerate((db, small))}
    big, little = race(sides, 9).values()
    yield ratios(
        ("One warm search", f"{ours * 1e3:.0f} ms", "A hand-written join", ours / join),
        ("A whole search process", f"{big:.2f} s", "The same on 1,000 images", big / little),
    )


def _with_generated_rows(folders: Folders, count: int) -> Path:
    """An index of real photos, and of generated images with only the rows that `fcd` reads. It is kept."""
    db = folders.work / f"rows-{count}.duckdb"
    if (done := db.with_suffix(".complete")).exists():
        return db
    run(*FCDB, "index", *(folders.data / name for name in _PHOTOS), "--no-landmarks", "--db", fresh(db))
    with duckdb.connect(db) as connection:
        real = scalar(connection, "SELECT count(*) FROM images")
        connection.execute("SET enable_progress_bar = false; SET max_vacuum_tasks = 0")
        connection.execute("UPDATE meta SET next_image_id = ?", [count + 1])
        owners, patterns = connection.execute("FROM patterns ORDER BY pattern, image_id").fetchnumpy().values()
        _, groups, photos = np.unique(patterns, return_inverse=True, return_counts=True)
        variants = np.where(photos[groups] == 1, 1 << (patterns % _RARITIES).astype(np.int64), 1).astype(np.uint64)
        for number in range(1, count // real):
            salt = (np.uint64(number) & (variants - np.uint64(1))) * SCRAMBLE
            insert(connection, "patterns", {"image_id": owners + real * number, "pattern": patterns ^ salt})
        for name in ("images", "tracking"):
            connection.execute(
                f"INSERT INTO {name} SELECT {name}.* REPLACE (image_id + {real} * range AS image_id) "
                f"FROM {name}, range(1, {count // real}) ORDER BY range, image_id"
            )
    done.touch()
    return db


def million(folders: Folders, options: Options) -> Figures:
    """One search in a very large index.

    Whole processes, by `fcd`, with the cache built and recently read. Only the 2,000 photos of corel1k and ukbench1k
    were indexed. The other images are generated from their rows: a pattern that several photos have keeps its
    frequency, and one that a single photo has is split into 1 to 512 patterns, so that rare ones grow in number with
    the collection. The smaller index is corel1k.
    """
    large, small = _with_generated_rows(folders, options.rows), fresh(folders.work / "corel.duckdb")
    run(*FCDB, "index", folders.data / "corel1k", "--no-landmarks", "--db", small)
    query = folders.data / "corel1k/buses/300.jpg"
    sides = {str(db): partial(run, *FCDB, "search", query, "--db", db) for db in (large, small)}
    big, little = race(sides, 9).values()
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
