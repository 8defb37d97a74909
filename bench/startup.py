"""Whole processes against the imports that they cannot do without."""

import sys

import pexpect

import fcdb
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


def until_prompt(db: str) -> None:
    shell = pexpect.spawn(FCDB[0], [*FCDB[1:], "--db", db])
    shell.expect("fcdb>")
    shell.delayafterclose = shell.ptyproc.delayafterclose = shell.ptyproc.delayafterterminate = 0
    shell.kill(9)
    shell.wait()


def startup(folders: Folders, options: Options) -> Figures:
    """Start-up.

    Whole processes, the median of 11 rounds. The imports are those that the command cannot do without: duckdb, rich,
    and numpy and Pillow or prompt_toolkit.
    """
    query, small, large = (
        folders.data / "corel1k/buses/300.jpg",
        folders.work / "corel.duckdb",
        folders.work / "eurosat.duckdb",
    )
    for db, name in ((small, "corel1k"), (large, "eurosat10k")):
        with fcdb.Index(fresh(db)) as index:
            index.add(folders.data / name)
    aerial = next((folders.data / "eurosat10k").rglob("*.jpg"))
    times = race(
        {
            "search imports": lambda: run(sys.executable, "-c", "import duckdb, numpy, PIL.Image, rich.console"),
            "search": lambda: run(*FCDB, "search", query, "--db", small),
            "shell imports": lambda: run(sys.executable, "-c", "import duckdb, rich.console, prompt_toolkit"),
            "prompt": lambda: until_prompt(str(small)),
            "plain": lambda: run(*FCDB, "search", aerial, "--db", large),
            "reranked": lambda: run(*FCDB, "search", aerial, "--db", large, "--measure", "blend", "--rerank"),
        },
        11,
    )
    rows = [
        ("`fcdb search` on 1,000 images", "search", "Its imports", "search imports"),
        ("The shell's prompt", "prompt", "Its imports", "shell imports"),
        ("`--measure blend --rerank` on 10,200 images", "reranked", "A plain search", "plain"),
    ]
    yield ratios(
        *((what, f"{times[ours]:.2f} s", other, times[ours] / times[base]) for what, ours, other, base in rows)
    )


def main() -> None:
    parser = parser_for(__doc__)
    run_parts(parser, "speed", startup)


if __name__ == "__main__":
    main()
