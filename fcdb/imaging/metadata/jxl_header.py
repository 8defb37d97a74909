"""The header of JPEG XL (ISO 18181), which imagecodecs decodes but does not describe."""

from dataclasses import dataclass

from fcdb.imaging.facts import DEPTH_MAP, GAIN_MAP
from fcdb.imaging.limits import MAX_INFLATED_BYTES
from fcdb.imaging.metadata.boxes import boxes
from fcdb.imaging.metadata.header import Data, Header, number

_Choices = tuple[tuple[int, int], ...]
"""Four ways to code a number, each as an offset and a count of bits."""

_SIDE: _Choices = ((1, 9), (1, 13), (1, 18), (1, 30))
_ENUM: _Choices = ((0, 0), (1, 0), (2, 4), (18, 6))
_CHROMATICITY: _Choices = ((0, 19), (1 << 19, 19), (1 << 20, 20), (1 << 21, 21))
_RATIOS = ((1, 1), (12, 10), (4, 3), (3, 2), (16, 9), (5, 4), (2, 1))
_ALPHA, _DEPTH, _SPOT, _MOSAIC = 0, 1, 2, 5
_GREY, _XYB, _CUSTOM = 1, 2, 2
_HEADER_BYTES = 4096


@dataclass
class Coding:
    """What decoding needs to know beyond the `Header`."""

    from_jpeg: bool = False
    linear: bool = False
    """The decoder cannot convert to the file's ICC profile, and gives linear light."""
    floats: bool = False


class _Bits:
    def __init__(self, data: bytes) -> None:
        self.value, self.at = int.from_bytes(data, "little"), 0

    def take(self, count: int = 1) -> int:
        self.at += count
        return self.value >> self.at - count & (1 << count) - 1

    def choose(self, choices: _Choices) -> int:
        offset, count = choices[self.take(2)]
        return offset + self.take(count)


def _size(bits: _Bits) -> tuple[int, int]:
    small = bits.take()
    height = 8 * (bits.take(5) + 1) if small else bits.choose(_SIDE)
    if ratio := bits.take(3):
        return height * _RATIOS[ratio - 1][0] // _RATIOS[ratio - 1][1], height
    return 8 * (bits.take(5) + 1) if small else bits.choose(_SIDE), height


def _skip_preview(bits: _Bits) -> None:
    side = ((16, 0), (32, 0), (1, 5), (33, 9)) if bits.take() else ((1, 6), (65, 8), (321, 10), (1345, 12))
    bits.choose(side)
    if not bits.take(3):
        bits.choose(side)


def _depth(bits: _Bits) -> tuple[int, bool]:
    """Bits a sample, and whether they are floats."""
    if not bits.take():
        return bits.choose(((8, 0), (10, 0), (12, 0), (1, 6))), False
    depth = bits.choose(((32, 0), (16, 0), (24, 0), (1, 6)))
    bits.take(4)
    return depth, True


def _extra_channel(bits: _Bits) -> int:
    if bits.take():
        return _ALPHA
    kind = bits.choose(_ENUM)
    _depth(bits)
    bits.choose(((0, 0), (3, 0), (4, 0), (1, 3)))
    bits.take(8 * bits.choose(((0, 0), (0, 4), (16, 5), (48, 10))))  # its name
    bits.take({_ALPHA: 1, _SPOT: 64}.get(kind, 0))
    if kind == _MOSAIC:
        bits.choose(((1, 0), (0, 2), (3, 4), (19, 8)))
    return kind


def _colour(bits: _Bits) -> tuple[int, bool]:
    """The colour space, and whether a profile follows."""
    if bits.take():
        return 0, False
    profile, space = bool(bits.take()), bits.choose(_ENUM)
    if profile:
        return space, True
    for points, present in ((1, space != _XYB), (3, space not in (_XYB, _GREY))):  # the white, then the primaries
        if present and bits.choose(_ENUM) == _CUSTOM:
            for _ in range(2 * points):
                bits.choose(_CHROMATICITY)
    if space != _XYB:  # a gamma, or a named curve
        if bits.take():
            bits.take(24)
        else:
            bits.choose(_ENUM)
    bits.choose(_ENUM)
    return space, False


def _is_modular(bits: _Bits, extra_fields: bool) -> bool | None:
    """Whether the first frame has the coding that lossless files use."""
    if extra_fields and not bits.take():
        bits.take(49)  # tone mapping
    if bits.take(2) or not bits.take():  # extensions, or weights of its own
        return None
    bits.take(-bits.at % 8)
    return not bits.take() and bool(bits.take(3) >> 2)


def _read_stream(bits: _Bits, header: Header, coding: Coding) -> None:
    bits.take(16)
    header.size, header.bands, header.bit_depth, header.lossless = _size(bits), 3, 8, False
    if bits.take():
        return
    if extra_fields := bool(bits.take()):
        if bits.take(3) >= 4:
            header.size = header.size[::-1]
        if bits.take():
            _size(bits)
        if bits.take():
            _skip_preview(bits)
        if bits.take():
            header.frames = None  # an animation
            bits.choose(((100, 0), (1000, 0), (1, 10), (1, 30)))
            bits.choose(((1, 0), (1001, 0), (1, 8), (1, 10)))
            bits.choose(((0, 0), (0, 3), (0, 16), (0, 32)))
            bits.take()
    header.bit_depth, coding.floats = _depth(bits)
    bits.take()
    channels = [_extra_channel(bits) for _ in range(bits.choose(((0, 0), (1, 0), (2, 4), (1, 12))))]
    perceptual = bits.take()
    space, profile = _colour(bits)
    header.has_alpha = _ALPHA in channels
    header.bands = (1 if space == _GREY else 3) + sum(kind not in (_ALPHA, _DEPTH) for kind in channels)
    if _DEPTH in channels:
        header.extras.add(DEPTH_MAP)
    coding.linear = bool(perceptual and profile)
    if not perceptual and not coding.from_jpeg:
        header.lossless = None if profile else _is_modular(bits, extra_fields)


def read_jxl(data: Data, header: Header) -> Coding:
    coding, stream = Coding(), data[:_HEADER_BYTES]
    if not stream.startswith(b"\xff\x0a"):
        stream = b""
        for name, start, end in boxes(data, 0, len(data)):
            if name in (b"jxlc", b"jxlp") and len(stream) < _HEADER_BYTES:
                stream += data[start + 4 * (name == b"jxlp") : min(end, start + _HEADER_BYTES)]
            elif name == b"jbrd":
                coding.from_jpeg = True
            elif name == b"jhgm":
                header.extras.add(GAIN_MAP)
            elif name in (b"Exif", b"xml ", b"brob"):
                _read_metadata_box(name, data[start:end], header)
    _read_stream(_Bits(stream), header, coding)
    return coding


def _read_metadata_box(name: bytes, body: bytes, header: Header) -> None:
    if name == b"brob" and body[:4] in (b"Exif", b"xml "):
        import imagecodecs

        try:
            name, body = body[:4], bytes(imagecodecs.brotli_decode(body[4:], out=MAX_INFLATED_BYTES))
        except RuntimeError:
            return
    if name == b"Exif":
        header.exif = body[4 + number(body, 0, 4) :]
    elif name == b"xml ":
        header.xmp = body
