"""One name and one form for a value, whether it came from EXIF, XMP, IPTC or a text chunk.

A reader names an EXIF tag `exif:FNumber`, an XMP property `dc:subject`, an IPTC dataset `iptc:2:25`, and a PNG text
`text:Title`.
"""

import re
from collections.abc import Iterator

from fcdb.imaging import facts
from fcdb.imaging.inventory import items
from fcdb.imaging.inventory.accounting import LONGEST_VALUE, digest
from fcdb.imaging.inventory.items import Item, Value

_ALIASES = {
    "caption": "exif:ImageDescription exif:UserComment exif:XPTitle exif:XPComment exif:XPSubject dc:description"
    " dc:title photoshop:Headline iptc:2:5 iptc:2:105 iptc:2:120 text:title text:description text:comment comment",
    "keyword": "exif:XPKeywords dc:subject iptc:2:25 lr:hierarchicalSubject digiKam:TagsList pdf:Keywords"
    " MicrosoftPhoto:LastKeywordXMP MicrosoftPhoto:LastKeywordIPTC",
    "Rating": "xmp:Rating",
    "RatingPercent": "MicrosoftPhoto:Rating",
    "Artist": "exif:XPAuthor dc:creator iptc:2:80 text:author",
    "Copyright": "dc:rights iptc:2:116 text:copyright",
    "Software": "exif:ProcessingSoftware xmp:CreatorTool iptc:2:65 text:software text:xmp:creatortool",
    "DateTime": "xmp:ModifyDate",
    "DateTimeOriginal": "photoshop:DateCreated iptc:2:55",
    "DateTimeDigitized": "xmp:CreateDate iptc:2:62",
    "SubsecTime": "exif:SubSecTime",
    "SubsecTimeOriginal": "exif:SubSecTimeOriginal",
    "SubsecTimeDigitized": "exif:SubSecTimeDigitized",
    "JpegIFOffset": "exif:JPEGInterchangeFormat",
    "JpegIFByteCount": "exif:JPEGInterchangeFormatLength",
    "ISOSpeedRatings": "exif:PhotographicSensitivity",
    "ExifImageWidth": "exif:PixelXDimension",
    "ExifImageHeight": "exif:PixelYDimension",
    "FlashPixVersion": "exif:FlashpixVersion",
    "FocalLengthIn35mmFilm": "exif:FocalLengthIn35mmFormat",
    "BodySerialNumber": "aux:SerialNumber",
    "CameraOwnerName": "aux:OwnerName",
    "LensModel": "aux:Lens",
    "LensSpecification": "aux:LensInfo",
    "LensSerialNumber": "aux:LensSerialNumber",
    "photoshop:Urgency": "iptc:2:10",
    "photoshop:Category": "iptc:2:15",
    "photoshop:SupplementalCategories": "iptc:2:20",
    "photoshop:Instructions": "iptc:2:40",
    "photoshop:AuthorsPosition": "iptc:2:85",
    "photoshop:City": "iptc:2:90",
    "Iptc4xmpCore:Location": "iptc:2:92",
    "photoshop:State": "iptc:2:95",
    "Iptc4xmpCore:CountryCode": "iptc:2:100",
    "photoshop:Country": "iptc:2:101",
    "photoshop:TransmissionReference": "iptc:2:103",
    "photoshop:Credit": "iptc:2:110",
    "photoshop:Source": "iptc:2:115",
    "photoshop:CaptionWriter": "iptc:2:122",
}
"""Each field, and the names under which programs repeat it. Any other EXIF tag is a field of its own name."""
_FIELDS = {name: field for field, names in _ALIASES.items() for name in names.split()}

_KINDS = {
    items.OTHER_METADATA: r"xmptk|Artist|Copyright|Software|DocumentName|PageName|HostComputer|CameraOwnerName|Lens.*",
    items.CAPTION: r"caption",
    items.KEYWORDS: r"keyword|Iptc4xmpExt:PersonInImage",
    items.RATING: r"Rating(Percent)?",
    items.PLACE: r"GPS.*",
    items.MAKER_NOTE: r"MakerNote",
    items.EDIT_SETTINGS: r"(crs|crss|darktable):.*",
    items.UNKNOWN: r"0x[0-9a-f]{4}",
    facts.FACES: r"(mwg-rs|MP):.*",
    facts.DEPTH_MAP: r"GDepth:Data",
    facts.SECOND_IMAGE: r"GImage:Data",
    facts.APPENDED_DATA: r"GAudio:Data",
    facts.LAYERS: r"ImageSourceData|0x935c",
    items.CAPTURE: r"\w+(/\w+)?",
}
"""The first pattern that matches a field gives its kind. The last takes the remaining EXIF tags."""
_KIND_PATTERNS = {kind: re.compile(pattern) for kind, pattern in _KINDS.items()}

_FREE_TEXT = ("caption", "keyword", "Artist", "Copyright", "Software")
_TIMES = {"DateTime": "", "DateTimeOriginal": "Original", "DateTimeDigitized": "Digitized"}
"""Each has its fraction of a second and its zone in tags with this ending."""
_TIME = re.compile(
    r"(\d{4})[-:]?(\d\d)[-:]?(\d\d)(?:[ T](\d\d):?(\d\d)(?::?(\d\d)(?:\.(\d+))?)?(Z|[-+]\d\d:?\d\d)?)?", re.ASCII
)
_NUMBER = r"[-+]?\d{1,15}(?:\.\d{1,20})?(?:/-?\d{1,15})?"
_NUMBERS = re.compile(rf"{_NUMBER}(?:(?:, ?| ){_NUMBER})*", re.ASCII)
_COORDINATES = ("GPSLatitude", "GPSLongitude", "GPSDestLatitude", "GPSDestLongitude")
_MAX_NUMBERS = 64
_WHITESPACE = "\0 \t\r\n\ufeff"


def _fraction(text: str) -> float:
    above, _, below = text.partition("/")
    if below and not float(below):
        return float("inf") if float(above) else 0.0
    return float(above) / float(below or 1)


def _as_numbers(value: Value) -> Value:
    """XMP and ImageMagick write EXIF's numbers as text."""
    if isinstance(value, str) and len(value) <= LONGEST_VALUE and _NUMBERS.fullmatch(value):
        return tuple(map(_fraction, value.replace(",", " ").split()))
    return value


def _time_fields(field: str, time: re.Match[str]) -> Iterator[tuple[str, Value]]:
    year, month, day, hour, minute, second, fraction, zone = time.groups()
    yield field, f"{year}-{month}-{day}" + (f" {hour}:{minute}:{second or '00'}" if hour else "")
    if fraction:
        yield from _normalised("SubsecTime" + _TIMES[field], fraction)
    if zone:
        yield "OffsetTime" + _TIMES[field], "+00:00" if zone == "Z" else f"{zone[:3]}:{zone[-2:]}"


def _normalised(field: str, value: Value) -> Iterator[tuple[str, Value]]:
    text = value if isinstance(value, str) else ""
    if field in _TIMES and (time := _TIME.fullmatch(text)):
        yield from _time_fields(field, time)
    elif field == "GPSTimeStamp" and (time := _TIME.fullmatch(text)) and time[6]:  # XMP joins the date and the time
        yield "GPSDateStamp", ":".join(time.groups()[:3])
        yield field, (float(time[4]), float(time[5]), float(f"{time[6]}.{time[7] or 0}"))
    elif field.startswith("SubsecTime") and text:
        yield field, text.rstrip("0")
    elif field in _COORDINATES:
        if text.endswith(tuple("NSEW")):
            yield field + "Ref", text[-1]
            value = text[:-1]
        value = _as_numbers(value)
        if isinstance(value, tuple) and 0 < len(value) <= 3:  # degrees, minutes and seconds
            value = (sum(part / 60**at for at, part in enumerate(value)),)
        yield field, value
    elif field in ("keyword", "Artist") and text:  # Windows joins a list with semicolons
        yield from ((field, word.strip()) for word in text.split(";", _MAX_NUMBERS))
    else:
        yield field, value if field in _FREE_TEXT or ":" in field else _as_numbers(value)


def _short(value: Value) -> Value:
    if len(value) <= (_MAX_NUMBERS if isinstance(value, tuple) else LONGEST_VALUE):
        return value
    return digest(value if isinstance(value, bytes) else str(value).encode("utf-8", "surrogatepass"))


def _kind_of(field: str) -> str:
    return next((kind for kind, pattern in _KIND_PATTERNS.items() if pattern.fullmatch(field)), items.OTHER_METADATA)


def normalise(item: Item) -> list[Item]:
    """The items in one that a reader added. It can hold several: a time and its zone, or a list of keywords."""
    field = _FIELDS.get(item.field, item.field.removeprefix("exif:"))
    value = item.value.strip(_WHITESPACE).replace("\r\n", "\n") if isinstance(item.value, str) else item.value
    return [
        Item(item.kind or _kind_of(name), name, _short(part), item.block) for name, part in _normalised(field, value)
    ]


def _flash_fields(bits: int) -> dict[str, Value]:
    flags = {"Fired": bits & 1, "Function": bits & 32, "RedEyeMode": bits & 64}
    numbers: dict[str, Value] = {"Return": (bits >> 1 & 3,), "Mode": (bits >> 3 & 3,)}
    return numbers | {name: str(bool(flag)) for name, flag in flags.items()}


def lossy_forms(item: Item) -> Iterator[Item]:
    """The less detailed forms in which programs rewrite an item that is not yet normalised."""
    name, value = item.field, item.value
    if isinstance(value, str) and "\0" in value:
        yield item._replace(value=value.partition("\0")[0])
    if isinstance(value, str) and (time := _TIME.match(value)) and _FIELDS.get(name, name[5:]) in _TIMES:
        for field in (name, "exif:DateTime", "exif:DateTimeDigitized"):
            yield from (Item(item.kind, field, text) for text in (time[0], "".join(time.groups()[:3])))
    if name == "exif:Flash" and isinstance(value, tuple) and value and isinstance(value[0], int):
        yield from (Item(item.kind, f"exif:Flash/{key}", part) for key, part in _flash_fields(value[0]).items())
    if name in ("lr:hierarchicalSubject", "digiKam:TagsList") and isinstance(value, str):
        yield item._replace(value=re.split(r"[|/]", value)[-1])
