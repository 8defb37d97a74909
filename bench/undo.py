"""The time of `fcdb undo`, as a whole process: python -m bench.undo DATA [--files N]."""

import shutil
from functools import partial

from bench.common import FCDB, Figures, Folders, Options, fresh, parser_for, ratios, run, run_parts, seconds
from bench.distinct import distinct


def undoing(folders: Folders, options: Options) -> Figures:
    """Time of `undo`.

    Generated pictures, each with an identical copy. `dupes` has run before `clean`.
    """
    folder, db = folders.work / "undo", fresh(folders.work / "undo.duckdb")
    shutil.rmtree(folder, ignore_errors=True)
    for side in ("photos", "copies"):
        shutil.copytree(distinct(folders, options.files), folder / side)
    run(*FCDB, "index", folder, "--db", db)
    run(*FCDB, "dupes", "--db", db)
    clean, undo = (seconds(partial(run, *FCDB, *words, "--db", db)) for words in (["clean", "--yes"], ["undo"]))
    yield ratios((f"`undo` of {options.files:,} files", f"{undo:.1f} s", f"The `clean`, {clean:.1f} s", undo / clean))


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--files", type=int, default=5_000)
    run_parts(parser, "speed", undoing)


if __name__ == "__main__":
    main()
