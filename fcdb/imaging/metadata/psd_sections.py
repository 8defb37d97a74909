"""The sections of a Photoshop file, PSD or PSB."""

import struct
from typing import NamedTuple

from fcdb.imaging.facts import LAYERS, MASK
from fcdb.imaging.metadata.header import Data, Header, number
from fcdb.imaging.metadata.iptc import IPTC_RESOURCE, photoshop_resources

INDEXED, RGB, CMYK, MULTICHANNEL, LAB = 2, 3, 4, 7, 9

_PROFILE, _VERSION, _EXIF, _XMP = 1039, 1057, 1058, 1060
_DEEP_LAYERS = (b"8BIMLr16", b"8BIMLr32", b"8B64Lr16", b"8B64Lr32")


class Layout(NamedTuple):
    mode: int
    channels: int
    colours: int
    large: bool
    palette: bytes
    picture_at: int
    has_picture: bool
    """Saved without "Maximize compatibility", a layered file has a blank in place of its flattened picture."""


def _layer_count(data: Data, at: int, wide: int) -> int:
    """Negative if the flattened picture's first extra channel is its transparency."""
    if not number(data, at, wide):
        return 0
    at += wide
    if not number(data, at, wide):  # layers deeper than 8 bits come later, in a named block
        near = data[at : at + 256]
        found = [place for name in _DEEP_LAYERS if (place := near.find(name)) >= 0]
        if not found:
            return 0
        at += found[0] + 8
    return int.from_bytes(data[at + wide : at + wide + 2], signed=True)


def read_psd(data: Data, header: Header) -> Layout:
    version, channels, height, width, bits, mode = struct.unpack(">H6xHIIHH", data[4:26])
    colours = {RGB: 3, LAB: 3, CMYK: 4, MULTICHANNEL: channels}.get(mode, 1)
    header.size, header.bit_depth, header.lossless = (width, height), bits, True
    header.bands = 3 if mode == INDEXED else colours
    resources_at = 30 + number(data, 26, 4)
    layers_at = resources_at + 4 + number(data, resources_at, 4)
    resources = photoshop_resources(data[resources_at + 4 : layers_at])
    header.exif, header.xmp, header.iptc, header.profile = (
        resources.get(key, b"") for key in (_EXIF, _XMP, IPTC_RESOURCE, _PROFILE)
    )
    wide = 8 if version == 2 else 4
    layers = _layer_count(data, layers_at, wide)
    header.has_alpha = layers < 0 and channels > colours
    if layers:
        header.extras.add(LAYERS)
    if channels > colours + header.has_alpha:
        header.extras.add(MASK)
    has_picture = not layers or resources.get(_VERSION, b"")[4:5] != b"\0"
    picture_at = layers_at + wide + number(data, layers_at, wide)
    return Layout(mode, channels, colours, version == 2, data[30:resources_at], picture_at, has_picture)
