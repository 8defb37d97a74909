"""The time and memory of `fcdb dupes`, and the time of `fcdb trace`, as whole processes.

python -m bench.dupes DATA [typical] [resumed] [alike] [large] [--images N] [--sample N] [--alike N]
"""

import os
import shutil
import statistics
import subprocess
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from random import Random

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from bench.common import (
    FCDB,
    Figures,
    Folders,
    Options,
    fresh,
    parser_for,
    peak_bytes,
    race,
    ratios,
    run,
    run_parts,
    seconds,
)
from bench.distinct import distinct, further, indexed, picture

_WEB_SIZE = (384, 256)


def _against_indexing(what: str, folders: Folders, folder: Path) -> tuple[str, str, str, float]:
    db, corel = folders.work / "dupes.duckdb", folders.data / "corel1k"
    run(*FCDB, "index", corel / "buses", corel / "food", "--db", fresh(db))  # compiles the loops
    index = seconds(partial(run, *FCDB, "index", folder, "--db", fresh(db)))
    dupes = seconds(partial(run, *FCDB, "dupes", "--db", db))
    return what, f"{dupes:.1f} s", "Indexing them", dupes / index


def typical(folders: Folders, options: Options) -> Figures:
    """Time of `dupes`.

    One whole process, on generated pictures.
    """
    folder = distinct(folders, options.sample, _WEB_SIZE, copies=True)
    yield ratios(_against_indexing(f"{options.sample:,} images, a tenth with a copy", folders, folder))


def _resuming(what: str, folders: Folders, folder: Path) -> tuple[str, str, str, float]:
    other, db = (fresh(folders.work / f"{name}.duckdb") for name in ("dupes", "resumed"))
    run(*FCDB, "index", folder, "--db", other)
    shutil.copy(other, db)
    whole = seconds(partial(run, *FCDB, "dupes", "--db", other))
    with suppress(subprocess.TimeoutExpired):
        subprocess.run([*FCDB, "dupes", "--db", db], stdout=subprocess.DEVNULL, timeout=0.8 * whole, check=True)
    rest = seconds(partial(run, *FCDB, "dupes", "--db", db))
    return f"The second run on {what}", f"{rest:.1f} s", f"A whole run, {whole:.1f} s", rest / whole


def resumed(folders: Folders, options: Options) -> Figures:
    """Resuming `dupes`.

    The first run is killed after 80% of the time that a whole one takes. Starting again costs about a second.
    """
    pictures = distinct(folders, options.sample, _WEB_SIZE, copies=True)
    yield ratios(
        _resuming(f"{options.sample:,} pictures, a tenth with a copy", folders, pictures),
        _resuming(f"{options.alike:,} screenshots", folders, _alike_files(folders, _screenshot, options.alike)),
    )


def _copy(source: Image.Image, number: int, path: Path) -> None:
    """The first is the original; the others have any size and quality."""
    if number == 0:
        shutil.copyfile(str(getattr(source, "filename", "")), path.with_suffix(".jpg"))
        return
    random = Random(number)
    scale = random.uniform(0.5, 1)
    size = (round(source.width * scale), round(source.height * scale))
    source.resize(size, Image.Resampling.LANCZOS).save(path.with_suffix(".jpg"), quality=random.randrange(60, 96))


def _screenshot(source: Image.Image, number: int, path: Path) -> None:
    """One mail program, with other messages in its window."""
    random, screen, font = Random(number), Image.new("RGB", (1280, 800), "#fafafa"), ImageFont.load_default(15)
    draw, words = (
        ImageDraw.Draw(screen),
        ["order", "total", "paid", "item", "account", "month", "due", "note", "water", "rent", "sum", "the", "of"],
    )
    draw.rectangle((0, 0, 1280, 48), "#284070")
    draw.text((16, 14), "File   Edit   View   Go   Message   Tools   Help", "white", font)
    draw.rectangle((0, 48, 240, 800), "#dce0e8")
    for row, name in enumerate(["Inbox", "Drafts", "Sent", "Archive", "Spam", "Bin"] * 3):
        draw.ellipse((16, 70 + 38 * row, 36, 90 + 38 * row), (200, 14 * row, 60))
        draw.text((48, 70 + 38 * row), name, "black", font)
    for row in range(random.randrange(3, 24)):
        draw.text((270, 80 + 28 * row), " ".join(random.choices(words, k=random.randrange(5, 20))), "#222", font)
    screen.save(path.with_suffix(".png"), compress_level=3)


def _burst_frame(source: Image.Image, number: int, path: Path) -> None:
    """A hand-held camera: each frame has its own shake and grain, and something crosses the scene."""
    random, (width, height) = np.random.default_rng(number), (960, 640)
    left, top = random.uniform(0, 12, 2)
    box = (left, top, left + source.width - 12, top + source.height - 12)
    frame = source.resize((width, height), Image.Resampling.BICUBIC, box)
    ImageDraw.Draw(frame).circle((number * 7 % width, height * 0.7), 40, "#803020")
    grainy = np.asarray(frame) + random.normal(0, 3, (height, width, 1))
    Image.fromarray(grainy.clip(0, 255).astype(np.uint8)).save(path.with_suffix(".jpg"), quality=92)


def _alike_files(folders: Folders, make: Callable[[Image.Image, int, Path], None], count: int) -> Path:
    folder = folders.work / f"alike{make.__name__}-{count}"
    if not (folder / ".complete").exists():
        folder.mkdir(exist_ok=True)
        source = Image.open(folders.data / "corel1k/buses/300.jpg")
        for number in range(count):
            make(source, number, folder / str(number))
        (folder / ".complete").touch()
    return folder


def alike(folders: Folders, options: Options) -> Figures:
    """Time of `dupes` when all files are alike.

    The worst cases: one photo at many sizes and qualities, one program window with different text, and a burst.
    """
    rows = []
    for what, make, count in (
        ("copies of one picture", _copy, options.alike),
        ("screenshots of one program", _screenshot, options.alike),
        ("frames of one burst", _burst_frame, options.alike // 2),
    ):
        rows.append(_against_indexing(f"{count:,} {what}", folders, _alike_files(folders, make, count)))
    yield ratios(*rows)


def _first_run(folders: Folders, count: int) -> tuple[Path, float, int]:
    db, peaks = fresh(folders.work / "dupes.duckdb"), list[int]()
    shutil.copy(indexed(folders, count), db)
    os.sync()  # or the first save would wait for the whole copy to be written
    return db, seconds(lambda: peaks.append(peak_bytes(*FCDB, "dupes", "--db", db))), peaks[0]


def large(folders: Folders, options: Options) -> Figures:
    """Time of `dupes` and `trace` in a large collection.

    Whole processes, on generated pictures that are all different. "Again" is the median of three additions.
    """
    images = options.images
    _, base, _ = _first_run(folders, options.sample)
    db, took, peak = _first_run(folders, images)
    later = []
    for first_new in range(images, images + 300, 100):
        run(*FCDB, "index", further(folders, first_new, 100), "--db", db)
        later.append(seconds(partial(run, *FCDB, "dupes", "--db", db)))
    again = statistics.median(later)

    Image.fromarray(picture(77)).crop((40, 20, 240, 170)).save(query := folders.work / "query.jpg")
    sides = {name: partial(run, *FCDB, name, query, "--db", indexed(folders, images)) for name in ("trace", "search")}
    trace, search = race(sides, 5).values()
    per_image = f"The time per image on {options.sample:,}"
    first = f"{took:.0f} s, peak {peak / 1e9:.2f} GB"
    yield ratios(
        (f"`dupes` on {images:,} images", first, per_image, took / images / (base / options.sample)),
        ("Again, after adding 100", f"{again:.1f} s", "The first run", again / took),
        ("Again, after adding 100", f"{again:.1f} s", "`search`", again / search),
        ("`trace`", f"{trace:.2f} s", "`search`", trace / search),
    )


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--images", type=int, default=100_000)
    parser.add_argument("--sample", type=int, default=10_000, help="the size of a typical collection")
    parser.add_argument("--alike", type=int, default=1000, help="the number of files that are all alike")
    run_parts(parser, "speed", typical, resumed, alike, large)


if __name__ == "__main__":
    main()
