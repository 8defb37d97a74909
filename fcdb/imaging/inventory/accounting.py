"""Checking that every byte is accounted for.

A reader says which ranges of a `Block` it has understood. The ranges that it leaves out become items, and so does the
whole block if the reader raises. So if a reader omits something or fails, the file stays.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from hashlib import sha256

from fcdb.imaging.formats import DECODING_ERRORS
from fcdb.imaging.inventory.items import TIMING, UNKNOWN, Item, Value
from fcdb.imaging.limits import (
    MAX_INFLATED_BYTES,
    MAX_ITEMS,
    MAX_PARTS,
    MAX_READINGS,
    LimitError,
)
from fcdb.imaging.metadata.header import Data

LONGEST_VALUE = 1024
"""A longer value is kept as a digest, and is never disposable."""
_FILL_BYTES = (b"\0", b"\xff", b" ")
_PIECE = 1 << 20


def digest(raw: bytes) -> bytes:
    return b"sha256:" + sha256(raw).digest()


def pieces(data: Data, start: int, end: int) -> Iterator[bytes]:
    end = min(end, len(data))
    return (data[at : min(at + _PIECE, end)] for at in range(start, end, _PIECE))


def is_padding(data: Data, start: int, end: int) -> bool:
    """One fill byte, repeated, perhaps after the NUL that ends a text."""
    start += data[start : start + 1] == b"\0"
    end = min(end, len(data))
    fill = data[start : start + 1]
    return start >= end or (fill in _FILL_BYTES and not any(piece.strip(fill) for piece in pieces(data, start, end)))


class Findings:
    """The items that readers have found in one file, and the limits on their further work."""

    def __init__(self, file_bytes: int) -> None:
        self.items: list[Item] = []
        self.implied: list[Item] = []
        """Other ways in which programs write these items."""
        self.inflatable = MAX_INFLATED_BYTES
        self._parts, self._readable = 0, MAX_READINGS * file_bytes + 2 * MAX_INFLATED_BYTES

    def count(self, read_bytes: int = 0) -> None:
        self._parts, self._readable = self._parts + 1, self._readable - read_bytes
        if self._parts > MAX_PARTS:
            raise LimitError(MAX_PARTS, "parts")
        if len(self.items) > MAX_ITEMS:
            raise LimitError(MAX_ITEMS, "items")
        if self._readable < 0:
            raise LimitError(MAX_READINGS, "readings of its bytes")

    @contextmanager
    def parts_of(self, whole: bytes) -> Iterator[None]:
        """The items that are added meanwhile are also in any file that has a block with this digest."""
        first = len(self.items)
        yield
        self.items[first:] = [item._replace(block=whole) for item in self.items[first:]]


class Block:
    """A file, or a block of metadata within one."""

    def __init__(self, name: str, data: Data, findings: Findings, kind: str = UNKNOWN) -> None:
        self.name, self.data, self.findings, self.kind = name, data, findings, kind
        self._covered: list[tuple[int, int]] = []

    def cover(self, start: int, end: int) -> None:
        """These bytes are the coded picture or the format's own structure, or have been added as items."""
        self.findings.count()
        if start < end:
            self._covered.append((start, end))

    def take(self, start: int, end: int) -> bytes:
        """Cover these bytes and return them. The caller must add items for all that they hold."""
        self.cover(start, end)
        self.findings.count(max(0, min(end, len(self.data)) - start))
        return self.data[start:end]

    def add(self, name: str, value: Value, kind: str = "") -> None:
        """Without a kind, the name decides it."""
        self.findings.count()
        self.findings.items.append(Item(kind, name, value))

    def fingerprint(self, start: int, end: int) -> bytes:
        """The bytes if they are few, nothing if they are padding, and else their digest."""
        self.findings.count(max(0, min(end, len(self.data)) - start))
        if is_padding(self.data, start, end):
            return b""
        if end - start <= LONGEST_VALUE:
            return self.data[start:end]
        whole = sha256()
        for piece in pieces(self.data, start, end):
            whole.update(piece)
        return b"sha256:" + whole.digest()

    def add_bytes(self, name: str, start: int, end: int, kind: str = UNKNOWN) -> None:
        """An item that only the same bytes match."""
        self.cover(start, end)
        self.add(name, self.fingerprint(start, end), kind)

    def add_frame_delays(self, milliseconds: list[int]) -> None:
        if len(milliseconds) > 1:
            self.add("frame delays", tuple(milliseconds), TIMING)

    def read(self, name: str, data: Data, reader: "Reader", kind: str = UNKNOWN) -> None:
        """Account for a block within this one."""
        account_for(Block(name, data, self.findings, kind), reader)

    def gaps(self) -> list[tuple[int, int]]:
        found, at, length = [], 0, len(self.data)
        for start, end in sorted([*self._covered, (length, length)]):
            if at < min(start, length):
                found.append((at, min(start, length)))
            at = max(at, end)
        return found


Reader = Callable[[Block], None]


def account_for(block: Block, reader: Reader) -> None:
    """Raises only LimitError."""
    try:
        reader(block)
    except LimitError:
        raise
    except DECODING_ERRORS:
        block.add_bytes(f"unreadable {block.name}", 0, len(block.data), block.kind)
    for start, end in block.gaps():
        block.add_bytes(f"unclaimed bytes in {block.name}", start, end, block.kind)
