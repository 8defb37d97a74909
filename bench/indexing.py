"""Indexing against imagehash.phash and against decoding alone; and a refresh that finds no change."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import imagehash
from PIL import Image

import fcdb
from bench.common import (
    FCDB,
    corel_copies,
    derived,
    folders_of,
    fresh,
    images_in,
    parser_for,
    race,
    report,
    run,
    seconds,
)
from fcdb.common.work import cores


def phash(path: Path) -> None:
    with Image.open(path) as image:
        imagehash.phash(image)


def decode(path: Path) -> None:
    with Image.open(path) as image:
        image.draft("RGB", (64, 64))
        image.convert("RGB").resize((64, 64), Image.Resampling.BICUBIC)


def on_all_cores(function: Callable[[Path], None], paths: list[Path]) -> None:
    """In chunks, as fcdb works, so that the pool's own cost does not count against the rival."""
    step = 1 + len(paths) // 300
    with ThreadPoolExecutor(cores()) as pool:
        list(pool.map(lambda at: list(map(function, paths[at : at + step])), range(0, len(paths), step)))


def compare(name: str, folder: Path, db: Path, targets: tuple[float, float], rounds: int) -> None:
    paths = images_in(folder)
    times = race(
        {
            "fcdb": lambda: fcdb.Index(fresh(db)).add(folder),
            "phash": lambda: on_all_cores(phash, paths),
            "decoding": lambda: on_all_cores(decode, paths),
            "command": lambda: run(*FCDB, "index", folder, "--db", fresh(db)),
        },
        rounds,
    )
    rate = {side: f"{len(paths) / time:,.0f}/s" for side, time in times.items()}
    for rival, target in zip(("phash", "decoding"), targets, strict=True):
        report(
            f"{name}, against {rival}", f"{rate['fcdb']} and {rate[rival]}", times[rival] / times["fcdb"], f"{target}x"
        )
    print(f"{name}, as a whole `fcdb index` process: {rate['command']}")


def main() -> None:
    folders = folders_of(parser_for(__doc__).parse_args())
    db = folders.work / "indexing.duckdb"
    compare("10,000 Corel files", corel_copies(folders, 10), db, (1.3, 0.65), 7)
    compare("120 12-megapixel files", derived(folders, 120, (4000, 3000)), db, (4, 0.9), 3)
    index = fcdb.Index(fresh(db))
    first = seconds(lambda: index.add(folders.data / "eurosat10k"))
    again = race({"refresh": index.refresh}, 3)["refresh"]
    report(
        "eurosat10k, no change against the first run", f"{again:.2f} s and {first:.1f} s", again / first, "under 0.1x"
    )


if __name__ == "__main__":
    main()
