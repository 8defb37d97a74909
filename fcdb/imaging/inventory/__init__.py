"""All that a file holds besides its picture, with every byte accounted for. See docs/inventory.md."""

import io
from typing import IO

from fcdb.imaging.decoders import identify
from fcdb.imaging.inventory import heif_items, jpeg_items, png_items, simple_formats, tiff_items
from fcdb.imaging.inventory.accounting import Block, Findings, Reader, account_for
from fcdb.imaging.inventory.disposable import worth_keeping
from fcdb.imaging.inventory.fields import normalise, poorer_forms
from fcdb.imaging.inventory.items import UNKNOWN, Inventory, Item
from fcdb.imaging.inventory.photoshop_items import read_iptc_or_resources
from fcdb.imaging.inventory.xmp_items import read_xmp
from fcdb.imaging.metadata.header import Data, FileBytes, Header, LimitError
from fcdb.imaging.metadata.reading import read_header

__all__ = ["Inventory", "inventory_of"]

_READERS: dict[str, Reader] = {
    "Jpeg": jpeg_items.read_jpeg,
    "Png": png_items.read_png,
    "WebP": simple_formats.read_webp,
    "Gif": simple_formats.read_gif,
    "Tiff": tiff_items.read_tiff,
    "Bmp": simple_formats.read_bmp,
    "Ppm": simple_formats.read_pnm,
    "Avif": heif_items.read_heif,
    "Heif": heif_items.read_heif,
}


def _read_without_reader(block: Block, header: Header) -> None:
    """The whole file is one item. Its metadata is listed too, so that it can be the keeper of a copy."""
    for kind in sorted(header.extras) or [UNKNOWN]:
        block.add_bytes("whole file", 0, len(block.data), kind)
    if isinstance(header.exif, bytes) and 0 < len(header.exif) < len(block.data):  # a RAW file is its own EXIF block
        tiff_items.add_exif(block, header.exif)
    for name, content, reader in (("XMP", header.xmp, read_xmp), ("IPTC", header.iptc, read_iptc_or_resources)):
        if content:
            block.read(name, content, reader)


def inventory_of(stream: IO[bytes]) -> Inventory:
    name = identify(stream)
    data: Data = stream.getvalue() if isinstance(stream, io.BytesIO) else FileBytes(stream)
    findings = Findings(len(data))
    block = Block(name, data, findings)
    try:
        if name in _READERS:
            account_for(block, _READERS[name])
        else:
            _read_without_reader(block, read_header(name, stream))
    except LimitError as limit:
        whole = Block(name, data, Findings(len(data))).fingerprint(0, len(data))
        return Inventory((Item(UNKNOWN, f"past a limit: {limit}", whole),))
    found = dict.fromkeys(item for raw in findings.items for item in normalise(raw))
    poorer = [*findings.implied, *(form for raw in findings.items for form in poorer_forms(raw))]
    return Inventory(tuple(worth_keeping(found)), (*found, *(item for raw in poorer for item in normalise(raw))))
