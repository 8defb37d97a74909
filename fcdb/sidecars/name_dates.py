"""The date in a file's name. Messengers strip a photo's metadata, and name it after the time it was received."""

import re
from datetime import UTC, datetime

_PROGRAM = (
    r"(?:img|vid|pxl|whatsapp (?:image|video|bild)|photo|video|signal|viber[_ ]image|threema|kakaotalk(?:_photo)?"
    r"|screenshot|screen shot)[-_ ]"
)
_YEAR, _MONTH, _DAY = r"(?P<year>(?:19|20)\d\d)", r"(?P<month>\d\d)", r"(?P<day>\d\d)"
_TIME = (
    r"(?:(?:[-_ ]| [a-zà ]{1,6} )(?P<hour>\d?\d)(?P<mark>[-.]?)(?P<minute>\d\d)(?P=mark)(?P<second>\d\d)"
    r"(?:\s(?P<half>[ap])m)?|(?!\d))"
)
_CALENDAR_NAMES = (
    re.compile(rf"{_PROGRAM}{_YEAR}-?{_MONTH}-?{_DAY}{_TIME}"),  # IMG-20190612-WA0001, signal-2019-06-12-143015
    re.compile(rf"(?:photo|video)_\d+@{_DAY}-{_MONTH}-{_YEAR}{_TIME}"),  # an exported Telegram chat
)
_EPOCH_NAME = re.compile(r"(?:mmexport|wx_camera_|fb_img_)(1\d{9})\d{3}(?!\d)")
"""WeChat and Facebook use milliseconds since 1970."""


def date_in_name(name: str) -> datetime | None:
    name = name.lower()
    if found := _EPOCH_NAME.match(name):
        return datetime.fromtimestamp(int(found[1]), UTC).replace(tzinfo=None)
    if not (found := next(filter(None, (pattern.match(name) for pattern in _CALENDAR_NAMES)), None)):
        return None
    year, month, day, hour, minute, second = (
        int(part or 0) for part in found.group("year", "month", "day", "hour", "minute", "second")
    )
    if found["half"]:
        hour = hour % 12 + (12 if found["half"] == "p" else 0)
    try:
        return datetime(year, month, day, hour, minute, second)
    except ValueError:
        return None
