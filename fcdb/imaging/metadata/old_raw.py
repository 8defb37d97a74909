"""Metadata of the two RAW formats that are older than TIFF's use for RAW: Minolta's MRW and Canon's CRW (CIFF)."""

import struct
from datetime import datetime, timedelta

from fcdb.imaging.limits import MAX_DIRECTORY_TAGS, MAX_TIFF_DEPTH
from fcdb.imaging.metadata import values
from fcdb.imaging.metadata.header import Data, Header, number, text_of

_MRW_DEPTH_AT = 17
_MAKE_AND_MODEL, _FIRMWARE, _SHOT_INFO, _TIME, _EXPOSURE_INFO = 0x080A, 0x080B, 0x102A, 0x180E, 0x1818
_IN_ENTRY, _TAG_MASK, _TYPE_MASK, _HEAP_TYPES = 0x4000, 0x3FFF, 0x3800, (0x2800, 0x3000)
_AUTO_ISO, _BASE_ISO, _APERTURE, _EXPOSURE = 1, 2, 21, 22
"""Positions in Canon's shot info, whose numbers are in 32nds of a stop."""
_THIRDS = {12: 32 / 3, 20: 64 / 3}
_RECORD_BYTES = 128
"""All that is used of any record."""


def read_mrw(data: Data, header: Header) -> None:
    at, stop = 8, min(len(data), 8 + number(data, 4, 4))
    while at + 8 <= stop:
        name, end = data[at : at + 4], at + 8 + number(data, at + 4, 4)
        if name == b"\0TTW":
            header.exif = data[at + 8 : end]
        elif name == b"\0PRD":
            header.bit_depth = number(data, at + 8 + _MRW_DEPTH_AT, 1) or None
        at = end


def _ciff_records(data: Data) -> dict[int, bytes]:
    """The start of each record, by tag. A heap ends with the offset of its table, and may hold other heaps."""
    heaps, found, entries = [(int.from_bytes(data[2:6], "little"), len(data), 0)], {}, MAX_DIRECTORY_TAGS
    for start, end, depth in heaps:
        table = start + int.from_bytes(data[end - 4 : end], "little")
        count = min(int.from_bytes(data[table : table + 2], "little"), entries)
        entries -= count
        rows = data[table + 2 : table + 2 + 10 * count]
        for tag, field in struct.iter_unpack("<H8s", rows[: len(rows) - len(rows) % 10]):
            length, offset = struct.unpack("<II", field)
            if tag & _IN_ENTRY:
                found[tag & _TAG_MASK] = field
            elif tag & _TYPE_MASK not in _HEAP_TYPES:
                found[tag] = data[start + offset : start + offset + min(length, _RECORD_BYTES)]
            elif depth < MAX_TIFF_DEPTH:
                heaps.append((start + offset, start + offset + length, depth + 1))
    return found


def _stops(code: int) -> float:
    whole, fraction = divmod(abs(code), 32)
    return (whole + _THIRDS.get(fraction, fraction) / 32) * (-1 if code < 0 else 1)


def read_crw(data: Data, header: Header) -> None:
    records, facts = _ciff_records(data), header.notes
    make, _, model = records.get(_MAKE_AND_MODEL, b"").partition(b"\0")
    facts["camera"] = values.camera_name(text_of(make), text_of(model))
    facts["software"] = text_of(records.get(_FIRMWARE, b""))
    if seconds := int.from_bytes(records.get(_TIME, b"")[:4], "little"):  # on the camera's clock
        facts["taken_at"] = datetime(1970, 1, 1) + timedelta(seconds=seconds)
    shot = struct.unpack_from("<23h", records.get(_SHOT_INFO, b"").ljust(46, b"\0"))
    if shot[_BASE_ISO]:
        facts["iso"] = values.iso_speed([100 / 32 * 2 ** ((shot[_BASE_ISO] + shot[_AUTO_ISO]) / 32)])
    if _EXPOSURE_INFO in records:
        _, time_value, aperture_value = struct.unpack_from("<3f", records[_EXPOSURE_INFO])
    elif shot[_APERTURE]:
        time_value, aperture_value = _stops(shot[_EXPOSURE]), _stops(shot[_APERTURE])
    else:
        return
    facts["exposure"] = values.positive([2**-time_value])
    facts["aperture"] = values.positive([round(2 ** (aperture_value / 2), 1)])
