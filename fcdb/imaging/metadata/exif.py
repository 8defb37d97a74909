"""Facts from EXIF, and from the maker note of Apple's cameras."""

import re

from fcdb.imaging.metadata import values
from fcdb.imaging.metadata.header import Header, text_of
from fcdb.imaging.metadata.ifd import Directory, first_directory
from fcdb.imaging.metadata.values import Found

_DESCRIPTION, _MAKE, _MODEL, _SOFTWARE, _RATING = 0x10E, 0x10F, 0x110, 0x131, 0x4746
_EXIF_DIRECTORY, _GPS_DIRECTORY = 0x8769, 0x8825
_EXPOSURE, _APERTURE, _ISO, _EXPOSURE_INDEX = 0x829A, 0x829D, 0x8827, 0x8832
_TIMES = ((0x9003, 0x9291), (0x9004, 0x9292))
"""When it was taken and when digitised, each with its fraction. The third time, 0x132, is that of the last edit."""
_MAKER_NOTE, _USER_COMMENT, _UNIQUE_ID = 0x927C, 0x9286, 0xA420
_WINDOWS_TITLE, _WINDOWS_COMMENT, _WINDOWS_KEYWORDS, _WINDOWS_SUBJECT = 0x9C9B, 0x9C9C, 0x9C9E, 0x9C9F
_NORTH_SIDE, _NORTH, _EAST_SIDE, _EAST = 1, 2, 3, 4
_ISO_OVERFLOW = 65535
_APPLE, _APPLE_DIRECTORY_AT, _APPLE_BURST = b"Apple iOS\0", 14, 0x0B
_APPLE_IDS = (0x15, 0x11, 0x2B)
"""The image's id, the id that it shares with its Live Photo video, and the photo's id."""

_BOILERPLATE = re.compile(
    r"[A-Z ]*(?i:digital (still )?camera)$|File written by Adobe|Created with GIMP$"
    r"|SONY DSC$|SAMSUNG( CSC)?$|(?i:default)$|DCIM[\\/\d]"
    r"|DCF \d\.\d$|MINOLTA DSC$|Exif_JPEG_(PICTURE|\d+)$"
    r'|\{"shape":|ImageJ=|<\?xml'
)
"""What cameras and programs put where a caption would be."""


def is_caption(text: str) -> bool:
    return bool(text) and not _BOILERPLATE.match(text) and any(map(str.isalnum, text))


def _utf16(raw: bytes, order: str = "<") -> str:
    return raw.decode("utf-16-le" if order == "<" else "utf-16-be", "replace").partition("\0")[0].strip()


def utf16_order(raw: bytes, default: str) -> str:
    """Writers disagree about the byte order of a comment. Most text has more zeros in its high bytes."""
    even, odd = raw[::2].count(0), raw[1::2].count(0)
    return default if even == odd else ">" if even > odd else "<"


def _user_comment(camera: Directory) -> str:
    raw = camera.raw(_USER_COMMENT)
    if raw.startswith(b"UNICODE"):
        return _utf16(raw[8:], utf16_order(raw[8:], camera.order))
    text = text_of(raw[8:] if raw.startswith((b"ASCII\0", bytes(8))) else raw)
    return text if "".join(text.split()).isprintable() else ""


def _captions(main: Directory, camera: Directory) -> list[str]:
    texts = [main.text(_DESCRIPTION)]
    texts += [_utf16(main.raw(tag)) for tag in (_WINDOWS_TITLE, _WINDOWS_COMMENT, _WINDOWS_SUBJECT) if tag in main]
    return [*texts, _user_comment(camera)]


def _ids(camera: Directory) -> Found:
    capture, burst = values.unique_id(camera.text(_UNIQUE_ID)), None
    if (note := camera.raw(_MAKER_NOTE)).startswith(_APPLE):
        apple = Directory(note, _APPLE_DIRECTORY_AT, ">")
        capture = next(filter(None, (values.unique_id(apple.text(tag)) for tag in _APPLE_IDS)), capture)
        burst = apple.text(_APPLE_BURST)
    return {"capture_id": capture, "burst_id": burst}


def exif_facts(header: Header) -> Found:
    main, parts = first_directory(header.exif), header.exif_parts
    if not main.entries:
        return {}
    camera = first_directory(parts["camera"]) if "camera" in parts else main.child(_EXIF_DIRECTORY)
    place = first_directory(parts["place"]) if "place" in parts else main.child(_GPS_DIRECTORY)

    def directory_of(
        tag: int,
    ) -> Directory:  # RAW files, and some editors, keep the camera's tags in the main directory
        return camera if tag in camera else main

    times = (values.timestamp(directory_of(time).text(time), directory_of(part).text(part)) for time, part in _TIMES)
    iso = values.iso_speed(directory_of(_ISO).numbers(_ISO))
    if iso in (None, _ISO_OVERFLOW):
        iso = values.iso_speed(camera.numbers(_EXPOSURE_INDEX)) or iso
    return {
        "taken_at": next(filter(None, times), None),
        "camera": values.camera_name(main.text(_MAKE), main.text(_MODEL)),
        "exposure": values.positive(directory_of(_EXPOSURE).numbers(_EXPOSURE)),
        "aperture": values.positive(directory_of(_APERTURE).numbers(_APERTURE)),
        "iso": iso,
        "software": main.text(_SOFTWARE),
        "rating": values.stars(main.numbers(_RATING)),
        "caption": next(filter(is_caption, _captions(main, directory_of(_USER_COMMENT))), None),
        "keywords": _utf16(main.raw(_WINDOWS_KEYWORDS)).split(";"),
        **_ids(directory_of(_UNIQUE_ID) if _MAKER_NOTE not in camera else camera),
        **values.place(place.numbers(_NORTH), place.text(_NORTH_SIDE), place.numbers(_EAST), place.text(_EAST_SIDE)),
    }
