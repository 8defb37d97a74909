"""The time until `fcdb review` shows its first pictures: on many groups, against ten."""

import argparse
import shutil
import statistics
from contextlib import closing
from pathlib import Path
from random import Random

from PIL import Image

from bench.common import (
    FCDB,
    Figures,
    Folders,
    Options,
    fresh,
    parser_for,
    ratios,
    run,
    run_parts,
    table,
)
from bench.screens import PICTURE, Screen

_FEW = 10


def _collection(work: Path, groups: int) -> Path:
    """The index of distinct drawn pictures, each with an identical or a smaller copy. Its groups are found."""
    folder, db = work / f"review-{groups}", work / f"review-{groups}.duckdb"
    if (folder / ".complete").exists() and db.exists():
        return db
    for number in range(groups):
        picture = Image.frombytes("RGB", (12, 9), Random(number).randbytes(324)).resize((192, 144))
        original, copy = (folder / side / f"{number // 500}" / f"{number}.jpg" for side in ("photos", "copies"))
        for path in (original, copy):
            path.parent.mkdir(parents=True, exist_ok=True)
        picture.save(original, quality=90)
        if number % 2:
            shutil.copy(original, copy)
        else:
            picture.resize((144, 108)).save(copy, quality=80)
    run(*FCDB, "index", folder, "--db", fresh(db))
    run(*FCDB, "dupes", "--db", db)
    (folder / ".complete").touch()
    return db


def _open(db: Path) -> tuple[float, float, int]:
    """Seconds until the first pictures and until decisions can be made, and the peak memory."""
    with closing(Screen("review", db)) as screen:
        return screen.seconds_until(PICTURE), screen.seconds_until("Group 1"), screen.peak_bytes()


def _groups(text: str) -> int:
    if int(text) <= _FEW:
        raise argparse.ArgumentTypeError(f"give more than {_FEW}")
    return int(text)


def opening(folders: Folders, options: Options) -> Figures:
    """Opening `review`.

    On generated pairs whose groups `dupes` has already found. A long list first shows groups as they were stored, and
    takes decisions once all its files have been checked.
    """
    dbs = [_collection(folders.work, count) for count in (options.groups, _FEW)]
    rounds = [[_open(db) for db in dbs] for _ in range(options.rounds)]
    many, few = (
        [statistics.median(figures) for figures in zip(*sessions, strict=True)]
        for sessions in zip(*rounds, strict=True)
    )
    name = f"{options.groups:,} groups"
    yield ratios(
        (f"First pictures, {name}", f"{many[0]:.1f} s", f"{_FEW} groups", many[0] / few[0]),
        (f"Ready for decisions, {name}", f"{many[1]:.1f} s", f"{_FEW} groups", many[1] / few[1]),
    )
    yield table(("Work", "Peak memory"), [(name, f"{many[2] / 1e6:.0f} MB")])


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--groups", type=_groups, default=10_000)
    parser.add_argument("--rounds", type=int, default=3)
    run_parts(parser, "speed", opening)


if __name__ == "__main__":
    main()
