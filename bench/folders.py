"""The speed of `fcdb folders`: on a card that is not indexed, and on a whole index."""

import os
import shutil
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from random import Random

from PIL import Image

import fcdb
from bench.common import (
    FCDB,
    Figures,
    Folders,
    Options,
    fresh,
    images_in,
    parser_for,
    peak_bytes,
    race,
    ratios,
    run,
    run_parts,
    table,
)

_FILES_A_FOLDER, _PICTURES_A_FOLDER = 50, 40
_FOLDERS_A_BACKUP = 20
_READ_ALL = (
    "import pathlib, sys\n"
    "for top in sys.argv[1:]:\n"
    "    for path in pathlib.Path(top).rglob('*.jpg'):\n"
    "        with open(path, 'rb') as file:\n"
    "            while file.read(1 << 20): pass"
)
_WITHOUT_DECODING = (
    "import sys, fcdb; assert fcdb.Index(sys.argv[1]).folders(sys.argv[2])[0].can_go;"
    "sys.exit('fcdb.folders.related' in sys.modules)"
)


def _built(top: Path, build: Callable[[Path], None]) -> Path:
    """The folder, which is built once."""
    if not (top / ".complete").exists():
        shutil.rmtree(top, ignore_errors=True)
        build(top)
        (top / ".complete").touch()
    return top


def _card_and_library(originals: list[Path], count: int, top: Path) -> None:
    for number in range(count):
        data = originals[number % len(originals)].read_bytes() + bytes(number // len(originals))
        for path in (
            top / "card" / "DCIM" / f"IMG_{number:04}.jpg",
            top / "library" / f"{number // 50}" / f"{number}.jpg",
        ):
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(data)
    run(*FCDB, "index", top / "library", "--library", "--no-landmarks", "--db", fresh(top / "index.duckdb"))


def _from_disk(top: Path, action: Callable[[], None]) -> None:
    for path in images_in(top):
        with open(path, "rb") as file:
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
    action()


def card(folders: Folders, options: Options) -> Figures:
    """`folders` on a card.

    The card is not indexed, and each of its camera files is in the library under another name. Both sides are read
    from the disk, and then from the system's file cache. The run fails if a picture is decoded.
    """
    originals = [path for path in sorted((folders.data / "camera" / "jpeg").iterdir()) if path.suffix.lower() == ".jpg"]
    top = _built(folders.work / f"folders-card-{options.photos}", partial(_card_and_library, originals, options.photos))
    run(sys.executable, "-c", _WITHOUT_DECODING, top / "index.duckdb", top / "card")
    sides = {
        "folders": partial(run, *FCDB, "folders", top / "card", "--db", top / "index.duckdb"),
        "reading": partial(run, sys.executable, "-c", _READ_ALL, top / "card", top / "library"),
    }
    os.sync()  # the cache keeps what is not yet written
    evicted = {name: partial(_from_disk, top, side) for name, side in sides.items()}
    timed = {"from the disk": race(evicted, 1).values(), "from the cache": race(sides, 3).values()}
    yield ratios(
        *(
            (f"{options.photos:,} camera files, {source}", f"{ours:.1f} s", "reading both sides once", ours / reading)
            for source, (ours, reading) in timed.items()
        )
    )


def _collection(count: int, top: Path) -> None:
    albums = count // _FILES_A_FOLDER
    backups = max(1, albums // _FOLDERS_A_BACKUP)
    for album in range(albums - backups):
        (folder := top / "files" / "photos" / f"{album // 50}" / f"{album}").mkdir(parents=True)
        for number in range(_FILES_A_FOLDER):
            random = Random(album * _FILES_A_FOLDER + number)
            if number < _PICTURES_A_FOLDER:
                Image.frombytes("RGB", (8, 8), random.randbytes(192)).resize((32, 32)).save(folder / f"{number}.jpg")
            else:
                (folder / f"file-{number}.{'mp4' if number % 2 else 'pdf'}").write_bytes(random.randbytes(999 + album))
        if album < backups:
            shutil.copytree(folder, top / "files" / "backup" / f"{album}")
    run(*FCDB, "index", top / "files", "--no-landmarks", "--db", fresh(top / "index.duckdb"))
    with fcdb.Index(top / "index.duckdb") as index:
        if [(os.path.basename(folder.path), folder.can_go) for folder in index.folders()] != [("backup", True)]:
            raise SystemExit("folders did not find the backup")


def redundant(folders: Folders, options: Options) -> Figures:
    """`folders` on a whole index.

    Each folder has 40 small generated pictures and 10 other files, and one folder in 20 is a backup of another. An
    earlier run has found the groups. The time includes reading the backup and its copies in full.
    """
    counts = options.files, options.files // 10
    large, small = (_built(folders.work / f"folders-{count}", partial(_collection, count)) for count in counts)
    query, db = images_in(large / "files" / "backup")[0], large / "index.duckdb"
    sides = {
        "large": partial(run, *FCDB, "folders", "--db", db),
        "small": partial(run, *FCDB, "folders", "--db", small / "index.duckdb"),
        "search": partial(run, *FCDB, "search", query, "--db", db),
    }
    ours, tenth, search = race(sides, 3).values()
    work = f"{options.files:,} files in {options.files // _FILES_A_FOLDER:,} folders"
    yield ratios(
        (work, f"{ours:.1f} s", "one `search` there", ours / search),
        (work, f"{ours:.1f} s", f"{counts[1]:,} files", ours / tenth),
    )
    yield table(("Work", "Peak memory"), [(work, f"{peak_bytes(*FCDB, 'folders', '--db', db) / 1e6:,.0f} MB")])


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--photos", type=int, default=500, help="on the card")
    parser.add_argument("--files", type=int, default=100_000, help="in the index; 1,000 or more")
    run_parts(parser, "speed", card, redundant)


if __name__ == "__main__":
    main()
