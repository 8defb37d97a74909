"""Whole processes against the imports that they cannot do without."""

import sys

import pexpect

import fcdb
from bench.common import FCDB, folders_of, fresh, parser_for, race, report, run


def until_prompt(db: str) -> None:
    shell = pexpect.spawn(FCDB[0], [*FCDB[1:], "--db", db])
    shell.expect("fcdb>")
    shell.delayafterclose = shell.ptyproc.delayafterclose = shell.ptyproc.delayafterterminate = 0
    shell.kill(9)
    shell.wait()


def main() -> None:
    folders = folders_of(parser_for(__doc__).parse_args())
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
    for what, ours, base, target in [
        ("`fcdb search` on 1,000 images, against its imports", "search", "search imports", 2),
        ("The shell's prompt, against its imports", "prompt", "shell imports", 2),
        ("`--measure blend --rerank` on 10,200 images, against a plain search", "reranked", "plain", 3),
    ]:
        report(what, f"{times[ours]:.2f} s and {times[base]:.2f} s", times[ours] / times[base], f"within {target}x")


if __name__ == "__main__":
    main()
