"""From a file to its first frame, in two steps, so that its size can be checked before its pixels are decoded."""

import os
from importlib import import_module
from typing import IO

from fcdb.imaging.decoders.jpeg import open_jpeg
from fcdb.imaging.decoders.opened import Opened
from fcdb.imaging.decoders.pillow_formats import open_jpeg2000, open_plain, open_png, open_tiff
from fcdb.imaging.depth import Convert, from_samples
from fcdb.imaging.formats import HEADER_BYTES, RAW_EXTENSIONS, sniff

__all__ = ["Opened", "identify", "open_image"]

_TIFF_EXTENSIONS = (".tif", ".tiff", ".btf")


def _is_raw(name: str | None, stream: IO[bytes]) -> bool:
    """Most RAW files start like a TIFF, and some like nothing else."""
    path = getattr(stream, "name", "")
    extension = os.path.splitext(path)[1].lower() if isinstance(path, str) else ""
    if name != "Tiff" or extension in RAW_EXTENSIONS or extension in _TIFF_EXTENSIONS:
        return extension in RAW_EXTENSIONS
    from fcdb.imaging.metadata.header import FileBytes
    from fcdb.imaging.metadata.tiff_pages import holds_sensor_data

    return holds_sensor_data(FileBytes(stream))


def identify(stream: IO[bytes]) -> str:
    """The format's name, as `sniff` gives it."""
    stream.seek(0)
    header = stream.read(HEADER_BYTES)
    name = sniff(header)
    if header and name in (None, "Tiff") and _is_raw(name, stream):
        name = "Raw"
    if name is None:
        raise ValueError("not a known image format" if header else "the file is empty")
    return name


def open_image(name: str, stream: IO[bytes], detail: int | None, grey: bool, convert: Convert = from_samples) -> Opened:
    """`convert` makes the picture of a deep PNG, TIFF or JPEG 2000."""
    stream.seek(0)
    if name == "Jpeg":
        return open_jpeg(stream, detail, grey)
    if name in ("Raw", "Jxl", "Psd"):  # imported late, since most runs meet none of them
        opened: Opened = import_module(f"{__name__}.{name.lower()}").open_file(stream, detail, grey)
        return opened
    if name == "Jpeg2K":
        return open_jpeg2000(stream, convert)
    if name == "Png":
        return open_png(stream, convert)
    return open_tiff(stream, convert) if name == "Tiff" else open_plain(name, stream)
