"""The table of metadata that may be lost with a spare file.

A row names its fields and tests their value, so that other content cannot hide in them. `docs/reference/inventory.md`
repeats the reasons.
"""

import re
from collections.abc import Callable, Collection
from functools import cache, lru_cache, partial
from typing import NamedTuple

from fcdb.imaging.inventory.items import Item, Value

Test = Callable[[Value], bool]


class Disposable(NamedTuple):
    reason: str
    fields: str
    """A pattern for the whole name of the field."""
    test: Test


def _text(pattern: str) -> Test:
    compiled = cache(partial(re.compile, pattern, re.ASCII))  # on first use: compiling them all slows start-up
    return lambda value: isinstance(value, str) and bool(compiled().fullmatch(value))


def _bytes(pattern: bytes) -> Test:
    compiled = cache(partial(re.compile, pattern, re.DOTALL))
    return lambda value: isinstance(value, bytes) and bool(compiled().fullmatch(value)) and value[:7] != b"sha256:"


def _numbers(most: int) -> Test:
    """At most this many numbers, or one number for each band."""
    return lambda value: isinstance(value, tuple) and (len(value) <= most or len(set(value)) == 1)


def _one_of(*values: Value) -> Test:
    return lambda value: value in values


def _near(*usual: float) -> Test:
    """To 1%: programs round the constants of sRGB differently."""
    return lambda value: (
        isinstance(value, tuple)
        and len(value) == len(usual)
        and all(abs(a - b) <= 0.01 * b for a, b in zip(value, usual, strict=True))
    )


_PROGRAMS = (
    r"GIMP|(Adobe )?Photoshop( Elements| Express| Lightroom( Classic)?| Camera Raw)?|Adobe (ImageReady|Lightroom)"
    r"|ImageMagick|GraphicsMagick|Lav[cf]|[Ff][Ff]mpeg|lib(avif|heif|vips|webp)|Pillow|tifffile\.py|Picasa|Google"
    r"|(Microsoft )?Windows Photo (Editor|Viewer|Gallery)|Microsoft Windows (Live )?Photo Gallery|[Pp]aint\.(NET|net)"
    r"|Preview|Photos|QuickTime|IrfanView|XnView( MP)?|Shotwell|digiKam|darktable|gThumb|Greenshot|gnome-screenshot"
    r"|Image::ExifTool|(Adobe )?XMP ([Cc]ore|toolkit)|www\.inkscape\.org|Pixelmator( Pro)?|Android"
)
_VERSION = (
    r"(?:[ -]?(?:v|CS|CC|Q|version )?\d[\d.]{0,20}+(?:-c\d{3}|-Exiv2)?| CS| CC|, [\d/]{10}-[\d:]{8}|, framework){0,6}"
    r"(?: \(?(?:Windows|Macintosh|Linux|Android|iOS)\)?)?"
)
_PROGRAM = rf"(?:{_PROGRAMS}){_VERSION}"
_SIGNATURE = (
    r"(?:Created with (?:The )?GIMP(?: on a Mac)?|Lav[cf][\d.]{1,12}|CS=ITU601|AppleMark|Screenshot"
    r"|CREATOR: gd-jpeg v[\d.]{1,5} \(using IJG JPEG v\d{1,3}\)(?:, (?:quality = \d{1,3}|default quality))?"
    r"|File written by Adobe Photoshop.? [\d.]{1,5}|Intel\(R\) JPEG Library, version \[?[\d.,]{1,12}\]?"
    r"|LEAD Technologies Inc\. V[\d.]{1,5}|ACD Systems Digital Imaging|Compressed by jpeg-recompress"
    r"|Optimized by JPEGmini [\d.]{1,12}\w{0,8} 0x[0-9a-f]{1,8}|Created by GIMP version [\d.]{1,8} PNM plug-in"
    r'|CREATOR: GIMP PNM Filter Version [\d.]{1,5}|\{"shape": \[[\d, ]{1,40}\]\}'
    r"|(?:OLYMPUS|MINOLTA|KONICA MINOLTA|SANYO|SAMSUNG) DIGITAL CAMERA|SONY DSC"
    r"|DCF \d\.\d|MINOLTA DSC|Exif_JPEG_(?:PICTURE|420|422))"
)
_ID = r"(?:(?:xmp\.[a-z]id|uuid|adobe:docid:\w{1,12}|gimp:docid:gimp):)?[0-9a-fA-F-]{32,36}"
_TIME = r"\d{4}[-:]\d\d[-:]\d\d[ T\d:.+Z-]{0,22}"
_EVENT = r"xmpMM:History\[\d+/\d+\]/stEvt:"
_MIME = r"(?:image|application)/[a-z.]{3,20}"

# Reasons that several rows share.
_PHOTOSHOP_SETTINGS = "Photoshop's settings for printing and display"
_CODING = "The picture's size and coding, which the decoder has used"
_SRGB_NOTE = "A note that the colours are sRGB"
_ENCODER = "An encoder's settings"
_RESOLUTION = "Print resolution, which every program sets anew"
_PROGRAM_NAME = "The name of the program that saved it"

DISPOSABLE = (
    Disposable("Padding, or a field left empty", r".*", lambda value: not value),
    Disposable("Padding that Windows reserves for later edits", r"0xea1c|Padding", _bytes(rb"\x1c\xea\0{0,3}\x08?")),
    Disposable("How far Windows moved the maker note", r"0xea1d|OffsetSchema", _numbers(1)),
    Disposable("A small thumbnail with nothing else in it", r"checked thumbnail", _numbers(2)),
    Disposable("An sRGB profile, which is what viewers assume", r"checked sRGB profile", _numbers(1)),
    Disposable("sRGB's gamma", r"png:gAMA", _near(45455)),
    Disposable("sRGB's primaries", r"png:cHRM", _near(31270, 32900, 64000, 33000, 30000, 60000, 15000, 6000)),
    Disposable(
        "Code points for sRGB or for no stated colours", r"cicp", _bytes(rb"[\x01\x02\x05\x06][\x01\x02\x06\x0d]")
    ),
    Disposable(
        "A note that the colours are sRGB or uncalibrated", r"ColorSpace", _one_of((1,), (0xFFFF,), (0xFFFFFFFF,))
    ),
    Disposable(_SRGB_NOTE, r"InteropIndex", _one_of("R98", "THM")),
    Disposable(_SRGB_NOTE, r"photoshop:ICCProfile", _text(r"sRGB( IEC61966-2\.1| built-in)?")),
    Disposable(_SRGB_NOTE, r"gif:ImageMagick", _bytes(rb"gamma=0(\.45\d{0,6})?")),
    Disposable(_PROGRAM_NAME, r"Software|xmptk|heif:name|" + _EVENT + "softwareAgent", _text(_PROGRAM)),
    Disposable("The version of the program that saved it", r"Software|iptc:2:70", _text(r"\d{1,4}(\.\d{1,5}){1,3}")),
    Disposable("An encoder's or camera's stock comment", r"caption", _text(_SIGNATURE)),
    Disposable(
        "GIMP's notes on itself", r"GIMP:(API|Platform|TimeStamp|Version)", _text(r"[\d.]{1,20}|Linux|Windows|Mac OS")
    ),
    Disposable(
        "A usual label of a part of the file", r"heif:name", _text(r"Color|Alpha|Exif|XMP|Image|(HEVC |Picture)\w{5,7}")
    ),
    Disposable(
        _CODING,
        r"(Exif|Related)?Image(Width|Length|Height)|BitsPerSample|Compression|PhotometricInterpretation|FillOrder"
        r"|SamplesPerPixel|RowsPerStrip|PlanarConfiguration|Predictor|Tile(Width|Length)|ExtraSamples|SampleFormat"
        r"|(New)?SubfileType|T[46]Options|YCbCr(SubSampling|Positioning)|CompressedBitsPerPixel|PageNumber|InkSet"
        r"|JPEGProc|ExifOffset|GPSInfo|InteroperabilityOffset|JpegIF(Offset|ByteCount)|Strip(Offsets|ByteCounts)"
        r"|mpf:0xb001",
        _numbers(2),
    ),
    Disposable(_CODING, r"ReferenceBlackWhite", _numbers(6)),
    Disposable(_CODING, r"YCbCrCoefficients", _near(0.299, 0.587, 0.114)),
    Disposable("sRGB's white", r"WhitePoint", _near(0.3127, 0.329)),
    Disposable("sRGB's primaries", r"PrimaryChromaticities", _near(0.64, 0.33, 0.3, 0.6, 0.15, 0.06)),
    Disposable(_CODING, r"photoshop:ColorMode", _text(r"\d")),
    Disposable("The file's own format", r"dc:format", _text(_MIME)),
    Disposable("Orientation, which is compared with the picture", r"Orientation", _numbers(1)),
    Disposable(_RESOLUTION, r"[XY]Resolution|ResolutionUnit", _numbers(1)),
    Disposable(_RESOLUTION, r"jpeg:APP0", _bytes(rb"JFIF\0.{7}\0\0(AMPF)?")),
    Disposable(_RESOLUTION, r"png:pHYs", _bytes(rb".{8}[\0\x01]")),
    Disposable(_ENCODER, r"jpeg:APP14", _bytes(rb"Adobe\0?.{7}")),
    Disposable(_ENCODER, r"jpeg:APP12", _bytes(rb"Ducky\0\x01\0\x04\0\0\0.\0\0")),
    Disposable(_ENCODER, r"jpeg:APP13", _bytes(rb"Adobe_CM\0.")),
    Disposable(_ENCODER, r"png:(sRGB|orNT)", _bytes(rb"[\0-\x08]")),
    Disposable(_ENCODER, r"png:(sBIT|bKGD)", _bytes(rb".{1,6}")),
    Disposable(_ENCODER, r"png:(caNv|vpAg|iDOT)", _bytes(rb"\0\0.{2}\0\0.{2}(\0|\0{8}|\0\0.{18})")),
    Disposable(_ENCODER, r"text:(jpeg|png|tiff):[\w.-]{1,30}", _text(r"[\dx,]{1,15}|RGB|[lm]sb|unspecified")),
    Disposable("How often an animation repeats", r"gif:NETSCAPE2\.0", _bytes(rb"\x01..")),
    Disposable(
        "The index of further images, which are items themselves",
        r"mpf:0xb002",
        _bytes(rb"(.{12}\0.\0.){1,4}|(.{12}.\0.\0){1,4}"),
    ),
    Disposable(
        "The version of a metadata standard",
        r"ExifVersion|FlashPixVersion|InteropVersion|GPSVersionID|ComponentsConfiguration|mpf:0xb000",
        lambda value: _numbers(4)(value) or _text(r"\d{4}|\d(\.\d){3}|\.{1,4}")(value),
    ),
    Disposable("The version of a metadata standard", r"iptc:[12]:0|iptc:1:(20|22)", _text(r"(?s).{1,2}")),
    Disposable("The character set of IPTC", r"iptc:1:90", _one_of("\x1b%G")),
    Disposable("A default that means 'not set'", r"Rating(Percent)?|SceneCaptureType|LightSource", _one_of((0,))),
    Disposable(
        "When the file was saved",
        r"xmp:MetadataDate|text:date:(create|modify|timestamp)|" + _EVENT + "when",
        _text(_TIME),
    ),
    Disposable("When the file was saved", r"png:tIME", _bytes(rb"[\x07\x08].[\x01-\x0c].{4}")),
    Disposable(
        "ImageMagick's notes on the source of a thumbnail",
        r"text:thumb::(document::pages|image::(width|height)|mimetype|mtime|size)",
        _text(rf"[\d.]{{1,12}}[KMG]?i?B{{0,2}}|{_MIME}"),
    ),
    Disposable(
        "An id that a program gives to each saved version",
        r"xmpMM:(Original)?(Document|Instance)ID|rdf:about|xmpMM:DerivedFrom/stRef:\w+ID|" + _EVENT + "instanceID",
        _text(_ID),
    ),
    Disposable("A record's header, cut off before its value", "unclaimed bytes in IPTC", _bytes(rb"\x1c[\1\2].?\0?")),
    Disposable("The file's own or its source's name", r"DocumentName", _text(r"[ -~]{1,255}\.tiff?")),
    Disposable("The file's own or its source's name", r"text:thumb::uri", _text(r"file://[ -~]{1,255}\.\w{3,4}")),
    Disposable(
        _PHOTOSHOP_SETTINGS,
        r"resource:108[23]",
        _bytes(rb"\0\0\0\x10\0\0\0\x01\0{5}(\x0bprintOutput.{0,320}|\x12printOutputOptions.{0,540})"),
    ),
    Disposable(
        "The one slice that Photoshop makes of the whole picture",
        r"resource:1050",
        _bytes(rb"\0\0\0\x06\0{8}.{8}\0\0\0.(..){0,64}\0\0\0\x01\0{16}\0\0\0\x01.{0,800}"),
    ),
    Disposable("Facebook's id of an upload", r"photoshop:Instructions", _text(r"FBMD[0-9a-f]{8,200}")),
    Disposable(
        "A program's log of saving and converting",
        _EVENT + "(action|changed|parameters)",
        _text(rf"created|saved|converted|derived|/(metadata)?|(converted )?from {_MIME} to {_MIME}"),
    ),
    Disposable(
        "A checksum of other metadata",
        r"photoshop:LegacyIPTCDigest|NativeDigest|xmpNote:HasExtendedXMP",
        _text(r"([\d,]{1,400};)?[0-9A-Fa-f]{32}"),
    ),
    Disposable("A checksum of other metadata", r"resource:1061", _bytes(rb".{16}")),
    Disposable(
        _PHOTOSHOP_SETTINGS,
        r"resource:(1005|1010|1011|1024|1030|1034|1037|1041|1044|1049|1062|1064|10000)",
        _bytes(rb".{1,16}"),
    ),
    Disposable(_PHOTOSHOP_SETTINGS, r"resource:1032", _bytes(rb"\0\0\0\x01.{8}\0{4}")),
    Disposable(_PHOTOSHOP_SETTINGS, r"resource:1013", _bytes(rb"(\0.{3}\0\x01.{12}){1,4}")),
    Disposable(_PHOTOSHOP_SETTINGS, r"resource:1016", _bytes(rb"(\0\0\xff{22}\x03\xe8\0\0){1,4}")),
    Disposable(
        _PROGRAM_NAME,
        r"resource:1057",
        _bytes(
            rb"\0\0\0\x01[\0\x01](\0\0\0."
            + "Adobe Photoshop".encode("utf-16-be")
            + rb"(\0[ .CS\d]){0,12}){2}\0\0\0\x01"
        ),
    ),
)

_SAVED_AT = {"DateTime": _text(_TIME), "SubsecTime": _text(r"\d{1,9}"), "OffsetTime": _text(r"[-+]\d\d:\d\d")}


@lru_cache(maxsize=4096)
def _rows_for(field: str) -> list[Disposable]:
    return [row for row in DISPOSABLE if re.fullmatch(row.fields, field, re.DOTALL)]


def reason_to_drop(item: Item) -> str | None:
    return next((row.reason for row in _rows_for(item.field) if row.test(item.value)), None)


def dates_only_the_saving(items: Collection[Item]) -> bool:
    """Whether EXIF's DateTime is when a program saved the file. From a scanner or an old phone it is the only date."""
    is_editor = _text(_PROGRAM)
    return any(
        (item.field == "DateTimeOriginal" and _text(_TIME)(item.value))
        or (item.field == "Software" and is_editor(item.value))
        for item in items
    )


def worth_keeping(items: Collection[Item]) -> list[Item]:
    saved_at = _SAVED_AT if dates_only_the_saving(items) else {}
    return [
        item
        for item in items
        if not reason_to_drop(item) and not (item.field in saved_at and saved_at[item.field](item.value))
    ]
