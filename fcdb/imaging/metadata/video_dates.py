"""When an MP4 or QuickTime video was recorded, from its header."""

from contextlib import suppress
from datetime import datetime, timedelta

from fcdb.common.files import open_regular
from fcdb.imaging.formats import DECODING_ERRORS
from fcdb.imaging.metadata.boxes import boxes, children
from fcdb.imaging.metadata.header import Data, FileBytes, number, text_of
from fcdb.imaging.metadata.values import timestamp

_EPOCH = datetime(1904, 1, 1)
_EARLIEST = datetime(1971, 1, 1)
"""A clock that was never set gives 1904 or 1970."""
_APPLE_DATE = b"com.apple.quicktime.creationdate"
_LARGEST_METADATA = 1 << 20


def _apple_date(meta: bytes) -> datetime | None:
    parts = dict(children(meta, 0 if meta[4:8] == b"hdlr" else 4))
    keys = [key for _, key in children(parts.get(b"keys", b""), 8)]
    if _APPLE_DATE not in keys:
        return None
    item = dict(children(parts[b"ilst"]))[(keys.index(_APPLE_DATE) + 1).to_bytes(4)]
    return timestamp(text_of(dict(children(item))[b"data"][8:]))


def _dates(data: Data) -> tuple[datetime | None, datetime | None]:
    local = utc = None
    movie = next(((start, end) for name, start, end in boxes(data, 0, len(data)) if name == b"moov"), (0, 0))
    for name, start, end in boxes(data, *movie):
        with suppress(*DECODING_ERRORS):
            if name == b"mvhd":
                created = _EPOCH + timedelta(seconds=number(data, start + 4, 8 if number(data, start, 1) else 4))
                utc = created if created >= _EARLIEST else None
            elif name == b"meta" and end - start <= _LARGEST_METADATA:
                local = _apple_date(data[start:end])
    return local, utc


def video_dates(path: str) -> tuple[datetime | None, datetime | None]:
    """The local time, which Apple's cameras record, and the file's creation time, which should be in UTC."""
    try:
        with open_regular(path) as stream:
            return _dates(FileBytes(stream))
    except OSError:
        return None, None
