"""What the benchmarks share: their command line, timing, and the recording of their figures."""

import argparse
import compileall
import inspect
import os
import platform
import shlex
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import date
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import fcdb
from bench import page
from fcdb.common.work import cores

FCDB = (sys.executable, "-m", "fcdb")


class Folders(NamedTuple):
    data: Path
    work: Path


Options = argparse.Namespace
Figures = Iterator[str]
"""Blocks of Markdown, mostly from `table` and `ratios`."""
Part = Callable[[Folders, Options], Figures]
"""One section of docs/benchmarks.md. The first line of its docstring is the title, and the rest is the method."""


def parser_for(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("data", type=Path, help="the folder with corel1k, wild and the other sets")
    default = Path(tempfile.gettempdir()) / "fcdb-bench"
    parser.add_argument("--work", type=Path, default=default, help="where derived images and indexes are kept")
    return parser


def folders_of(arguments: argparse.Namespace) -> Folders:
    arguments.work.mkdir(parents=True, exist_ok=True)
    os.environ["XDG_CONFIG_HOME"] = str(arguments.work)  # saved settings would change what is measured
    compileall.compile_dir(Path(fcdb.__file__).parent, quiet=1)  # as pip does on installing, and did for the rivals
    print(machine(), flush=True)
    return Folders(arguments.data.resolve(), arguments.work.resolve())


def run_parts(parser: argparse.ArgumentParser, topic: str, *parts: Part) -> None:
    """Run the parts that the command line names, or all, and record the figures of each under that topic."""
    by_name = {part.__name__: part for part in parts}
    parser.add_argument("parts", nargs="*", default=list(by_name), help=", ".join(by_name))
    parser.add_argument("--no-record", action="store_true", help="only print the figures")
    options = parser.parse_intermixed_args()
    if unknown := sorted(set(options.parts) - set(by_name)):
        parser.error(f"there is no part {unknown[0]}; choose from {', '.join(by_name)}")
    folders = folders_of(options)
    for name in options.parts:
        figures = list(by_name[name](folders, options))
        print(*figures, sep="\n\n", flush=True)
        if not options.no_record:
            record(topic, by_name[name], figures, " ".join(["DATA", name, *_changed_options(parser, options)]))


def _changed_options(parser: argparse.ArgumentParser, options: Options) -> Iterator[str]:
    """The words that repeat the run on another machine. A path is replaced by the option's name in capitals."""
    for name, value in vars(options).items():
        if name not in ("data", "work", "parts") and value != parser.get_default(name):
            yield f"--{name.replace('_', '-')}"
            for word in [] if value is True else value if isinstance(value, list) else [value]:
                yield name.upper() if isinstance(word, Path) or os.sep in str(word) else shlex.quote(str(word))


def record(topic: str, function: Callable[..., Any], figures: Sequence[str], arguments: str) -> None:
    """Save the figures with the function's docstring as their title and method, and write the page again."""
    script = Path(inspect.getfile(function)).stem
    title, _, method = inspect.cleandoc(function.__doc__ or "").partition("\n\n")
    about = {
        "command": f"python -m bench.{script} {arguments}".strip(),
        "commit": commit_of(Path(fcdb.__file__).parent),
        "date": date.today().isoformat(),
        "machine": machine(),
    }
    markdown = "\n\n".join([f"### {title.rstrip('.')}", method, *figures])
    page.save_section(page.FIGURES / topic / f"{script}.{function.__name__}.md", about, markdown)
    page.main()


def commit_of(checkout: Path) -> str:
    try:
        return subprocess.check_output(["git", "rev-parse", "--short", "HEAD"], cwd=checkout, text=True).strip()
    except (OSError, subprocess.CalledProcessError):
        return "an unknown commit"


def machine() -> str:
    info = Path("/proc/cpuinfo").read_text().splitlines() if os.path.exists("/proc/cpuinfo") else []
    model = next((line.partition(":")[2].strip() for line in info if line.startswith("model name")), platform.machine())
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    packages = ", ".join(f"{name} {version(name)}" for name in ("duckdb", "pillow", "numba"))
    return (
        f"{cores()} cores ({model}), {memory:.0f} GiB, {platform.system()}, "
        f"Python {platform.python_version()}, {packages}"
    )


def seconds(action: Callable[[], object]) -> float:
    began = time.perf_counter()
    action()
    return time.perf_counter() - began


def race(sides: Mapping[str, Callable[[], object]], rounds: int) -> dict[str, float]:
    """Median seconds of each side. They take turns, after one round that is not counted."""
    times = [{name: seconds(action) for name, action in sides.items()} for _ in range(rounds + 1)]
    return {name: statistics.median(timed[name] for timed in times[1:]) for name in sides}


def run(*command: object) -> None:
    subprocess.run(list(map(str, command)), stdout=subprocess.DEVNULL, check=True)


def peak_bytes(*command: object) -> int:
    """Run a process and return its peak resident memory. A small parent keeps our own memory out of the figure."""
    script = (
        "import resource, subprocess, sys; subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True);"
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    peak = int(subprocess.check_output([sys.executable, "-c", script, *map(str, command)]))
    return peak * (1 if sys.platform == "darwin" else 1024)


def ratios(*rows: tuple[str, str, str, float]) -> str:
    """A table of what was timed, fcdb's figure, what it is compared with, and the first divided by the second."""
    return table(("Work", "fcdb", "Compared with", "Ratio"), [(*row[:3], f"{row[3]:.2f}x") for row in rows])


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    cells = [[f"{cell:.3f}" if isinstance(cell, float) else str(cell) for cell in row] for row in rows]
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *cells])


def fresh(db: Path) -> Path:
    """The path, with any index and cache there deleted."""
    for path in (db, Path(f"{db}.wal"), Path(f"{db}.cache")):
        shutil.rmtree(path) if path.is_dir() else path.unlink(missing_ok=True)
    return db


@cache
def images_in(folder: Path) -> list[Path]:
    return sorted(path for path in folder.rglob("*") if path.suffix in (".jpg", ".png"))


def corel_copies(folders: Folders, times: int) -> Path:
    """The Corel files themselves, several times over, so that sizes and encodings are real."""
    folder = folders.work / f"corel-x{times}"
    for number in range(times):
        shutil.copytree(
            folders.data / "corel1k", folder / str(number), dirs_exist_ok=True, copy_function=shutil.copyfile
        )
    return folder


def in_work_folder(folders: Folders, original: Path) -> Path:
    """A file of the public sets, copied beside its copies. Left outside, it would be kept for its safer place alone."""
    target = folders.work / "originals" / original.relative_to(folders.data)
    target.parent.mkdir(parents=True, exist_ok=True)
    return target if target.exists() else shutil.copyfile(original, target)
