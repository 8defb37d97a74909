"""Kill `clean` and `undo` at seeded moments, and check that no file is lost and that `undo` restores everything."""

import argparse
import multiprocessing
import os
import shutil
import signal
import sys
import tempfile
import threading
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from random import Random
from types import FrameType
from typing import NamedTuple

from PIL import Image

import fcdb
from fcdb.indexing.special_folders import HOLDING_FOLDER

_PICTURES = 4
_MOVING = ("cleanup/move.py", "cleanup/holding_folder.py", "cleanup/journal.py", "cleanup/undo.py", "/renaming.py")
_WATCHED = {"clean": _MOVING, "undo": (*_MOVING, "importing/undoing.py"), "import": ("importing/copying.py",)}
LONGEST_DELAY = 0.05
"""Half of the kills come up to this many seconds after their step, to land inside DuckDB's writes."""


class Outcome(NamedTuple):
    command: str
    killed: bool
    midway: bool
    """Some of the files had been moved, and some not."""
    problem: str | None


def _run(db: str, command: str, step: int, delay: float, steps: "multiprocessing.SimpleQueue[int]") -> None:
    """A step is a call into the system, or into DuckDB, from the code that moves files."""
    seen = 0

    def watch(frame: FrameType, event: str, called: object) -> None:
        nonlocal seen
        is_step = event == "c_call" and getattr(called, "__module__", "") == "posix"
        is_step = is_step and getattr(called, "__name__", "") not in ("fspath", "getcwd")
        if (is_step or event == "return") and frame.f_code.co_filename.endswith(_WATCHED[command]):
            seen += 1
            if seen == step:
                kill = (os.getpid(), signal.SIGKILL)
                threading.Timer(delay, os.kill, kill).start() if delay else os.kill(*kill)

    with fcdb.Index(db) as index:
        threading.setprofile(watch)
        sys.setprofile(watch)
        if command == "import":
            index.import_from(Path(db).with_name("card"), yes=True)
        else:
            index.clean(yes=True) if command == "clean" else index.undo()
        sys.setprofile(None)
    steps.put(seen)


def in_child(db: Path, command: str, step: int = 0, delay: float = 0) -> int | None:
    """The number of steps, or None if it was killed."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["fcdb.index", "fcdb.duplicates.finder", "fcdb.cleanup.undo"])
    steps = context.SimpleQueue()
    process = context.Process(target=_run, args=(str(db), command, step, delay, steps))
    process.start()
    process.join()
    if process.exitcode not in (0, -signal.SIGKILL):
        raise RuntimeError(f"{command} failed by itself")
    return None if steps.empty() else int(steps.get())


def _build(folder: Path, db: Path) -> None:
    for number in range(_PICTURES):
        picture = Image.frombytes("RGB", (6, 5), Random(number).randbytes(90)).resize((96, 80))
        for side in ("a", "b", "c/deep"):
            (folder / side).mkdir(parents=True, exist_ok=True)
            picture.save(folder / side / f"{number}.png")
            if number % 2:
                (folder / side / f"{number}.xmp").write_text(f"the edits of {number}")
    with fcdb.Index(db) as index:
        index.add(folder)
        index.sql("UPDATE images SET label = 'set ' || image_id WHERE image_id % 2 = 0", write=True)


def _files(folder: Path) -> dict[Path, tuple[bytes, int]]:
    paths = (path for path in folder.rglob("*") if path.suffix in (".png", ".xmp"))
    return {path.relative_to(folder): (path.read_bytes(), path.stat().st_mtime_ns) for path in paths}


def _in_place(folder: Path) -> set[Path]:
    return {path for path in _files(folder) if path.parts[0] != HOLDING_FOLDER}


def trials(work: Path, seeds: Iterable[int]) -> Iterator[Outcome]:
    """All on one collection: each trial must leave it as it was, or the next would fail too."""
    folder, db = work / "pictures", work / "kills.duckdb"
    _build(folder, db)
    index, query = fcdb.Index(db), "SELECT image_id, path, label FROM images ORDER BY 1"
    files, rows = _files(folder), index.sql(query).rows
    index.dupes()
    index.close()
    steps = {"clean": in_child(db, "clean") or 0}
    cleaned = _in_place(folder)
    steps["undo"] = in_child(db, "undo") or 0

    def problem(command: str, random: Random) -> str | None:
        found = _files(folder).items()
        homes = [(Path(*path.parts[3:]) if path.parts[0] == HOLDING_FOLDER else path, file) for path, file in found]
        if sorted(homes) != sorted(files.items()):
            return "a file is in neither place, or in both"
        if random.random() < 0.5:
            index.refresh()
        if command == "clean" and random.random() < 0.5:
            index.clean(yes=True)
            if _in_place(folder) != cleaned:
                return "the rerun did not finish the clean"
        index.undo()
        if _files(folder) != files:
            return "undo did not restore the files"
        return "undo did not restore the index" if index.sql(query).rows != rows or index.check() else None

    for seed in seeds:
        random, command = Random(seed), "undo" if seed % 3 == 2 else "clean"
        if command == "undo":
            index.clean(yes=True)
        index.close()
        delay = random.uniform(0, LONGEST_DELAY) * (seed % 2)
        killed = in_child(db, command, random.randint(1, steps[command]), delay) is None
        midway = len(cleaned) < len(_in_place(folder)) < len(files)
        yield Outcome(command, killed, midway, problem(command, random))
    index.close()


def main(description: str | None = __doc__, run: Callable[[Path, Iterable[int]], Iterator[Outcome]] = trials) -> None:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--kills", type=int, default=100)
    wanted, work, counts = parser.parse_args().kills, Path(tempfile.mkdtemp()).resolve(), Counter[str]()
    for seed, outcome in enumerate(run(work, range(10 * wanted))):
        if outcome.problem:
            sys.exit(f"seed {seed}, {outcome.command}: {outcome.problem}; see {work}")
        counts.update(["kills", outcome.command, *["midway"] * outcome.midway] * outcome.killed)
        if counts["kills"] == wanted:
            break
    shutil.rmtree(work)
    commands = ", ".join(f"{counts[name]} of {name}" for name in ("clean", "import", "undo") if counts[name])
    print(f"{counts['kills']} kills ({commands}; {counts['midway']} with only some files done): nothing was lost")


if __name__ == "__main__":
    main()
