"""Writes result files atomically, and never over a user's image or an index."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from fcdb.common import renaming
from fcdb.common.files import open_regular
from fcdb.common.serialise import as_csv, as_json
from fcdb.errors import OptionError
from fcdb.imaging.formats import DECODING_ERRORS, HEADER_BYTES, TIFF, sniff
from fcdb.store.schema.creation import draft_of

SIGNATURE = "fcdb"
"""The `Software` field of the PNG and TIFF files that fcdb writes. Only those may be written over."""


def _is_our_tiff(path: str) -> bool:
    import tifffile

    try:
        with open_regular(path) as stream, tifffile.TiffFile(stream, name="image") as tiff:
            return tiff.pages.first.software == SIGNATURE
    except DECODING_ERRORS:
        return False


def check_output(path: str) -> None:
    if not os.path.isdir(os.path.dirname(os.path.abspath(path))):
        raise OptionError(f"cannot write {path}: its folder does not exist")
    if not os.path.exists(path):
        return
    if not os.path.isfile(path):
        raise OptionError(f"cannot write {path}: it is not a file")
    with open_regular(path) as file:
        head = file.read(4 * HEADER_BYTES)
    is_ours = f"tEXtSoftware\0{SIGNATURE}".encode() in head or (sniff(head) is TIFF and _is_our_tiff(path))
    if (sniff(head[:HEADER_BYTES]) and not is_ours) or head[8:12] == b"DUCK":
        raise OptionError(f"{path} is an image or an index, which fcdb never writes over; give another name")


@contextmanager
def output_file(path: str) -> Iterator[str]:
    """Yield a temporary name to write to, which is renamed to `path` on success."""
    try:
        check_output(path)
        with draft_of(os.path.abspath(path)) as draft:
            yield draft
            renaming.replace(draft, path)
    except OSError as error:
        raise OptionError(f"cannot write {path}: {error.strerror or error}") from None


def write_lines(path: str, lines: Iterable[str]) -> None:
    with output_file(path) as draft, open(draft, "w", encoding="utf-8", errors="surrogateescape", newline="") as file:
        file.writelines(line + "\n" for line in lines)


def write_rows(path: str, columns: Sequence[str], rows: Sequence[Mapping[str, Any]]) -> None:
    """As JSON if the name ends in .json, and otherwise as CSV."""
    write_lines(path, as_json(rows).splitlines() if path.lower().endswith(".json") else as_csv(columns, rows))
