"""Facts from IPTC records, and the Photoshop resources that hold them."""

from collections.abc import Iterator

from fcdb.imaging.metadata import values
from fcdb.imaging.metadata.exif import is_caption
from fcdb.imaging.metadata.header import Header, number, text_of
from fcdb.imaging.metadata.values import Found

IPTC_RESOURCE = 1028

_MARK, _APPLICATION_RECORD, _EXTENDED_LENGTH = 0x1C, 2, 0x8000
_TITLE, _KEYWORD, _DATE, _TIME, _HEADLINE, _CAPTION = 5, 25, 55, 60, 105, 120


def resource_spans(block: bytes) -> Iterator[tuple[int, int, int, int]]:
    """The id of each Photoshop resource, where it begins, and the start and end of its content."""
    at = 0
    while block[at : at + 4].isalpha() or block[at : at + 4] == b"8BIM":
        length_at = at + 6 + (number(block, at + 6, 1) + 2 & ~1)  # after a name, padded to an even length
        length = number(block, length_at, 4)
        yield number(block, at + 4, 2), at, length_at + 4, length_at + 4 + length
        at = length_at + 4 + length + length % 2


def photoshop_resources(block: bytes) -> dict[int, bytes]:
    return {key: block[start:end] for key, _, start, end in resource_spans(block)}


def datasets(data: bytes) -> Iterator[tuple[int, int, int, int]]:
    """The record and number of each IPTC dataset, and the start and end of its content."""
    at = 0
    while at + 5 <= len(data) and data[at] == _MARK:
        start, length = at + 5, number(data, at + 3, 2)
        if length >= _EXTENDED_LENGTH:
            start, length = start + length - _EXTENDED_LENGTH, number(data, start, length - _EXTENDED_LENGTH)
        yield data[at + 1], data[at + 2], start, start + length
        at = start + length


def iptc_facts(header: Header) -> Found:
    fields: dict[int, list[str]] = {}
    for record, dataset, start, end in datasets(header.iptc):
        if record == _APPLICATION_RECORD:
            fields.setdefault(dataset, []).append(text_of(header.iptc[start:end]))
    captions = (text for field in (_CAPTION, _HEADLINE, _TITLE) for text in fields.get(field, ()))
    return {
        "taken_at": values.timestamp(" ".join(fields.get(_DATE, [])[:1] + fields.get(_TIME, [])[:1])),
        "caption": next(filter(is_caption, captions), None),
        "keywords": fields.get(_KEYWORD),
    }
