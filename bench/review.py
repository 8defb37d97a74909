"""The time until `fcdb review` shows its first pictures: on many groups, against ten."""

import argparse
import os
import shutil
from functools import partial
from pathlib import Path
from random import Random

import pexpect
from PIL import Image

from bench.common import (
    FCDB,
    Figures,
    Folders,
    Options,
    fresh,
    parser_for,
    race,
    ratios,
    run,
    run_parts,
)

_FEW = 10


def _collection(work: Path, groups: int) -> Path:
    """The index of distinct drawn pictures, each with an identical or a smaller copy. Its groups are found."""
    folder, db = work / f"review-{groups}", work / f"review-{groups}.duckdb"
    for number in range(0 if (folder / ".complete").exists() else groups):
        picture = Image.frombytes("RGB", (12, 9), Random(number).randbytes(324)).resize((192, 144))
        original, copy = (folder / side / f"{number // 500}" / f"{number}.jpg" for side in ("photos", "copies"))
        for path in (original, copy):
            path.parent.mkdir(parents=True, exist_ok=True)
        picture.save(original, quality=90)
        if number % 2:
            shutil.copy(original, copy)
        else:
            picture.resize((144, 108)).save(copy, quality=80)
    (folder / ".complete").touch()
    run(*FCDB, "index", folder, "--db", fresh(db))
    run(*FCDB, "dupes", "--db", db)
    return db


def _open(db: Path) -> None:
    environment = os.environ | {"TERM": "xterm-256color", "FCDB_PICTURES": "blocks"}
    arguments = [*FCDB[1:], "review", "--db", str(db)]
    child = pexpect.spawn(FCDB[0], arguments, dimensions=(40, 120), env=environment, encoding="utf-8", timeout=600)
    child.expect_exact("▀")
    child.kill(9)
    child.wait()


def _groups(text: str) -> int:
    if int(text) <= _FEW:
        raise argparse.ArgumentTypeError(f"give more than {_FEW}")
    return int(text)


def opening(folders: Folders, options: Options) -> Figures:
    """Opening `review`.

    The time until its first pictures show, on generated pairs whose groups `dupes` has already found.
    """
    sides = {str(count): partial(_open, _collection(folders.work, count)) for count in (options.groups, _FEW)}
    many, few = race(sides, 3).values()
    yield ratios((f"{options.groups:,} groups", f"{many:.1f} s", f"{_FEW} groups", many / few))


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--groups", type=_groups, default=10_000)
    run_parts(parser, "speed", opening)


if __name__ == "__main__":
    main()
