"""Listing everything in a file besides its picture, with every byte accounted for. See docs/reference/inventory.md."""

from typing import IO

from fcdb.imaging.budget import Budget
from fcdb.imaging.decoders import identify
from fcdb.imaging.formats import resolve
from fcdb.imaging.inventory import tiff_items
from fcdb.imaging.inventory.accounting import Block, Findings, account_for, digest
from fcdb.imaging.inventory.disposable import worth_keeping
from fcdb.imaging.inventory.fields import lossy_forms, normalise
from fcdb.imaging.inventory.items import UNKNOWN, Inventory, Item
from fcdb.imaging.inventory.photoshop_items import read_iptc_or_resources
from fcdb.imaging.inventory.xmp_items import read_xmp
from fcdb.imaging.limits import LimitError, TimeLimitError
from fcdb.imaging.metadata.header import Header, data_of
from fcdb.imaging.metadata.reading import read_header

__all__ = ["Inventory", "inventory_of", "inventory_of_xmp"]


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
    try:
        return Budget(stream).run(lambda: _read_inventory(stream))
    except (LimitError, TimeLimitError) as limit:
        data = data_of(stream)
        whole = Block("file", data, Findings(len(data))).fingerprint(0, len(data))
        return Inventory((Item(UNKNOWN, f"past a limit: {limit}", whole),))


def _read_inventory(stream: IO[bytes]) -> Inventory:
    format = identify(stream)
    data = data_of(stream)
    findings = Findings(len(data))
    block = Block(format.name, data, findings)
    if format.inventory:
        account_for(block, resolve(format.inventory))
    else:
        _read_without_reader(block, read_header(format, stream))
    return _normalised(findings)


def inventory_of_xmp(packet: bytes) -> Inventory:
    """Of a sidecar."""
    findings = Findings(len(packet))
    try:
        account_for(Block("XMP", packet, findings), read_xmp)
    except LimitError as limit:
        return Inventory((Item(UNKNOWN, f"past a limit: {limit}", digest(packet)),))
    return _normalised(findings)


def _normalised(findings: Findings) -> Inventory:
    found = dict.fromkeys(item for raw in findings.items for item in normalise(raw))
    lossy = [*findings.implied, *(form for raw in findings.items for form in lossy_forms(raw))]
    return Inventory(tuple(worth_keeping(found)), (*found, *(item for raw in lossy for item in normalise(raw))))
