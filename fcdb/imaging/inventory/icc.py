"""Inventory of an ICC profile: one item, which is disposable if it is plain sRGB."""

import re
import struct

from fcdb.imaging.inventory.accounting import Block, digest
from fcdb.imaging.inventory.items import PROFILE, Item
from fcdb.imaging.metadata.header import number, text_of

_HEADER_BYTES, _MAX_TAGS = 128, 32
_SRGB_NAME = re.compile(rb"sRGB|[nu]RGB|^desc.{0,4}c2(ci)?$", re.DOTALL)
"""Also Facebook's and others' compact profiles, as they read without their NULs."""
_SRGB_RED_AND_GREEN = {b"rXYZ": (0.436, 0.222, 0.014), b"gXYZ": (0.385, 0.717, 0.097)}
_PRIMARY_ROUNDING = 0.002
_LONGEST_TAGS = {
    **dict.fromkeys((b"desc", b"cprt", b"dmnd", b"dmdd", b"vued"), 256),
    **dict.fromkeys((b"rTRC", b"gTRC", b"bTRC"), 2060),
    **dict.fromkeys((b"rXYZ", b"gXYZ", b"bXYZ", b"wtpt", b"bkpt", b"lumi", b"tech", b"cicp"), 20),
    **dict.fromkeys((b"chad", b"chrm", b"meas", b"view"), 44),
}
"""The tags of the common sRGB profiles, and their bytes at most."""
_AS_PNG_TEXTS = {
    b"desc": "text:icc:description",
    b"cprt": "text:icc:copyright",
    b"dmnd": "text:icc:manufacturer",
    b"dmdd": "text:icc:model",
}
"""ImageMagick repeats these tags in the PNGs that it writes."""


def _is_plain_srgb(tags: dict[bytes, bytes]) -> bool:
    if any(len(body) > _LONGEST_TAGS.get(name, -1) for name, body in tags.items()):
        return False
    return bool(_SRGB_NAME.search(tags.get(b"desc", b"").replace(b"\0", b""))) and all(
        abs(number(tags.get(name, b""), 8 + 4 * at, 4) / 65536 - usual) < _PRIMARY_ROUNDING
        for name, primary in _SRGB_RED_AND_GREEN.items()
        for at, usual in enumerate(primary)
    )


def _text(tag: bytes) -> str:
    if tag.startswith(b"mluc"):  # the first of its languages
        start = number(tag, 24, 4)
        return tag[start : start + number(tag, 20, 4)].decode("utf-16-be", "replace")
    return text_of(tag[12:] if tag.startswith(b"desc") else tag[8:])


def _read_profile(block: Block) -> None:
    data = block.data[:]
    count = number(data, _HEADER_BYTES, 4)
    table_end = _HEADER_BYTES + 4 + 12 * min(count, _MAX_TAGS)
    spans = list(struct.iter_unpack(">4sII", block.take(0, table_end)[_HEADER_BYTES + 4 :]))
    tags = {name: block.take(start, start + length) for name, start, length in spans}
    block.findings.implied += [Item("", name, _text(tags[tag])) for tag, name in _AS_PNG_TEXTS.items() if tag in tags]
    if len(tags) == count and _is_plain_srgb(tags):
        block.add("checked sRGB profile", (len(data),))
    else:
        block.add("ICC profile", digest(block.take(0, len(data))), PROFILE)


def add_profile(block: Block, profile: bytes) -> None:
    block.read("ICC profile", profile, _read_profile, PROFILE)
