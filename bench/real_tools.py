"""`dupes`: how many plain copies, made by real tools from real camera files, are spare.

python -m bench.real_tools DATA [verdicts] [inventories] [--every N]

`verdicts` runs `dupes` on each original with one copy at a time. `inventories` only compares what the files hold
besides their pictures, which takes seconds. Copies are kept between runs; a tool that is not installed is left out.
"""

import io
import shutil
import subprocess
from collections import Counter
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import NamedTuple

from PIL import Image

import fcdb
from bench.common import Figures, Folders, Options, fresh, in_work_folder, parser_for, run_parts, table
from fcdb.imaging.inventory import Inventory, inventory_of

COMMANDS = {
    "convert, half size": "convert IN -resize 50% OUT.jpg",
    "convert, quality 70": "convert IN -quality 70 OUT.jpg",
    "convert, stripped thumbnail": "convert IN -auto-orient -thumbnail 800x800 -strip OUT.jpg",
    "convert to PNG": "convert IN -scale 25% OUT.png",
    "convert to TIFF": "convert IN -auto-orient -scale 25% -compress lzw OUT.tif",
    "convert to WebP": "convert IN -scale 25% OUT.webp",
    "convert to BMP": "convert IN -auto-orient -scale 25% OUT.bmp",
    "ffmpeg, half size": "ffmpeg -v error -i IN -vf scale=iw/2:-1 -q:v 3 OUT.jpg",
    "ffmpeg to PNG": "ffmpeg -v error -i IN -vf scale=iw/4:-1 OUT.png",
    "jpegtran, progressive": "jpegtran -copy all -progressive -outfile OUT.jpg IN",
    "jpegtran, stripped": "jpegtran -copy none -optimize -outfile OUT.jpg IN",
    "exiftool, stripped": "exiftool -q -m -all= -o OUT.jpg IN",
    "exiftool, no GPS or thumbnail": "exiftool -q -m -gps:all= -ifd1:all= -o OUT.jpg IN",
    "exiftool, rebuilt": "exiftool -q -m -all= -tagsfromfile @ -all:all -unsafe -icc_profile -o OUT.jpg IN",
    "cwebp": "cwebp -quiet -metadata all -resize 1000 0 IN -o OUT.webp",
    "heif-enc": "heif-enc -q 60 -p preset=ultrafast -o OUT.heic IN",
    "avifenc": "avifenc -s 10 -j 1 IN OUT.avif",
}
PILLOW = {"Pillow, half size": ("jpg", False), "Pillow, with EXIF": ("jpg", True), "Pillow to WebP": ("webp", True)}
"""The copy's extension, and whether it keeps the metadata."""


class Copy(NamedTuple):
    way: str
    original: Path
    path: Path


def _make(way: str, original: Path, folder: Path) -> None:
    if way in PILLOW:
        extension, keeps_metadata = PILLOW[way]
        with Image.open(original) as image:
            exif, profile = (image.getexif(), image.info.get("icc_profile")) if keeps_metadata else (b"", None)
            image.reduce(2).save(folder / f"copy.{extension}", quality=85, exif=exif, icc_profile=profile)
    elif shutil.which((words := COMMANDS[way].split())[0]):
        command = [str(original) if word == "IN" else word.replace("OUT", str(folder / "copy")) for word in words]
        subprocess.run(command, capture_output=True, check=False)


def copies(folders: Folders, every: int) -> Iterator[Copy]:
    """One in `every` of all pairs of a way and an original, spread over both."""
    camera, samples = folders.data / "camera", folders.data / "formats" / "jpeg"
    originals = [*sorted(camera.glob("jpeg/*.jpg")), *camera.glob("other/*.jpg"), *sorted(samples.glob("flower*.jpg"))]
    for row, way in enumerate([*COMMANDS, *PILLOW]):
        for original in originals[row % every :: every]:
            folder = folders.work / "real-tools" / way.replace(",", "").replace(" ", "-") / original.stem
            if not any(folder.glob("copy.*")):
                folder.mkdir(parents=True, exist_ok=True)
                _make(way, original, folder)
            yield from (Copy(way, original, path) for path in folder.glob("copy.*"))


def _figures(folders: Folders, every: int, reasons_to_stay: Callable[[Copy], set[str]]) -> Figures:
    total, spare, reasons = Counter[str](), Counter[str](), Counter[str]()
    for copy in copies(folders, every):
        found = reasons_to_stay(copy)
        total[copy.way] += 1
        spare[copy.way] += not found
        reasons.update(found)
        if found:
            print(f"{copy.way}, {copy.original.name}: {'; '.join(sorted(found))}", flush=True)
    rows = [(way, count, spare[way] / count) for way, count in total.items()]
    yield table(("Made by", "Copies", "Spare"), [*rows, ("All", total.total(), spare.total() / total.total())])
    if reasons:
        yield table(("Why a copy stays", "Copies"), reasons.most_common(20))


def verdicts(folders: Folders, options: Options) -> Figures:
    """Copies made by real tools.

    ImageMagick, ffmpeg, jpegtran, exiftool and others make plain copies of camera files. `dupes` then runs on each
    original with one copy at a time. The figure is the share of copies that it calls spare.
    """

    def reasons_to_stay(copy: Copy) -> set[str]:
        with fcdb.Index(fresh(folders.work / "real-tools.duckdb")) as index:
            index.add([in_work_folder(folders, copy.original), copy.path])
            rows = [row for group in index.dupes() for row in group.images if row.image.path == str(copy.path)]
        if not rows:
            return {"not linked"}
        return set() if rows[0].spare else set(rows[0].only_here) or {f"relation: {rows[0].relation}"}

    yield from _figures(folders, options.every, reasons_to_stay)


def inventories(folders: Folders, options: Options) -> Figures:
    """Metadata of copies made by real tools.

    The share of those copies whose metadata and other contents would let them be spare. The pictures are not
    compared.
    """

    @cache
    def inventory(path: Path) -> Inventory:
        return inventory_of(io.BytesIO(path.read_bytes()))

    def reasons_to_stay(copy: Copy) -> set[str]:
        return {item.field for item in inventory(copy.path).missing_from(inventory(copy.original))}

    yield from _figures(folders, options.every, reasons_to_stay)


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--every", type=int, default=1, help="take one copy in so many")
    run_parts(parser, "copies", verdicts, inventories)


if __name__ == "__main__":
    main()
