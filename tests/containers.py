"""Putting bytes into the places that each image format has for them."""

import struct
import zlib

from PIL import Image

from fcdb.imaging.metadata.chunks import png_chunks


def with_segment(jpeg, marker, body, at=2):
    return jpeg[:at] + bytes([0xFF, marker]) + struct.pack(">H", len(body) + 2) + body + jpeg[at:]


def chunk(name, body):
    return struct.pack(">I", len(body)) + name + body + struct.pack(">I", zlib.crc32(name + body))


def with_chunk(png, name, body):
    return png[:-12] + chunk(name, body) + png[-12:]


def with_pixel_stream(png, change):
    """`change` is given the zlib stream of a PNG's pixels."""
    stream = b"".join(png[start:end] for name, start, end in png_chunks(png) if name == b"IDAT")
    return png[:33] + chunk(b"IDAT", change(stream)) + png[-12:]


def with_riff_chunk(webp, name, body):
    content = webp[8:] + name + struct.pack("<I", len(body)) + body + bytes(len(body) % 2)
    return b"RIFF" + struct.pack("<I", len(content)) + content


def with_extension(gif, label, *sub_blocks):
    return gif[:-1] + bytes([0x21, label]) + b"".join(bytes([len(it)]) + it for it in sub_blocks) + b"\0;"


def box(name, body):
    return struct.pack(">I", len(body) + 8) + name + body


def with_longer_mdat(heif, more):
    at = heif.index(b"mdat") - 4
    return heif[:at] + box(b"mdat", heif[at + 8 :] + more)


def with_gap_before_pixels(bmp, gap):
    (at,) = struct.unpack("<I", bmp[10:14])
    return bmp[:10] + struct.pack("<I", at + len(gap)) + bmp[14:at] + gap + bmp[at:]


def with_resource(jpeg, key, body):
    resource = b"8BIM" + struct.pack(">HHI", key, 0, len(body)) + body + bytes(len(body) % 2)
    return with_segment(jpeg, 0xED, b"Photoshop 3.0\0" + resource)


def dataset(number, body):
    return bytes([0x1C, 2, number]) + struct.pack(">H", len(body)) + body


def tags(main=(), camera=(), place=(), order=">"):
    """An EXIF block."""
    block = Image.Exif()
    block.endian = order
    block.update(dict(main) | ({0x8769: dict(camera)} if camera else {}) | ({0x8825: dict(place)} if place else {}))
    return block.tobytes()


def directory(*entries, following=0):
    """Little-endian, from entries of a tag, a type, a count and an offset or value."""
    rows = b"".join(struct.pack("<HHII", *entry) for entry in entries)
    return struct.pack("<H", len(entries)) + rows + struct.pack("<I", following)


EXIF_START = b"Exif\0\0II*\0\x08\0\0\0"


def exif_with_thumbnail(thumbnail):
    first = directory((0x112, 3, 1, 1), following=26)
    return EXIF_START + first + directory((0x201, 4, 1, 56), (0x202, 4, 1, len(thumbnail))) + thumbnail


def exif_with_maker_note(value, padding=0):
    """As Canon writes it: the note's offsets count from the start of the EXIF block, so they change when it moves."""
    at = 44 + padding
    note = directory((1, 7, len(value), at + 30), (2, 3, 1, 7)) + value
    return EXIF_START + directory((0x8769, 4, 1, 26)) + directory((0x927C, 7, len(note), at)) + bytes(padding) + note
