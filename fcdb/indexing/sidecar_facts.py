"""Brings the facts from sidecars and file names into `images`. No picture is decoded.

`tracking.sidecar_stamp` is a hash of what they were read from, so a new, changed or removed sidecar shows at once.
"""

import json
import os
from collections.abc import Container, Sequence
from contextlib import suppress
from typing import Any

from xxhash import xxh3_64_intdigest

from fcdb.common.cloud import is_in_cloud
from fcdb.common.work import Progress
from fcdb.db.sqltext import Connection, as_text, temporary
from fcdb.db.table_copy import without_foreign_keys_to
from fcdb.imaging.facts import FACES
from fcdb.sidecars.combining import Description, combined, embedded_description, sidecar_description
from fcdb.sidecars.name_dates import date_in_name
from fcdb.sidecars.naming import SidecarFinder
from fcdb.store.images import path_columns, real_path
from fcdb.store.index_file import Store
from fcdb.store.tracking import SAME_PATH

_SOURCES = ("taken_at_from", "place_from", "caption_from", "people_from")
_COLUMNS = {
    **{"taken_at": "TIMESTAMP", "latitude": "DOUBLE", "longitude": "DOUBLE", "people": "VARCHAR[]"},
    **dict.fromkeys(("caption", *_SOURCES), "VARCHAR"),
}
_LACKS_PEOPLE = f"people IS NULL AND (len(keywords) > 0 OR list_contains(extras, '{FACES}'))"
"""Format 2 had no `people`, but it marked the files that may name some."""
_STATE = f"""
    SELECT DISTINCT path, raw_path, sidecar_stamp, taken_at IS NOT NULL AND taken_at_from IS NULL,
        coalesce({", ".join(_SOURCES)}) IS NOT NULL, {_LACKS_PEOPLE}
    FROM images JOIN tracking USING (image_id) WHERE brightness IS NOT NULL
"""


def _stamp(sidecars: Sequence[str], named_date: object) -> int | None:
    if not sidecars and not named_date:
        return None
    parts = [named_date]
    for sidecar in sidecars:
        with suppress(OSError):
            status = os.stat(sidecar)
            parts += [os.path.basename(sidecar), status.st_size, status.st_mtime_ns, status.st_ctime_ns]
    return xxh3_64_intdigest(ascii(parts).encode())


def _as_json(found: Description) -> str:
    latitude, longitude = found.place or (None, None)
    values: dict[str, Any] = found._asdict() | {"latitude": latitude, "longitude": longitude}
    values |= {name: as_text(values[name]) for name in _SOURCES if values[name]}
    return json.dumps({name: values[name] for name in _COLUMNS}, default=str)


def _write(connection: Connection, stamps: dict[str, int | None], found: dict[str, Description]) -> None:
    """A GeoTIFF's tiles keep the places of their footprints."""
    columns: dict[str, Any] = {
        "stamp": list(stamps.values()),
        "facts": [_as_json(found[path]) if path in found else "" for path in stamps],
    }
    values = {name: f"new.{name}" for name in _COLUMNS}
    for name in ("latitude", "longitude", "place_from"):
        values[name] = f"if(footprint IS NULL, new.{name}, images.{name})"
    rows = f"SELECT path, raw_path, unnest(from_json(facts, '{json.dumps(_COLUMNS)}')) FROM described WHERE facts != ''"
    with temporary(connection, "described", columns | path_columns(list(stamps))):
        if found:
            with without_foreign_keys_to(connection, "images"):
                connection.execute(
                    f"UPDATE images SET {', '.join(f'{name} = {value}' for name, value in values.items())} "
                    f"FROM ({rows}) AS new WHERE {SAME_PATH.format('images', 'new')}"
                )
        connection.execute(
            "UPDATE tracking SET sidecar_stamp = described.stamp FROM images, described "
            f"WHERE tracking.image_id = images.image_id AND {SAME_PATH.format('images', 'described')}"
        )


def update_sidecar_facts(store: Store, present: Container[str], progress: Progress) -> None:
    """For the indexed files among `present`."""
    with store.read() as connection:
        rows = connection.execute(_STATE).fetchall()
    store.release()
    finder, stamps, found = SidecarFinder(), dict[str, int | None](), dict[str, Description]()
    for text, raw_path, stored, has_own_date, has_outside_facts, lacks_people in rows:
        if (path := real_path(text, raw_path)) not in present:
            continue
        sidecars, named_date = finder.of(path), None if has_own_date else date_in_name(os.path.basename(path))
        if (stamp := _stamp(sidecars, named_date)) == stored and not lacks_people:
            continue
        if any(map(is_in_cloud, sidecars)):  # what was read from it before still holds
            continue
        if has_outside_facts or lacks_people or named_date or any(map(any, map(sidecar_description, sidecars))):
            if (embedded := embedded_description(path)) is None:
                continue
            found[path] = combined(path, embedded, sidecars)
        stamps[path] = stamp
        progress("Reading sidecars", len(stamps), 0)
    if stamps and store.writable():
        with store.transaction() as connection:
            _write(connection, stamps, found)
