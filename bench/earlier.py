"""This checkout against an earlier one, as whole processes that take turns.

python -m bench.earlier DATA [dupes] [start] [indexing] --checkout FOLDER

Make the folder with `git worktree add FOLDER COMMIT`.
"""

import compileall
import os
import shutil
import statistics
import subprocess
import sys
from functools import partial
from pathlib import Path

from bench.common import Figures, Folders, Options, commit_of, fresh, parser_for, race, ratios, run_parts, seconds
from bench.distinct import distinct
from bench.real_tools import copies

_ONE_COPY_IN = 6


def _fcdb(checkout: Path, *arguments: object) -> None:
    command = [sys.executable, "-P", "-m", "fcdb", *map(str, arguments)]
    subprocess.run(command, env=os.environ | {"PYTHONPATH": str(checkout)}, capture_output=True, check=True)


def _indexes(folders: Folders, earlier: Path, folder: Path) -> dict[Path, Path]:
    """Each checkout's own index of the folder."""
    found = {Path(__file__).parents[1]: folders.work / "now.duckdb", earlier.resolve(): folders.work / "earlier.duckdb"}
    for checkout, db in found.items():
        compileall.compile_dir(checkout / "fcdb", quiet=1)
        _fcdb(checkout, "index", folder, "--db", fresh(db))
    return found


def _compared(what: str, times: dict[str, float], earlier: Path) -> str:
    now, before = times.values()
    return ratios((what, f"{now:.2f} s", f"{commit_of(earlier)}, {before:.2f} s", now / before))


def dupes(folders: Folders, options: Options) -> Figures:
    """`dupes` against an earlier version.

    Whole processes take turns on camera files and their copies, each version with its own index. The median of three
    rounds.
    """
    earlier = options.checkout
    shutil.rmtree(folder := folders.work / "camera-copies", ignore_errors=True)
    for copy in copies(folders, _ONE_COPY_IN):
        (inner := folder / copy.original.stem).mkdir(parents=True, exist_ok=True)
        shutil.copyfile(copy.original, inner / copy.original.name)
        shutil.copyfile(copy.path, inner / (copy.path.parents[1].name + copy.path.suffix))

    def first_run(checkout: Path, db: Path) -> None:
        _fcdb(checkout, "dupes", "--db", shutil.copy(db, fresh(folders.work / "run.duckdb")))

    sides = {str(db): partial(first_run, checkout, db) for checkout, db in _indexes(folders, earlier, folder).items()}
    yield _compared(
        f"A first `dupes` on {len(list(folder.glob('*/*')))} camera files and copies", race(sides, 3), earlier
    )


def start(folders: Folders, options: Options) -> Figures:
    """Start-up against an earlier version.

    Whole processes take turns, each version with its own index. The median of 15 rounds.
    """
    earlier = options.checkout
    folder = folders.data / "corel1k" / "buses"
    indexes = _indexes(folders, earlier, folder).items()
    sides = {str(db): partial(_fcdb, checkout, "search", folder / "300.jpg", "--db", db) for checkout, db in indexes}
    yield _compared("`fcdb search` on 100 images", race(sides, 15), earlier)


def indexing(folders: Folders, options: Options) -> Figures:
    """`index` against an earlier version.

    Whole processes take turns on generated web-size pictures, with default options. The median of the rounds.
    """
    folder, db = distinct(folders, options.sample, (384, 256), copies=True), folders.work / "run.duckdb"

    def first_run(checkout: Path) -> None:
        _fcdb(checkout, "index", folder, "--db", fresh(db))

    # These small indexes also have each version compile its loops.
    checkouts = _indexes(folders, options.checkout, folders.data / "corel1k")
    rounds = [[seconds(partial(first_run, checkout)) for checkout in checkouts] for _ in range(options.rounds)]
    times = dict(zip(map(str, checkouts), map(statistics.median, zip(*rounds, strict=True)), strict=True))
    yield _compared(f"A first `index` of {options.sample:,}", times, options.checkout)


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--checkout", type=Path, required=True, help="a checkout of the earlier version")
    parser.add_argument("--sample", type=int, default=10_000, help="the number of pictures for `indexing`")
    parser.add_argument("--rounds", type=int, default=3, help="for `indexing`")
    run_parts(parser, "speed", dupes, start, indexing)


if __name__ == "__main__":
    main()
