"""Accounting for the structure of MP4, Matroska and AVI files. What these readers do not know becomes an item.

The packets are covered by the caller, from what FFmpeg reads. So are tags: `texts` are their values, and a part of
the file that holds one of them and nothing else needs no item of its own.
"""

import re
from collections.abc import Collection, Iterator

from fcdb.imaging.inventory.accounting import Block
from fcdb.imaging.inventory.items import OTHER_METADATA
from fcdb.imaging.inventory.xmp_items import read_xmp
from fcdb.imaging.metadata.boxes import boxes
from fcdb.imaging.metadata.header import Data, number

_DEEPEST = 12
_LONGEST_TAG = 1 << 16

_BOX_PARENTS = {
    **dict.fromkeys(b"moov trak mdia minf stbl dinf edts udta mvex moof traf ilst tapt wave".split(), 0),
    **dict.fromkeys((b"stsd", b"dref"), 8),
    **dict.fromkeys(b"avc1 avc3 hvc1 hev1 dvh1 dvhe mp4v av01 vp09 s263 jpeg".split(), 78),
}
"""Boxes that hold boxes, with the bytes that come before those."""
_SOUND_ENTRIES = set(b"mp4a samr sawb ac-3 ec-3 Opus fLaC alac sowt twos lpcm ipcm .mp3".split())
_SOUND_HEADERS = (28, 44, 64)
"""By the version of a sound's sample entry."""
_STRUCTURE = {
    *b"ftyp wide mvhd iods tkhd mdhd hdlr vmhd smhd nmhd elst stts ctts cslg stss stps sdtp stsc stsz stz2".split(),
    *b"stco co64 sgpd sbgp mehd trex trep mfhd tfhd tfdt trun sidx styp mfra clef prof enof keys".split(),
    *b"avcC hvcC av1C vpcC esds d263 damr dac3 dec3 dOps dfLa pcmC frma chan chnl enda".split(),
    *b"btrt pasp colr fiel chrm clap".split(),
    *(b"url ", b"alis", b"\0\0\0\0"),
}
"""Tables and codec settings, which the decoder has used. `keys` names the tags."""
_XMP_UUID = bytes.fromhex("be7acfcb97a942e89c71999491e3afac")
_TAG_HEADERS = (0, 4, 6, 16)
"""The bytes before the text of a tag: none, in QuickTime, in 3GPP, and in iTunes' `data` box."""
_BARE_PLACE = re.compile(rb"\0{4}..\0\0.{12}earth\0\0", re.DOTALL)
"""A `loci` box with no name or note. FFmpeg reads its coordinates as a tag."""


def _is_tag(raw: bytes, texts: Collection[str]) -> bool:
    return any(raw[skip:].rstrip(b"\0").decode(errors="surrogateescape") in texts for skip in _TAG_HEADERS)


def _children_start(data: Data, name: bytes, start: int, parent: bytes) -> int | None:
    if name == b"meta":
        return start if data[start + 4 : start + 8] == b"hdlr" else start + 4
    if parent == b"stsd" and name in _SOUND_ENTRIES:
        return start + _SOUND_HEADERS[number(data, start + 8, 2)]
    return start + _BOX_PARENTS[name] if name in _BOX_PARENTS else None


def _read_boxes(block: Block, at: int, stop: int, texts: Collection[str], parents: tuple[bytes, ...]) -> None:
    data, parent = block.data, parents[-1]
    for name, start, end in boxes(data, at, stop):
        block.cover(at, start)
        at, label = end, name.decode("latin-1")
        if parent == b"ilst" and name[0] == 0:  # the number of its key, which differs from file to file
            label = "keyed tag"
        if (inner := _children_start(data, name, start, parent)) is not None and len(parents) < _DEEPEST:
            block.cover(start, min(inner, end))
            _read_boxes(block, inner, end, texts, (*parents, name))
        elif name in _STRUCTURE or (parent == b"wave" and name in _SOUND_ENTRIES):
            block.cover(start, end)
        elif name == b"XMP_" or (name == b"uuid" and data[start : start + 16] == _XMP_UUID):
            block.read("XMP", block.take(start, end)[16 * (name == b"uuid") :], read_xmp, OTHER_METADATA)
        elif parent in (b"udta", b"ilst"):
            raw = data[start:end] if end - start <= _LONGEST_TAG else None
            if raw is not None and (_is_tag(raw, texts) or (name == b"loci" and _BARE_PLACE.fullmatch(raw))):
                block.cover(start, end)
            else:
                block.add_bytes(f"mp4:{label}", start, end, OTHER_METADATA)
        elif name != b"mdat":
            block.add_bytes(f"mp4:{label}", start, end)


def read_mp4(block: Block, texts: Collection[str]) -> None:
    _read_boxes(block, 0, len(block.data), texts, (b"",))


_SEGMENT, _CLUSTER, _BLOCK_GROUP, _TAGS, _TAG, _SIMPLE_TAG = 0x18538067, 0x1F43B675, 0xA0, 0x1254C367, 0x7373, 0x67C8
_INFO, _TRACKS, _TRACK, _VIDEO, _TAG_STRING = 0x1549A966, 0x1654AE6B, 0xAE, 0xE0, 0x4487
_ELEMENT_PARENTS = {_SEGMENT, _CLUSTER, _BLOCK_GROUP, _TAGS, _TAG, _SIMPLE_TAG, _INFO, _TRACKS, _TRACK, _VIDEO}
_ELEMENT_STRUCTURE = {
    *(0x1A45DFA3, 0x114D9B74, 0x1C53BB6B, 0xBF),  # the header, the seek table, the cues, checksums
    *(0xE7, 0xA7, 0xAB, 0xA3, 0xA1, 0x9B, 0xFB, 0x75A2),  # blocks of packets, and their times
    *(0x2AD7B1, 0x4489, 0x73A4, 0x4D80, 0x5741, 0x4461),  # the clock, the id, the programs, the date (a tag too)
    *(0xD7, 0x73C5, 0x83, 0xB9, 0x88, 0x55AA, 0x9C, 0x6DE7, 0x23E383, 0x23314F, 0x55EE),  # a track's number and flags
    *(0x22B59C, 0x22B59D, 0x86, 0x63A2, 0x56AA, 0x56BB, 0xE1),  # its language (a tag too), codec and sound format
    *(0x9A, 0x9D, 0xB0, 0xBA, 0x54B0, 0x54BA, 0x54B2, 0x55B0),  # the picture's size and colours
    *(0x63C0, 0x45A3, 0x447A, 0x447B, 0x4484),  # what a tag is about, and its name
}
_TEXT_ELEMENTS = {_TAG_STRING, 0x7BA9, 0x536E}
"""A tag's value, and the titles of the file and of a track."""


def _elements(data: Data, at: int, stop: int) -> Iterator[tuple[int, int, int]]:
    """The id of each EBML element, and the start and end of its content."""
    while at < stop and (lead := data[at : at + 12]) and lead[0]:
        id_bytes = 9 - lead[0].bit_length()
        if not lead[id_bytes]:
            return
        size_bytes = 9 - lead[id_bytes].bit_length()
        start, size = at + id_bytes + size_bytes, number(lead, id_bytes, size_bytes) & (1 << 7 * size_bytes) - 1
        at = min(stop, start + size)  # an unknown size has all its bits set
        yield number(lead, 0, id_bytes), start, at


def _read_elements(block: Block, at: int, stop: int, texts: Collection[str], depth: int) -> None:
    """Runs of structure are covered at once, since a long video has millions of parts."""
    covered_from = at
    for element, start, end in _elements(block.data, at, stop):
        at = end
        is_tag = element in _TEXT_ELEMENTS and end - start <= _LONGEST_TAG and _is_tag(block.data[start:end], texts)
        if element in _ELEMENT_STRUCTURE or is_tag or (element == _CLUSTER and _is_plain(block.data, start, end)):
            continue
        block.cover(covered_from, start)
        if element in _ELEMENT_PARENTS and depth < _DEEPEST:
            _read_elements(block, start, end, texts, depth + 1)
        else:
            block.add_bytes(f"matroska:{element:X}", start, end)
        covered_from = end
    block.cover(covered_from, at)


def _is_plain(data: Data, at: int, stop: int) -> bool:
    """Whether a cluster or a block group holds nothing but packets, and is filled by them."""
    for element, start, at in _elements(data, at, stop):  # noqa: B020
        if element not in _ELEMENT_STRUCTURE and not (element == _BLOCK_GROUP and _is_plain(data, start, at)):
            return False
    return at == stop


def read_matroska(block: Block, texts: Collection[str]) -> None:
    _read_elements(block, 0, len(block.data), texts, 0)


_CHUNK_STRUCTURE = re.compile(rb"avih|strh|strf|vprp|dmlh|idx1|indx|ix\d\d|\d\d(dc|db|wb)")
_PLACEHOLDER = re.compile(rb"(\x04\0{7}\d\d\w\w|odmldmlh\xf8)\0*")
"""The room that FFmpeg leaves for the index of a file over 1 GB."""


def _read_chunks(block: Block, at: int, stop: int, texts: Collection[str], depth: int) -> None:
    data, covered_from = block.data, at
    while at + 8 <= stop:
        lead = data[at : at + 8]
        name, start, size = lead[:4], at + 8, int.from_bytes(lead[4:], "little")
        end, at = min(stop, start + size), min(stop, start + size + size % 2)
        if _CHUNK_STRUCTURE.fullmatch(name):
            continue
        if name in (b"RIFF", b"LIST") and depth < _DEEPEST:
            block.cover(covered_from, start + 4)
            _read_chunks(block, start + 4, end, texts, depth + 1)
        elif size <= _LONGEST_TAG and (_is_tag(data[start:end], texts) or _PLACEHOLDER.fullmatch(data[start:end])):
            continue
        else:
            block.cover(covered_from, start)
            block.add_bytes(f"avi:{name.decode('latin-1')}", start, end)
        covered_from = end
    block.cover(covered_from, at)


def read_avi(block: Block, texts: Collection[str]) -> None:
    _read_chunks(block, 0, len(block.data), texts, 0)


READERS = {"MP4": read_mp4, "Matroska": read_matroska, "AVI": read_avi}
"""By `videos.format`. A file of any other format is spare only when it is identical to the keeper."""
