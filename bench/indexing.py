"""Whole `fcdb` processes with default options against their rivals', on files with real EXIF and ICC blocks.

python -m bench.indexing DATA [camera] [small] [groups] [web] [first] [importing] [--rounds N] [--sample N]
"""

import io
import os
import shutil
import statistics
import tempfile
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
from PIL import Image

from bench import rivals
from bench.common import (
    FCDB,
    Figures,
    Folders,
    Options,
    fresh,
    images_in,
    parser_for,
    race,
    ratios,
    run,
    run_parts,
    seconds,
)
from bench.distinct import distinct, picture

_CAMERA_FILES, _DISTINCT_CAMERA_FILES, _CAMERA_SIZE = 506, (100, 500), (3600, 2400)
_APP1, _APP2, _SCAN = 0xE1, 0xE2, 0xDA


def _metadata(folders: Folders) -> list[bytes]:
    """The EXIF, XMP and ICC segments of each upright camera file, as its camera wrote them."""
    found = []
    for path in images_in(folders.data / "camera" / "jpeg"):
        data, at, kept = path.read_bytes(), 2, b""
        while data[at + 1] != _SCAN:
            end = at + 2 + int.from_bytes(data[at + 2 : at + 4])
            kept += data[at:end] if data[at + 1] in (_APP1, _APP2) and data[at + 4 : at + 7] != b"MPF" else b""
            at = end
        found += [kept] * (Image.open(path).getexif().get(0x112, 1) == 1)
    return found


def _folder(folders: Folders, name: str, count: int, content: "partial[bytes]") -> Path:
    folder = folders.work / f"{name}-{count}"
    if not (folder / ".complete").exists():
        folder.mkdir(exist_ok=True)
        for number in range(count):
            (folder / f"{number:05d}.jpg").write_bytes(content(number))
        (folder / ".complete").touch()
    return folder


def _nth(paths: list[Path], metadata: list[bytes], number: int) -> bytes:
    data = paths[number % len(paths)].read_bytes()
    return data[:2] + metadata[number % len(metadata)] + data[2:] if metadata else data


def _camera_size(metadata: list[bytes], number: int) -> bytes:
    pixels = np.asarray(Image.fromarray(picture(number, (900, 600))).resize(_CAMERA_SIZE))
    grain = np.random.default_rng(number).integers(0, 7, (*pixels.shape[:2], 1), np.uint8)
    Image.fromarray(np.minimum(pixels, 248) + grain).save(file := io.BytesIO(), "JPEG", quality=92)
    return file.getvalue()[:2] + metadata[number % len(metadata)] + file.getvalue()[2:]


def _web_size(folders: Folders, count: int) -> Path:
    return _folder(folders, "web", count, partial(_nth, images_in(folders.data / "corel1k"), _metadata(folders)))


def _index(folders: Folders, folder: Path, *options: str) -> None:
    run(*FCDB, "index", folder, *options, "--db", fresh(folders.work / "indexing.duckdb"))


def _to_groups(folders: Folders, folder: Path, quick: bool = False) -> None:
    _index(folders, folder, *(["--no-landmarks"] if quick else []))
    run(*FCDB, "dupes", *(["--quick"] if quick else []), "--db", folders.work / "indexing.duckdb")


def _rates(what: str, folder: Path, ours: "partial[None]", others: dict[str, str], rounds: int) -> str:
    """`others` maps a name in bench.rivals to its description."""
    times = race({"fcdb": ours} | {name: partial(run, *rivals.command(name, folder)) for name in others}, rounds)
    rate = {side: f"{len(images_in(folder)) / time:,.0f}/s" for side, time in times.items()}
    return ratios(
        *((what, rate["fcdb"], f"{others[name]}, {rate[name]}", times[name] / times["fcdb"]) for name in others)
    )


def camera(folders: Folders, options: Options) -> Figures:
    """Indexing camera files.

    Files a second, as whole processes with default options. The 506 JPEGs are 11 real ones, repeated.
    """
    folder = _folder(folders, "camera", _CAMERA_FILES, partial(_nth, images_in(folders.data / "camera" / "jpeg"), []))
    others = {"decoding": "Reduced decoding alone", "phash-draft": "pHash with `draft()`"}
    yield _rates("`fcdb index`", folder, partial(_index, folders, folder), others, options.rounds)


def small(folders: Folders, options: Options) -> Figures:
    """Indexing web-size files.

    Files a second, as whole processes, on corel1k ten times over with cameras' EXIF and ICC blocks added.
    """
    folder = _web_size(folders, 10_000)
    ours = partial(_index, folders, folder, "--no-landmarks")
    others = {"phash": "`imagehash.phash`", "phash-draft": "pHash with `draft()`"}
    yield _rates("`fcdb index --no-landmarks`", folder, ours, others, options.rounds)


def groups(folders: Folders, options: Options) -> Figures:
    """From a folder to groups of duplicates.

    `index` and then `dupes`, against czkawka, each with an empty cache. The camera-size pictures are generated, at
    3600x2400; the web-size ones are corel1k. Small files cost fcdb relatively more: it decodes them twice, and
    finding landmarks takes longer than decoding.
    """
    rows = []
    large = partial(_camera_size, _metadata(folders))
    cases = [("camera-size", _folder(folders, "large", count, large)) for count in _DISTINCT_CAMERA_FILES]
    for what, folder in (*cases, ("web-size", _web_size(folders, 1000))):
        sides = {
            "fcdb": partial(_to_groups, folders, folder),
            "czkawka": partial(run, *rivals.command("czkawka", folder)),
        }
        ours, theirs = race(sides, options.rounds).values()
        rows.append((f"{len(images_in(folder)):,} {what}", f"{ours:.1f} s", f"czkawka, {theirs:.1f} s", ours / theirs))
    yield ratios(*rows)


def web(folders: Folders, options: Options) -> Figures:
    """From a folder of many web-size pictures to groups.

    Generated pictures of 384x256, a tenth with a copy. Each program starts with an empty cache.
    """
    folder = distinct(folders, options.sample, (384, 256), copies=True)
    sides = {
        "`index`, `dupes`": partial(_to_groups, folders, folder),
        "`index --no-landmarks`, `dupes --quick`": partial(_to_groups, folders, folder, quick=True),
    }
    times = race(sides | {"czkawka": partial(run, *rivals.command("czkawka", folder))}, options.rounds)
    theirs = times.pop("czkawka")
    rival = f"czkawka on the same {options.sample:,}, {theirs:.1f} s"
    yield ratios(*((what, f"{ours:.1f} s", rival, ours / theirs) for what, ours in times.items()))


def first(folders: Folders, options: Options) -> Figures:
    """The first run after installing.

    It has to compile its loops, once.
    """
    work = partial(_to_groups, folders, folders.data / "corel1k")

    def as_installed() -> None:
        with tempfile.TemporaryDirectory() as no_code, mock.patch.dict(os.environ, NUMBA_CACHE_DIR=no_code):
            work()

    cold, later = race({"cold": as_installed, "later": work}, options.rounds).values()
    yield ratios(("`index` and `dupes` of corel1k", f"{cold:.1f} s", f"A later run, {later:.1f} s", cold / later))


def importing(folders: Folders, options: Options) -> Figures:
    """Importing a card.

    `fcdb import` of generated 3600x2400 JPEGs that the library lacks, against `cp -rp` and then `fcdb index`. The
    library has 50 other pictures. Only `import` compares the card with them, syncs each copy and reads it back.
    """
    card = _folder(folders, "large", options.photos, partial(_camera_size, _metadata(folders)))
    library, start = folders.work / "import-library", fresh(folders.work / "import-start.duckdb")
    shutil.rmtree(library, ignore_errors=True)
    library.mkdir()
    for path in images_in(folders.data / "corel1k")[::20]:
        shutil.copyfile(path, library / path.name)
    run(*FCDB, "index", library, "--library", "--db", start)
    db, new = folders.work / "import.duckdb", library / "new"

    def timed(*commands: tuple[object, ...]) -> float:
        shutil.rmtree(new, ignore_errors=True)
        shutil.copyfile(start, fresh(db))
        os.sync()
        return sum(seconds(partial(run, *command)) for command in commands)

    by_import = ((*FCDB, "import", card, "--to", new, "--yes", "--db", db),)
    by_hand = (("cp", "-rp", card, new), (*FCDB, "index", "--db", db))
    rounds = [(timed(*by_import), timed(*by_hand)) for _ in range(options.rounds)]
    ours, theirs = map(statistics.median, zip(*rounds, strict=True))
    shutil.rmtree(library)
    yield ratios((f"{options.photos:,} new files", f"{ours:.1f} s", f"`cp` and `index`, {theirs:.1f} s", ours / theirs))


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--sample", type=int, default=10_000, help="the number of pictures for `web`")
    parser.add_argument("--photos", type=int, default=500, help="how many files the card of `importing` has")
    run_parts(parser, "speed", camera, small, groups, web, first, importing)


if __name__ == "__main__":
    main()
