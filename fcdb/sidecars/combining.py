"""A picture's date, place, caption and people, each from the best source: XMP sidecar, Takeout, the file, its name."""

import os
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from typing import Any, NamedTuple

from fcdb.common.files import open_regular
from fcdb.imaging.decoders import identify
from fcdb.imaging.facts import Facts
from fcdb.imaging.formats import DECODING_ERRORS
from fcdb.imaging.metadata.header import Header
from fcdb.imaging.metadata.reading import facts_of, read_header
from fcdb.sidecars.name_dates import date_in_name
from fcdb.sidecars.takeout import is_same_moment, is_same_place, read_takeout
from fcdb.sidecars.xmp_files import read_packet

FILE_NAME = "file name"


class Description(NamedTuple):
    """Each `_from` is the name of a sidecar, `FILE_NAME`, or None for the picture's own metadata."""

    taken_at: datetime | None = None
    place: tuple[float, float] | None = None
    caption: str | None = None
    people: tuple[str, ...] = ()
    taken_at_from: str | None = None
    place_from: str | None = None
    caption_from: str | None = None
    people_from: str | None = None


def _of_facts(facts: Facts) -> Description:
    place = None if facts.latitude is None or facts.longitude is None else (facts.latitude, facts.longitude)
    return Description(facts.taken_at, place, facts.caption, facts.people)


def embedded_description(path: str) -> Description | None:
    """From the file's header, without decoding the picture. None if it cannot be read as one."""
    with suppress(*DECODING_ERRORS), open_regular(path) as stream:
        return _of_facts(facts_of(read_header(identify(stream), stream), None))
    return None


def sidecar_description(path: str) -> Description:
    if packet := read_packet(path):
        return _of_facts(facts_of(Header(xmp=packet), None))
    facts = read_takeout(path) or []
    single: dict[str, Any] = dict(facts)
    people = tuple(sorted({fact.value for fact in facts if fact.kind == "person"}))
    return Description(single.get("taken_at"), single.get("place"), single.get("caption"), people)


def combined(path: str, embedded: Description, sidecars: Sequence[str]) -> Description:
    """A sidecar holds a person's later corrections, so it takes precedence. People add up."""
    found = embedded
    for sidecar in reversed(sidecars):
        said, name = sidecar_description(sidecar), os.path.basename(sidecar)
        is_utc = name.lower().endswith(".json")
        if said.taken_at and not (found.taken_at and _repeats(said.taken_at, found.taken_at, is_utc)):
            found = found._replace(taken_at=said.taken_at, taken_at_from=name)
        if said.place and not (found.place and is_same_place(said.place, found.place)):
            found = found._replace(place=said.place, place_from=name)
        if said.caption and said.caption != found.caption:
            found = found._replace(caption=said.caption, caption_from=name)
        if not set(said.people) <= set(found.people):
            found = found._replace(people=tuple(sorted({*found.people, *said.people})), people_from=name)
    if not found.taken_at and (named := date_in_name(os.path.basename(path))):
        found = found._replace(taken_at=named, taken_at_from=FILE_NAME)
    return found


def _repeats(new: datetime, known: datetime, is_utc: bool) -> bool:
    """Then the known time stays: it is local, and may have a fraction of a second."""
    return is_same_moment(new, known) if is_utc else new in (known, known.replace(microsecond=0))
