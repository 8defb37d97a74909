"""TIFF directories, which EXIF, MPF and most RAW files also use. Unlike Pillow's, values are parsed on demand."""

import struct
from collections.abc import Iterator

from fcdb.imaging.limits import MAX_DIRECTORY_TAGS, MAX_TAG_BYTES
from fcdb.imaging.metadata.header import Data, text_of

_CODES = dict(zip((1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 16, 17, 18), "BBHIIbBhiifdIQqQ", strict=True))
_RATIONALS = (5, 10)
_WIDTHS = {kind: struct.calcsize("<" + code) * (2 if kind in _RATIONALS else 1) for kind, code in _CODES.items()}
_BIG_TIFF = 43
_LAYOUTS = {False: (2, 12, "HHI4s"), True: (8, 20, "HHQ8s")}
"""The bytes of a directory's count and of an entry, and an entry's fields, in TIFF and in BigTIFF."""

Entry = tuple[int, int, int, bytes]
"""A tag, its type, its count, and its value or the offset of that."""


class Directory:
    """A value that is absent or broken is empty."""

    def __init__(self, data: Data, at: int, order: str, big: bool = False) -> None:
        self.data, self.at, self.order, self.big = data, at, order, big
        lead, entry, layout = _LAYOUTS[big]
        count = min(self._offset(data[at : at + lead]), MAX_DIRECTORY_TAGS) if at else 0
        table = data[at + lead : at + lead + count * entry + (8 if big else 4)] if count else b""
        whole = min(count, len(table) // entry) * entry
        self.rows: list[Entry] = list(struct.iter_unpack(order + layout, table[:whole]))
        self.entries = {row[0]: row for row in self.rows}
        self.next = self._offset(table[count * entry :])
        self.end = at + lead + count * entry + (8 if big else 4)
        self.is_whole = len(self.entries) == count
        """No entry is cut off, or hidden by another of the same tag."""

    def _offset(self, raw: bytes) -> int:
        return int.from_bytes(raw, "little" if self.order == "<" else "big")

    def __contains__(self, tag: int) -> bool:
        return tag in self.entries

    def span(self, entry: Entry) -> tuple[int, int] | None:
        """The start and end of a value that is too long to stand in its entry. They may lie outside the data."""
        _, kind, count, field = entry
        length = count * _WIDTHS.get(kind, 0)
        return (self._offset(field), self._offset(field) + length) if length > len(field) else None

    def claimed_bytes(self) -> int:
        """What a parser holds if it reads every entry, however many are declared, and copies each value."""
        lead, entry, layout = _LAYOUTS[self.big]
        start = self.at + lead
        table = self.data[start : start + self._offset(self.data[self.at : start]) * entry] if self.at else b""
        spans = map(self.span, struct.iter_unpack(self.order + layout, table[: len(table) - len(table) % entry]))
        return len(table) + sum(end - start for start, end in filter(None, spans) if end <= len(self.data))

    def raw(self, tag: int) -> bytes:
        if tag not in self.entries:
            return b""
        if (span := self.span(self.entries[tag])) is None:
            _, kind, count, field = self.entries[tag]
            return bytes(field[: count * _WIDTHS.get(kind, 0)])
        start, end = span
        return self.data[start:end] if end - start <= MAX_TAG_BYTES and end <= len(self.data) else b""

    def text(self, tag: int) -> str:
        return text_of(self.raw(tag)) if tag in self.entries else ""

    def numbers(self, tag: int) -> tuple[float, ...]:
        """A fraction over 0 is NaN, but for 0/0, which cameras write for 0."""
        if not (raw := self.raw(tag)):
            return ()
        _, kind, count, _ = self.entries[tag]
        if kind not in _RATIONALS:
            return struct.unpack(f"{self.order}{count}{_CODES[kind]}", raw)
        pairs = struct.iter_unpack(self.order + 2 * _CODES[kind], raw)
        return tuple(above / below if below else float("nan") if above else 0.0 for above, below in pairs)

    def integers(self, tag: int) -> list[int]:
        return [value for value in self.numbers(tag) if isinstance(value, int)]

    def integer(self, tag: int, default: int = 0) -> int:
        return next(iter(self.integers(tag)), default)

    def at_offset(self, at: int) -> "Directory":
        return Directory(self.data, at if 0 < at < len(self.data) else 0, self.order, self.big)

    def child(self, tag: int) -> "Directory":
        return self.at_offset(self.integer(tag))

    def chain(self) -> Iterator["Directory"]:
        """This directory and those that follow it. A loop ends the chain."""
        seen, directory = set(), self
        while directory.entries and directory.at not in seen:
            yield directory
            seen.add(directory.at)
            directory = directory.at_offset(directory.next)


def first_directory(data: Data) -> Directory:
    start = data[:16]
    if len(start) < 16 or start[:2] not in (b"II", b"MM"):
        return Directory(b"", 0, "<")
    order = "<" if start[:2] == b"II" else ">"
    magic, offset, big_offset = struct.unpack(order + "2xHIQ", start)
    return Directory(data, big_offset if magic == _BIG_TIFF else offset, order, magic == _BIG_TIFF)
