"""What reading a camera file's facts costs, beside Pillow's EXIF reader and the reduced decoding that indexing does."""

import io
from collections.abc import Callable
from functools import partial

from PIL import ExifTags, Image

from bench.common import folders_of, parser_for, race
from fcdb.imaging.formats import JPEG
from fcdb.imaging.loader import load_picture
from fcdb.imaging.metadata.reading import facts_of, read_header


def facts(data: bytes) -> None:
    facts_of(read_header(JPEG, io.BytesIO(data)), transparent=False)


def pillow_exif(data: bytes) -> None:
    exif = Image.open(io.BytesIO(data)).getexif()
    exif.get_ifd(ExifTags.IFD.Exif)
    exif.get_ifd(ExifTags.IFD.GPSInfo)


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--rounds", type=int, default=21)
    arguments = parser.parse_args()
    for path in sorted((folders_of(arguments).data / "camera" / "jpeg").iterdir()):
        data = path.read_bytes()
        sides: dict[str, Callable[[], object]] = {
            "facts": partial(facts, data),
            "Pillow's EXIF": partial(pillow_exif, data),
            "decoding": partial(load_picture, data, 64),
        }
        times = race(sides, arguments.rounds)
        listed = ", ".join(f"{name} {1000 * seconds:.2f} ms" for name, seconds in times.items())
        print(f"{path.name}: {listed}; facts are {times['facts'] / times['decoding']:.1%} of decoding")


if __name__ == "__main__":
    main()
