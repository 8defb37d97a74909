"""The registry of file formats: how each is recognised, decoded, read for metadata, digested and inventoried.

To add a format, write its functions and add an entry to `FORMATS`. No decoder runs an outside program.
"""

import re
import struct
import zlib
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType
from typing import IO, Any

from PIL.ImageFile import ImageFile

HEADER_BYTES = 64
"""Enough of a file's start for `sniff`."""

DECODING_ERRORS = (
    *(OSError, ValueError, SyntaxError, EOFError, RuntimeError, MemoryError, ArithmeticError),
    *(LookupError, TypeError, AttributeError, AssertionError, struct.error, zlib.error),
    *(UnboundLocalError, StopIteration),
)
"""What the decoders raise on a damaged file; they have no common base."""

_EXTRAS = {
    "heic": ("HEIC", ("pillow_heif", "pi_heif")),
    "raw": ("camera RAW", ("rawpy",)),
    "video": ("video", ("av",)),
}
"""What each extra reads, and the modules that can do it. `pi_heif` is `pillow_heif` without its GPL encoder."""


class UnreadableError(ValueError):
    """The file is at fault, and the message says how in words for the user."""


class RefusedError(ValueError):
    """The file may be valid, but this install or this pixel limit does not read it."""


@dataclass(frozen=True, kw_only=True)
class FileFormat:
    """Its functions are named as "module:function" within `fcdb.imaging`, and `resolve` imports them on first use."""

    name: str
    """The value of `images.format`."""
    extensions: frozenset[str]
    signature: bytes
    """A regular expression for the start of a file."""
    extra: str | None = None
    """The pip extra that installs its decoder."""
    pillow_plugin: str = ""
    """The X of Pillow's `XImageFile`, if there is one."""
    decoder: str = "decoders.pillow_formats:open_plain"
    """Takes a `DecodeRequest` and returns an `Opened`."""
    metadata: str
    """Takes the file's `Data` and fills in a `Header`."""
    pillow_reads_metadata: bool = False
    """Pillow's plugin fills in the `Header` first."""
    frames: str = "sample_digest:pillow_frames"
    """Takes a `FrameSource` and yields every frame at full depth."""
    inventory: str | None = None
    """Accounts for the bytes of a `Block`. Without it, a file is spare only when it is identical to the keeper."""
    needs_range: bool = False
    """Its samples may be deeper than 8 bits without declaring which value is white."""
    is_isolated: bool = False
    """Its decoder's cost cannot be told from the header, so `index` and `dupes` run it in a worker process."""

    def open_with_pillow(self, stream: IO[bytes]) -> ImageFile:
        """Parse the header alone. Naming the one plugin avoids importing Pillow's forty others."""
        plugin = self.pillow_plugin
        module = import_extra(self.extra, ".as_plugin") if self.extra else import_module(f"PIL.{plugin}ImagePlugin")
        image: ImageFile = getattr(module, f"{plugin}ImageFile")(stream)
        return image


def _extensions(text: str) -> frozenset[str]:
    return frozenset(re.findall(r"\.\w+", text))


JPEG = FileFormat(
    name="JPEG",
    extensions=_extensions(".jpg .jpeg .jpe .jfif .jif .mpo"),
    signature=rb"\xff\xd8\xff",
    pillow_plugin="Jpeg",
    decoder="decoders.jpeg:open_jpeg",
    metadata="metadata.jpeg_segments:read_jpeg",
    frames="sample_digest:jpeg_frames",
    inventory="inventory.jpeg_items:read_jpeg",
)
PNG = FileFormat(
    name="PNG",
    extensions=_extensions(".png .apng"),
    signature=rb"\x89PNG\r\n\x1a\n",
    pillow_plugin="Png",
    decoder="decoders.pillow_formats:open_png",
    metadata="metadata.chunks:read_png",
    frames="sample_digest:png_frames",
    inventory="inventory.png_items:read_png",
    needs_range=True,
)
WEBP = FileFormat(
    name="WEBP",
    extensions=_extensions(".webp"),
    signature=rb"RIFF....WEBP",
    pillow_plugin="WebP",
    metadata="metadata.chunks:read_webp",
    inventory="inventory.simple_formats:read_webp",
)
GIF = FileFormat(
    name="GIF",
    extensions=_extensions(".gif"),
    signature=rb"GIF8[79]a",
    pillow_plugin="Gif",
    metadata="metadata.chunks:read_gif",
    inventory="inventory.simple_formats:read_gif",
)
RAW = FileFormat(
    name="RAW",
    extensions=_extensions(
        ".3fr .arw .cr2 .cr3 .crw .dcr .dng .erf .fff .iiq .k25 .kdc .mef .mos .mrw .nef .nrw .orf .pef .raf"
        ".rw2 .rwl .sr2 .srf .srw"
    ),
    signature=rb"II\*\x00.{4}CR\x02|IIR[OS]\x08\x00|MMOR\x00\x00|IIU\x00.\x00\x00\x00|FUJIFILMCCD-RAW|....ftypcrx "
    rb"|II.{4}HEAPCCDR|\x00MRM\x00",
    extra="raw",
    decoder="decoders.raw:open_raw",
    metadata="metadata.tiff_pages:read_raw",
    frames="sample_digest:raw_frames",
    is_isolated=True,
)
TIFF = FileFormat(
    name="TIFF",
    extensions=_extensions(".tif .tiff .btf"),
    signature=rb"II[*+]\x00|MM\x00[*+]",
    pillow_plugin="Tiff",
    decoder="decoders.pillow_formats:open_tiff",
    metadata="metadata.tiff_pages:read_tiff",
    frames="sample_digest:tiff_frames",
    inventory="inventory.tiff_items:read_tiff",
    needs_range=True,
)
BMP = FileFormat(
    name="BMP",
    extensions=_extensions(".bmp"),
    signature=rb"BM.{12}[\x0c\x28\x34\x38\x40\x6c\x7c]\x00\x00\x00",
    pillow_plugin="Bmp",
    metadata="metadata.chunks:read_bmp",
    pillow_reads_metadata=True,
    inventory="inventory.simple_formats:read_bmp",
)
JPEG2000 = FileFormat(
    name="JPEG2000",
    extensions=_extensions(".jp2 .j2k .j2c .jpc .jpf .jpx"),
    signature=rb"\xff\x4f\xff\x51|\x00\x00\x00\x0cjP  ",
    pillow_plugin="Jpeg2K",
    decoder="decoders.pillow_formats:open_jpeg2000",
    metadata="metadata.boxes:read_jpeg2000",
    frames="sample_digest:jpeg2000_frames",
    is_isolated=True,
    needs_range=True,
)
PNM = FileFormat(
    name="PNM",
    extensions=_extensions(".pnm .pbm .pgm .ppm .pfm"),
    signature=rb"P[1-6f]\s+[#\d]",
    pillow_plugin="Ppm",
    metadata="metadata.chunks:read_pnm",
    frames="sample_digest:pnm_frames",
    inventory="inventory.simple_formats:read_pnm",
    needs_range=True,
)
AVIF = FileFormat(
    name="AVIF",
    extensions=_extensions(".avif .avifs"),
    signature=rb"....ftyp(?:....)*?avi[fs]",
    pillow_plugin="Avif",
    decoder="decoders.pillow_formats:open_heif",
    metadata="metadata.boxes:read_heif",
    pillow_reads_metadata=True,
    frames="sample_digest:avif_frames",
    is_isolated=True,
    inventory="inventory.heif_items:read_heif",
)
HEIC = FileFormat(
    name="HEIC",
    extensions=_extensions(".heic .heif .hif .heics .heifs"),
    signature=rb"....ftyp(?:hei[cxms]|hev[cxms]|mif1|msf1)",
    extra="heic",
    pillow_plugin="Heif",
    decoder="decoders.pillow_formats:open_heif",
    metadata="metadata.boxes:read_heif",
    pillow_reads_metadata=True,
    frames="sample_digest:heic_frames",
    is_isolated=True,
    inventory="inventory.heif_items:read_heif",
)
JXL = FileFormat(
    name="JXL",
    extensions=_extensions(".jxl"),
    signature=rb"\xff\x0a|\x00\x00\x00\x0cJXL \r\n\x87\n",
    decoder="decoders.jxl:open_jxl",
    metadata="metadata.jxl_header:read_jxl",
    frames="sample_digest:jxl_frames",
    is_isolated=True,
)
PSD = FileFormat(
    name="PSD",
    extensions=_extensions(".psd .psb"),
    signature=rb"8BPS\x00[\x01\x02]",
    decoder="decoders.psd:open_psd",
    metadata="metadata.psd_sections:read_psd",
    frames="sample_digest:psd_frames",
)
FORMATS = (JPEG, PNG, WEBP, GIF, RAW, TIFF, BMP, JPEG2000, PNM, AVIF, HEIC, JXL, PSD)
"""In the order in which signatures are tried: some RAW files also match TIFF's, and AVIF files match HEIC's."""

RAW_EXTENSIONS, HEIC_EXTENSIONS = RAW.extensions, HEIC.extensions
IMAGE_EXTENSIONS = frozenset(extension for format in FORMATS if format is not RAW for extension in format.extensions)
OTHER_EXTENSIONS = _extensions(
    ".x3f .gpr .thm .ovr .dcm"
    ".3gp .avi .flv .m2ts .m4v .mkv .mov .mp4 .mpeg .mpg .mts .webm .wmv .mp3 .m4a .wav .flac"
    ".aae .csv .db .doc .docx .eps .gz .htm .html .ini .json .md .pdf .svg .txt .xml .xmp .zip"
    ".duckdb .wal .npy .parquet .py"
)
"""Never opened during a scan. Some start like an image: thumbnails, overviews, and RAW that LibRaw cannot read."""


def sniff(header: bytes) -> FileFormat | None:
    """The format of a file that starts with these bytes, whatever its name says."""
    return next((format for format in FORMATS if re.match(format.signature, header, re.DOTALL)), None)


def needs_name(header: bytes) -> bool:
    """Whether only its extension may show that a file is camera RAW, so that its bytes alone could decode otherwise."""
    return sniff(header) in (None, TIFF)


@cache
def _module(name: str) -> ModuleType:
    return import_module(f"fcdb.imaging.{name}")


def resolve(reference: str) -> Any:
    """Import a function that a `FileFormat` names."""
    module, _, function = reference.partition(":")
    return getattr(_module(module), function)


def has_extra(extra: str) -> bool:
    """Without importing it, which a scan that meets no such file should not pay for."""
    try:
        return any(find_spec(module) for module in _EXTRAS[extra][1])
    except ImportError:
        return False


def how_to_get(extra: str) -> str:
    both = "" if extra == "video" else ", or 'fcdb[photos]' for HEIC and RAW"
    return f"{_EXTRAS[extra][0]} needs the {extra} extra: pip install 'fcdb[{extra}]'{both}"


def import_extra(extra: str, part: str = "") -> ModuleType:
    for module in _EXTRAS[extra][1]:
        try:
            return import_module(module + part)
        except ImportError:
            continue
    raise RefusedError(how_to_get(extra))


_DECODER_COMPLAINTS = {
    r"truncat|not enough (image )?data|end of (file|data)|\bEOF|too short|failed to read": "the file is truncated",
    r"unsupported|not supported|not implemented|requires the": "it uses a part of its format that fcdb cannot decode",
    r"security limit|exceeds? .*(limit|maximum)": "it is over a limit of its decoder",
}


def reason_for(error: BaseException) -> str:
    """For the user. A library's own message is never passed on: it may be "tuple index out of range"."""
    if isinstance(error, MemoryError):
        return "not enough memory to decode it"
    if isinstance(error, OSError) and error.strerror:
        return error.strerror.lower()
    if isinstance(error, RefusedError):
        return str(error)
    if isinstance(error, UnreadableError):
        return f"unreadable image: {error}"
    causes = (cause for pattern, cause in _DECODER_COMPLAINTS.items() if re.search(pattern, str(error), re.IGNORECASE))
    return f"unreadable image: {next(causes, 'the file is damaged, or is not valid in its format')}"
