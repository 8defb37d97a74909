"""Inventory of IPTC datasets and Photoshop's image resources."""

from fcdb.imaging.inventory.accounting import Block
from fcdb.imaging.inventory.icc import add_profile
from fcdb.imaging.inventory.items import OTHER_METADATA
from fcdb.imaging.inventory.thumbnails import add_thumbnail
from fcdb.imaging.inventory.xmp_items import read_xmp
from fcdb.imaging.metadata.header import decoded
from fcdb.imaging.metadata.iptc import IPTC_RESOURCE, datasets, resource_spans

_THUMBNAILS, _THUMBNAIL_LEAD, _PROFILE = (1033, 1036), 28, 1039
_XMP = 1060
_DATE_OF_TIME = {"iptc:2:60": "iptc:2:55", "iptc:2:63": "iptc:2:62"}
_NO_ZONE = "+0000"
"""IPTC demands a zone, and programs that know none write this."""


def read_iptc(block: Block) -> None:
    found, at = [], 0
    for record, dataset, start, end in datasets(block.data[:]):
        block.cover(at, start)
        found.append((f"iptc:{record}:{dataset}", decoded(block.take(start, end))))
        at = end
    last = dict(found)
    for name, text in found:
        if (date := _DATE_OF_TIME.get(name)) and date in last:
            block.add(date, f"{last[date]} {text.removesuffix(_NO_ZONE)}")
        else:
            block.add(name, text)


def read_resources(block: Block) -> None:
    for key, at, start, end in resource_spans(block.data[:]):
        label = block.take(at, start)[7:-4]
        block.add(f"resource:{key}:name", decoded(label))
        if key == IPTC_RESOURCE:
            block.read("IPTC", block.take(start, end), read_iptc)
        elif key == _XMP:
            block.read("XMP", block.take(start, end), read_xmp)
        elif key in _THUMBNAILS:
            add_thumbnail(block, block.take(start, end)[_THUMBNAIL_LEAD:])
        elif key == _PROFILE:
            add_profile(block, block.take(start, end))
        else:
            block.add_bytes(f"resource:{key}", start, end, OTHER_METADATA)


def read_iptc_or_resources(block: Block) -> None:
    """Programs put either where the other belongs."""
    (read_resources if block.data[:4] == b"8BIM" else read_iptc)(block)
