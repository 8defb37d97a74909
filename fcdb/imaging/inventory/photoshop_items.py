"""Photoshop's image resources, an item each."""

from collections.abc import Mapping

from fcdb.imaging.inventory.accounting import Block, Reader
from fcdb.imaging.inventory.icc import add_profile
from fcdb.imaging.inventory.iptc_items import read_iptc
from fcdb.imaging.inventory.items import OTHER_METADATA
from fcdb.imaging.inventory.thumbnails import add_thumbnail
from fcdb.imaging.inventory.xmp_items import read_xmp
from fcdb.imaging.metadata.header import decoded
from fcdb.imaging.metadata.iptc import IPTC_RESOURCE, resource_spans

_THUMBNAILS, _THUMBNAIL_LEAD, _PROFILE = (1033, 1036), 28, 1039
_NESTED: Mapping[int, tuple[str, Reader]] = {IPTC_RESOURCE: ("IPTC", read_iptc), 1060: ("XMP", read_xmp)}


def read_resources(block: Block) -> None:
    for key, at, start, end in resource_spans(block.data[:]):
        label = block.take(at, start)[7:-4]
        block.add(f"resource:{key}:name", decoded(label))
        if key in _NESTED:
            name, reader = _NESTED[key]
            block.read(name, block.take(start, end), reader)
        elif key in _THUMBNAILS:
            add_thumbnail(block, block.take(start, end)[_THUMBNAIL_LEAD:])
        elif key == _PROFILE:
            add_profile(block, block.take(start, end))
        else:
            block.add_bytes(f"resource:{key}", start, end, OTHER_METADATA)


def read_iptc_or_resources(block: Block) -> None:
    """Programs put either where the other belongs."""
    (read_resources if block.data[:4] == b"8BIM" else read_iptc)(block)
