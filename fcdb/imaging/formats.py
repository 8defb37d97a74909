"""Which files are images, and which decoder reads each. No decoder here runs an outside program."""

import re
import struct
import zlib
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType
from typing import IO

from PIL.ImageFile import ImageFile

HEADER_BYTES = 64

DECODING_ERRORS = (
    *(OSError, ValueError, SyntaxError, EOFError, RuntimeError, MemoryError, ArithmeticError),
    *(LookupError, TypeError, AttributeError, AssertionError, struct.error, zlib.error),
)
"""What the decoders raise on a damaged file; they have no common base."""


def _extensions(text: str) -> frozenset[str]:
    return frozenset(re.findall(r"\.\w+", text))


HEIC_EXTENSIONS = _extensions(".heic .heif .hif .heics .heifs")
RAW_EXTENSIONS = _extensions(
    ".3fr .arw .cr2 .cr3 .crw .dcr .dng .erf .fff .iiq .k25 .kdc .mef .mos .mrw .nef .nrw .orf .pef .raf"
    ".rw2 .rwl .sr2 .srf .srw"
)
IMAGE_EXTENSIONS = HEIC_EXTENSIONS | _extensions(
    ".jpg .jpeg .jpe .jfif .jif .mpo .png .apng .webp .avif .avifs .gif .bmp .tif .tiff .btf"
    ".jp2 .j2k .j2c .jpc .jpf .jpx .pnm .pbm .pgm .ppm .pfm .jxl .psd .psb"
)

# Never opened during a scan. Some of these start like an image: thumbnails, overviews, and RAW that LibRaw lacks.
OTHER_EXTENSIONS = _extensions(
    ".x3f .gpr .thm .ovr .dcm"
    ".3gp .avi .flv .m2ts .m4v .mkv .mov .mp4 .mpeg .mpg .mts .webm .wmv .mp3 .m4a .wav .flac"
    ".aae .csv .db .doc .docx .eps .gz .htm .html .ini .json .md .pdf .svg .txt .xml .xmp .zip"
    ".duckdb .wal .npy .parquet .py"
)

_EXTRAS = {"heic": ("HEIC", ("pillow_heif", "pi_heif")), "raw": ("camera RAW", ("rawpy",))}
"""What each extra reads, and the modules that can do it. `pi_heif` is `pillow_heif` without its GPL encoder."""

_SIGNATURES = {
    name: re.compile(pattern, re.DOTALL)
    for name, pattern in {
        "Jpeg": rb"\xff\xd8\xff",
        "Png": rb"\x89PNG\r\n\x1a\n",
        "WebP": rb"RIFF....WEBP",
        "Gif": rb"GIF8[79]a",
        "Raw": rb"II\*\x00.{4}CR\x02|IIR[OS]\x08\x00|MMOR\x00\x00|IIU\x00.\x00\x00\x00|FUJIFILMCCD-RAW|....ftypcrx "
        rb"|II.{4}HEAPCCDR|\x00MRM\x00",
        "Tiff": rb"II[*+]\x00|MM\x00[*+]",
        "Bmp": rb"BM.{12}[\x0c\x28\x34\x38\x40\x6c\x7c]\x00\x00\x00",
        "Jpeg2K": rb"\xff\x4f\xff\x51|\x00\x00\x00\x0cjP  ",
        "Ppm": rb"P[1-6f]\s+[#\d]",
        "Avif": rb"....ftyp(?:....)*?avi[fs]",
        "Heif": rb"....ftyp(?:hei[cxms]|hev[cxms]|mif1|msf1)",
        "Jxl": rb"\xff\x0a|\x00\x00\x00\x0cJXL \r\n\x87\n",
        "Psd": rb"8BPS\x00[\x01\x02]",
    }.items()
}


class RefusedError(ValueError):
    """The file may be sound, but this install or this pixel limit does not read it."""


def sniff(header: bytes) -> str | None:
    """The format of a file that starts with these bytes, whatever its name says."""
    return next((name for name, signature in _SIGNATURES.items() if signature.match(header)), None)


def has_extra(extra: str) -> bool:
    """Without importing it, which a scan that meets no such file should not pay for."""
    try:
        return any(find_spec(module) for module in _EXTRAS[extra][1])
    except ImportError:
        return False


def how_to_get(extra: str) -> str:
    return (
        f"{_EXTRAS[extra][0]} needs the {extra} extra: pip install 'fcdb[{extra}]', or 'fcdb[photos]' for HEIC and RAW"
    )


def decoder_of(extra: str, part: str = "") -> ModuleType:
    for module in _EXTRAS[extra][1]:
        try:
            return import_module(module + part)
        except ImportError:
            continue
    raise RefusedError(how_to_get(extra))


def open_header(name: str, stream: IO[bytes]) -> ImageFile:
    """Parse the header alone. Naming the one decoder spares importing Pillow's forty others."""
    plugin = decoder_of("heic", ".as_plugin") if name == "Heif" else import_module(f"PIL.{name}ImagePlugin")
    image: ImageFile = getattr(plugin, f"{name}ImageFile")(stream)
    return image


def reason_for(error: BaseException) -> str:
    if isinstance(error, MemoryError):
        return "not enough memory to decode it"
    if isinstance(error, OSError) and error.strerror:
        return error.strerror.lower()
    return str(error) if isinstance(error, RefusedError) else f"unreadable image: {error or type(error).__name__}"
