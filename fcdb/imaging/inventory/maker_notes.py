"""Inventory of a maker note. Most are a TIFF directory, whose offsets some programs rewrite when they move it.

So a note is in another file if its bytes are, or else if each of its entries is, and all that lies between them.
"""

from fcdb.imaging.inventory.accounting import Block, digest
from fcdb.imaging.inventory.items import MAKER_NOTE
from fcdb.imaging.metadata.ifd import Directory
from fcdb.imaging.metadata.jpeg_segments import START

_DIRECTORY_STARTS = (0, 6, 8, 10, 12, 14, 16, 18, 20)
"""After the maker's name, if there is one."""
_NIKON, _NIKON_BASE, _NIKON_PREVIEW = b"Nikon\0\2", 10, 0x11
_OLYMPUS, _OLYMPUS_PARTS = (b"OLYMPUS\0", b"OM SYSTEM"), (0x2010, 0x2020, 0x2030, 0x2031, 0x2040, 0x2050)
_PREVIEW_AT, _PREVIEW_BYTES = 0x201, 0x202
_LAST_TYPE, _MAX_ENTRIES = 13, 512
_CANON_FOOTERS = (b"II*\0", b"MM\0*")
"""Followed by the offset at which the note first stood."""


def _find_directory(note: bytes) -> Directory | None:
    """The longest that is plausible: two bytes of the maker's header can look like a short one."""
    found = []
    for at in _DIRECTORY_STARTS:
        for order in "<>":
            count = int.from_bytes(note[at : at + 2], "little" if order == "<" else "big")
            if 1 < count <= _MAX_ENTRIES:
                directory = _directory_at(note, at, order)
                kinds = [kind for _, kind, _, _ in directory.rows]
                if len(kinds) == count and all(kind <= _LAST_TYPE for kind in kinds) and any(kinds):
                    found.append(directory)
    return max(found, key=lambda directory: len(directory.rows), default=None)


def _directory_at(note: bytes, at: int, order: str) -> Directory:
    """With two bytes put before the note, since a `Directory` at offset 0 is an absent one."""
    return Directory(b"\0\0" + note, at + 2, order)


def _add_entries(block: Block, directory: Directory, base: int, path: str, moved: list[tuple[str, int, int]]) -> None:
    """`base` is where in the note its offsets count from. A preview that lies beyond the note is put in `moved`."""
    note = block.data[:]
    block.cover(directory.at - 2, directory.end - 6)
    parts = (_NIKON_PREVIEW,) if note.startswith(_NIKON) else _OLYMPUS_PARTS if note.startswith(_OLYMPUS) else ()
    for entry in directory.rows:  # a tag may be repeated
        tag, kind, count, field = entry
        span, name = directory.span(entry), f"{path}:{tag:#x}"
        if span and 0 <= span[0] + base <= span[1] + base <= len(note):
            block.add(name, digest(block.take(span[0] + base, span[1] + base)), MAKER_NOTE)
        elif tag in parts and path == block.name and not span:
            _add_entries(block, _directory_at(note, directory.integer(tag) + base, directory.order), base, name, moved)
        elif tag == _PREVIEW_AT and path != block.name and note.startswith(_NIKON):
            start = directory.integer(tag) + base
            end = start + directory.integer(_PREVIEW_BYTES)
            if start == end:  # a tool dropped the preview
                continue
            if end <= len(note):
                block.add(name, digest(block.take(start, end)), MAKER_NOTE)
            else:
                moved.append((name, start, end))
        elif not (tag == _PREVIEW_BYTES and path != block.name and not directory.integer(tag)):
            block.add(name, f"{kind} {count} {field.hex()}", MAKER_NOTE)


def add_maker_note(parent: Block, note: bytes, position: int) -> None:
    """`position` is the note's offset in its EXIF block."""
    moved: list[tuple[str, int, int]] = []

    def read(block: Block) -> None:
        if (directory := _find_directory(note)) is None:
            return
        starts = [span[0] for span in map(directory.span, directory.rows) if span]
        bases = (_NIKON_BASE,) if note.startswith(_NIKON) else (-position, 0)
        base = max(bases, key=lambda base: sum(directory.end - 6 <= start + base < len(note) for start in starts))
        _add_entries(block, directory, base, block.name, moved)
        if note[-8:-4] in _CANON_FOOTERS:
            block.cover(len(note) - 8, len(note))

    with parent.findings.parts_of(digest(note)):
        parent.read("MakerNote", note, read, MAKER_NOTE)
    for name, start, end in moved:
        if parent.data[position + start : position + start + len(START)] == START:
            parent.add(name, digest(parent.take(position + start, position + end)), MAKER_NOTE)
