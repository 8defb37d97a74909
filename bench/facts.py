"""The time to read a camera file's metadata, compared with Pillow's EXIF reader and with decoding."""

import io
from collections.abc import Callable
from functools import partial

from PIL import ExifTags, Image

from bench.common import Figures, Folders, Options, parser_for, race, run_parts, table
from fcdb.imaging.formats import JPEG
from fcdb.imaging.loader import load_picture
from fcdb.imaging.metadata.reading import facts_of, read_header


def facts(data: bytes) -> None:
    facts_of(read_header(JPEG, io.BytesIO(data)), transparent=False)


def pillow_exif(data: bytes) -> None:
    exif = Image.open(io.BytesIO(data)).getexif()
    exif.get_ifd(ExifTags.IFD.Exif)
    exif.get_ifd(ExifTags.IFD.GPSInfo)


def metadata(folders: Folders, options: Options) -> Figures:
    """Reading metadata.

    The median time for each camera JPEG, already in memory. Decoding is at the reduced scale that indexing uses.
    """
    rows = []
    for path in sorted((folders.data / "camera" / "jpeg").iterdir()):
        data = path.read_bytes()
        sides: dict[str, Callable[[], object]] = {
            "fcdb": partial(facts, data),
            "Pillow's EXIF reader": partial(pillow_exif, data),
            "Decoding": partial(load_picture, data, 64),
        }
        rows.append((path.name, *(f"{1000 * took:.2f} ms" for took in race(sides, options.rounds).values())))
    yield table(("File", *sides), rows)


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--rounds", type=int, default=21)
    run_parts(parser, "speed", metadata)


if __name__ == "__main__":
    main()
