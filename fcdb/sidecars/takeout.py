"""Reading the JSON files of Google Takeout. Each key becomes a fact, unless `DISPOSABLE` lists it."""

import json
import os
import re
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any, Literal, NamedTuple

from fcdb.common.files import open_regular

DISPOSABLE = {
    r'title=".*\.\w{2,4}"': "The file's name",
    r"(imageViews|url)=.*": "How often and where Google Photos showed it",
    r"(creationTime|modificationTime|photoLastModifiedTime)\.(timestamp|formatted)=.*": "When it was uploaded or saved",
    r"(photoTakenTime|date)\.formatted=.*": "The timestamp again, in words",
    r"(googlePhotosOrigin|appSource)\..*": "The device or program that uploaded it",
    r"geoData(Exif)?\.(latitude|longitude)Span=.*": "The zoom of the map",
    r"geoData(Exif)?\.(latitude|longitude|altitude)=0(\.0)?": "Zero, which means unknown",
    r"access=.*": "Who could see the album",
    r'[^=]*=(""|false|null|\[\]|\{\})': "An empty value",
}
"""Patterns for `key.subkey=value`, with the value in JSON, and why it may be lost."""

_DISPOSABLE = re.compile("|".join(DISPOSABLE))
_LARGEST_FILE = 1 << 20
"""A picture's JSON has about a kilobyte, and an album's with its comments some tens."""
_NOT_IN_XML = re.compile("[\0-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")
_EPOCH = datetime(1970, 1, 1)
_SAME_DEGREES = 1e-4
"""About 11 m. Programs round a place differently."""
_MAX_ALTITUDE = 1e6
_ZONE_STEP, _WIDEST_ZONE, _CLOCK_ROUNDING = 15 * 60, 14 * 3600, 1.0
"""In seconds. Every time zone is a whole number of quarter hours from UTC."""


class Fact(NamedTuple):
    kind: Literal["taken_at", "place", "altitude", "caption", "person", "album", "other"]
    value: Any
    """A time in UTC, (latitude, longitude), metres, or text. For "other", `key.subkey=value`."""


def is_same_moment(utc: datetime, local: datetime) -> bool:
    """Whether some time zone makes them equal. Takeout's times are in UTC, and a camera's clock is local."""
    apart = abs((utc - local).total_seconds())
    return apart <= _WIDEST_ZONE + _CLOCK_ROUNDING and min(apart % _ZONE_STEP, -apart % _ZONE_STEP) <= _CLOCK_ROUNDING


def is_same_place(a: tuple[float, float], b: tuple[float, float]) -> bool:
    return max(abs(a[0] - b[0]), abs(a[1] - b[1])) <= _SAME_DEGREES


def _without_repeated_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(found := dict(pairs)) < len(pairs):
        raise ValueError("a key is repeated")
    return found


def _flattened(record: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in record.items():
        name = prefix + (key if key.isascii() and key.isidentifier() else json.dumps(key))
        if isinstance(value, dict) and value:
            yield from _flattened(value, name + ".")
        else:
            yield name, value


def _load(path: str) -> dict[str, Any]:
    """The values by `key.subkey`. Empty unless the file is a small JSON object."""
    try:
        if not (path.lower().endswith(".json") and os.path.isfile(path)) or os.path.getsize(path) > _LARGEST_FILE:
            return {}
        with open_regular(path) as file:
            record = json.load(file, object_pairs_hook=_without_repeated_keys)
        return dict(_flattened(record)) if isinstance(record, dict) else {}
    except (OSError, ValueError, RecursionError):
        return {}


def _take_time(values: dict[str, Any]) -> Iterator[Fact]:
    try:
        time = _EPOCH + timedelta(seconds=int(str(values["photoTakenTime.timestamp"])))
    except (KeyError, ValueError, OverflowError):
        return
    del values["photoTakenTime.timestamp"]
    if time != _EPOCH:  # zero means unknown
        yield Fact("taken_at", time)


def _is_number(value: object, limit: float) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) <= limit


def _take_place(values: dict[str, Any]) -> Iterator[Fact]:
    """`geoData` is the place that the user saw or set. `geoDataExif` usually repeats it."""
    place, altitude = None, None
    for key in ("geoData", "geoDataExif"):
        north, east, height = (values.get(f"{key}.{name}", "") for name in ("latitude", "longitude", "altitude"))
        if not (_is_number(north, 90) and _is_number(east, 180) and (north or east)):
            continue
        if place is None:
            yield Fact("place", place := (float(north), float(east)))
        if is_same_place((north, east), place):
            del values[f"{key}.latitude"], values[f"{key}.longitude"]
            if height and _is_number(height, _MAX_ALTITUDE) and altitude in (None, height):
                altitude = values.pop(f"{key}.altitude")
    if altitude:
        yield Fact("altitude", float(altitude))


def _plain(value: object) -> str:
    """The text as XMP can hold it."""
    return _NOT_IN_XML.sub("", value).strip() if isinstance(value, str) else ""


def _take_text(values: dict[str, Any], key: str) -> str:
    """If XMP cannot hold all of the text, the key also stays in `values`."""
    text = _plain(value := values.get(key))
    if isinstance(value, str) and text == value.replace("\r\n", "\n").strip():
        del values[key]
    return text


def _take_people(values: dict[str, Any]) -> Iterator[Fact]:
    if isinstance(people := values.get("people"), list):
        names = [_plain(person.get("name")) for person in people if isinstance(person, dict)]
        yield from (Fact("person", name) for name in names if name)
        if people == [{"name": name} for name in names]:
            del values["people"]


def _others(values: dict[str, Any], prefix: str = "") -> list[Fact]:
    lines = (f"{key}={json.dumps(value, sort_keys=True)}" for key, value in values.items())
    return [Fact("other", prefix + line) for line in lines if not _DISPOSABLE.fullmatch(line)]


def read_takeout(path: str) -> list[Fact] | None:
    """None unless the file is Takeout's JSON for one photo or video."""
    values = _load(path)
    if "photoTakenTime.timestamp" not in values and not {"title", "creationTime.timestamp"} <= values.keys():
        return None
    facts = [*_take_time(values), *_take_place(values), *_take_people(values)]
    if caption := _take_text(values, "description"):
        facts.append(Fact("caption", caption))
    return facts + _others(values)


def read_album(path: str) -> list[Fact] | None:
    """None unless the file is Takeout's JSON for an album: `metadata.json`, in the user's language."""
    values = {key.removeprefix("albumData."): value for key, value in _load(path).items()}
    folder, name = os.path.split(path)
    names_its_folder = name == "metadata.json" and values.get("title") == os.path.basename(folder)
    if "photoTakenTime.timestamp" in values or not (names_its_folder or {"title", "date.timestamp"} <= values.keys()):
        return None
    title = _take_text(values, "title")
    return ([Fact("album", title)] if title else []) + _others(values, f"album {json.dumps(title)}: ")
