"""Which files are images, and which decoder reads each. No decoder here runs an outside program."""

import re
from importlib import import_module
from typing import IO

from PIL.ImageFile import ImageFile

HEADER_BYTES = 64

IMAGE_EXTENSIONS = frozenset(
    re.findall(
        r"\.\w+",
        ".jpg .jpeg .jpe .jfif .jif .mpo .png .apng .webp .avif .avifs .gif .bmp .tif .tiff .btf"
        ".jp2 .j2k .j2c .jpc .jpf .jpx .pnm .pbm .pgm .ppm .pfm .heic .heif .hif .heics .heifs",
    )
)

# Never opened during a scan. Most camera RAW files start like a TIFF, so their header would mislead.
OTHER_EXTENSIONS = frozenset(
    re.findall(
        r"\.\w+",
        ".3fr .arw .cr2 .cr3 .crw .dcr .dng .erf .fff .iiq .k25 .kdc .mef .mos .mrw .nef .nrw .orf .pef .raf"
        ".raw .rw2 .rwl .sr2 .srf .srw .x3f .gpr .thm .ovr"
        ".3gp .avi .flv .m2ts .m4v .mkv .mov .mp4 .mpeg .mpg .mts .webm .wmv .mp3 .m4a .wav .flac"
        ".aae .csv .db .doc .docx .eps .gz .htm .html .ini .json .md .pdf .psd .svg .txt .xml .xmp .zip"
        ".duckdb .wal .npy .parquet .py",
    )
)

_SIGNATURES = {
    name: re.compile(pattern, re.DOTALL)
    for name, pattern in {
        "Jpeg": rb"\xff\xd8\xff",
        "Png": rb"\x89PNG\r\n\x1a\n",
        "WebP": rb"RIFF....WEBP",
        "Gif": rb"GIF8[79]a",
        "Tiff": rb"II[*+]\x00|MM\x00[*+]",
        "Bmp": rb"BM.{12}[\x0c\x28\x34\x38\x40\x6c\x7c]\x00\x00\x00",
        "Jpeg2K": rb"\xff\x4f\xff\x51|\x00\x00\x00\x0cjP  ",
        "Ppm": rb"P[1-6f]\s+[#\d]",
        "Avif": rb"....ftyp(?:....)*?avi[fs]",
        "Heif": rb"....ftyp(?:hei[cxms]|hev[cxms]|mif1|msf1)",
    }.items()
}


class RefusedError(ValueError):
    """The file may be sound, but this install or this pixel limit does not read it."""


def sniff(header: bytes) -> str | None:
    """The format of a file that starts with these bytes, whatever its name says."""
    return next((name for name, signature in _SIGNATURES.items() if signature.match(header)), None)


def open_header(name: str, stream: IO[bytes]) -> ImageFile:
    """Parse the header alone. Naming the one decoder spares importing Pillow's forty others."""
    image: ImageFile
    if name == "Heif":
        try:
            from pi_heif.as_plugin import HeifImageFile
        except ImportError:
            raise RefusedError("HEIC needs the heic extra: pip install 'fcdb[heic]'") from None
        image = HeifImageFile(stream)
    else:
        image = getattr(import_module(f"PIL.{name}ImagePlugin"), f"{name}ImageFile")(stream)
    return image
