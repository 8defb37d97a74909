"""`fcdb browse` on a large index, against small ones: its first screen, scrolling, and memory."""

import shutil
import statistics
from contextlib import closing
from pathlib import Path

import fcdb
from bench.common import Figures, Folders, Options, fresh, images_in, parser_for, ratios, run_parts, table
from bench.screens import Screen

_REAL, _FEW, _MIDDLING = 200, 10, 1000
_PAGE_DOWN = "\x1b[6~"
_MORE_ROWS = """
    CREATE TEMP TABLE made AS SELECT range AS id, range % {real} + 1 AS image_id FROM range({real} + 1, {count} + 1);
    INSERT INTO images SELECT images.* REPLACE (
        id AS image_id, hash(id) AS digest, 'album ' || id // 100 AS label,
        '/generated/' || id // 5000 || '/album ' || id // 100 || '/IMG_' || id || '.jpg' AS path,
        TIMESTAMP '2005-01-01' + to_minutes((hash(id) % 10_000_000)::BIGINT) AS taken_at, 'camera ' || id % 12 AS camera
    ) FROM made JOIN images USING (image_id) ORDER BY id;
    INSERT INTO thumbnails SELECT id, jpeg || id::VARCHAR::BLOB, NULL
    FROM made JOIN thumbnails USING (image_id) ORDER BY id;
    INSERT INTO tracking SELECT tracking.* REPLACE (id AS image_id)
    FROM made JOIN tracking USING (image_id) ORDER BY id;
"""


def _index_of(folders: Folders, count: int) -> Path:
    db, real = folders.work / f"browse-{count}.duckdb", min(count, _REAL)
    if not db.exists():
        draft, photos = fresh(folders.work / "browse-draft.duckdb"), folders.work / f"browse-photos-{real}"
        photos.mkdir(exist_ok=True)
        for photo in images_in(folders.data / "corel1k")[:: 1000 // real]:
            shutil.copyfile(photo, photos / photo.name)
        with fcdb.Index(draft) as index:
            index.add(photos, landmarks=False)
            index.sql(_MORE_ROWS.format(real=real, count=count), write=True)
        draft.rename(db)
    return db


def _session(db: Path, pages: int) -> tuple[float, float, int]:
    """Seconds for the first screen and for a page, and the peak memory."""
    with closing(Screen("browse", db)) as screen:
        first, scrolls = screen.seconds_until_complete(), []
        for _ in range(pages):
            screen.press(_PAGE_DOWN)
            scrolls.append(screen.seconds_until_complete())
        return first, statistics.median(scrolls or [0]), screen.peak_bytes()


def browsing(folders: Folders, options: Options) -> Figures:
    """Browsing a large index.

    In a pseudo-terminal of 120x40, with pictures as blocks, until nothing more is drawn. Each index has up to 200 Corel
    photos. Its other images are generated rows, with those photos' thumbnails and with folders, cameras and random
    dates of their own, so that a screen's rows lie all over the file. They have no files, and no patterns, which
    browsing does not read. A page is turned half a second after the last one is complete.
    """
    pages = {options.images: options.pages, _MIDDLING: options.pages, _FEW: 0}
    dbs = {count: _index_of(folders, count) for count in pages}
    rounds = [[_session(dbs[count], pages[count]) for count in pages] for _ in range(options.rounds)]
    large, middling, few = (
        [statistics.median(figures) for figures in zip(*sessions, strict=True)]
        for sessions in zip(*rounds, strict=True)
    )
    name = f"{options.images:,} images"
    yield ratios(
        (f"First screen, {name}", f"{large[0]:.2f} s", f"{_FEW} images", large[0] / few[0]),
        (f"A page of scrolling, {name}", f"{large[1] * 1000:.0f} ms", f"{_MIDDLING:,} images", large[1] / middling[1]),
    )
    yield table(("Work", "Peak memory"), [(f"{options.pages} pages of {name}", f"{large[2] / 1e6:.0f} MB")])


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--images", type=int, default=100_000, help=f"more than {_MIDDLING}")
    parser.add_argument("--pages", type=int, default=20)
    parser.add_argument("--rounds", type=int, default=3)
    run_parts(parser, "speed", browsing)


if __name__ == "__main__":
    main()
