"""Whether a keeper, together with its own sidecars, has everything that another file's sidecar says."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from functools import cached_property

from fcdb.common.files import open_regular
from fcdb.imaging.formats import DECODING_ERRORS
from fcdb.imaging.inventory import Inventory, inventory_of, inventory_of_xmp
from fcdb.imaging.inventory.fields import normalise
from fcdb.imaging.inventory.items import Item
from fcdb.imaging.metadata.values import timestamp
from fcdb.sidecars.takeout import Fact, is_same_moment, read_takeout
from fcdb.sidecars.xmp_files import OTHER, OTHER_NAMESPACE, properties_of, read_packet

_UPRIGHT = (1,)


def _items_of(fact: Fact) -> tuple[Item, ...]:
    """As the inventory of an XMP sidecar with this fact would list them."""
    fields = {f"{OTHER_NAMESPACE}:Other" if name == OTHER else name: text for name, text in properties_of(fact).items()}
    return tuple(item for field, text in fields.items() for item in normalise(Item("", field, text)))


def _xmp_inventory(path: str) -> Inventory | None:
    """In an image the orientation is compared with the picture, but in a sidecar it is the user's own rotation."""
    if (packet := read_packet(path)) is None:
        return None
    found = inventory_of_xmp(packet)
    rotation = (item for item in found.implied if item.field == "Orientation" and item.value != _UPRIGHT)
    return Inventory((*found.items, *rotation), found.implied)


def _embedded(path: str) -> Inventory:
    try:
        with open_regular(path) as stream:
            return inventory_of(stream)
    except DECODING_ERRORS:  # a video, for one
        return Inventory()


def _is_dated(inventory: Inventory, utc: datetime) -> bool:
    """Whether it gives this moment as when the picture was taken: exactly if it too is in UTC, else in some zone."""
    dates = [timestamp(str(item.value)) for item in inventory.items if item.field == "DateTimeOriginal"]
    if any((item.field, item.value) == ("OffsetTimeOriginal", "+00:00") for item in inventory.items):
        return utc in dates
    return any(is_same_moment(utc, date) for date in dates if date)


class KeptFacts:
    """All that a keeper and these companions of it say. They are read when first needed."""

    def __init__(self, keeper: str, companions: Sequence[str]) -> None:
        self._keeper, self._companions = keeper, companions

    @cached_property
    def _parts(self) -> list[Inventory]:
        found = [_embedded(self._keeper), *filter(None, map(_xmp_inventory, self._companions))]
        return found + [Inventory(_items_of(fact)) for path in self._companions for fact in read_takeout(path) or ()]

    @cached_property
    def _inventory(self) -> Inventory:
        return Inventory(tuple(item for part in self._parts for item in (*part.items, *part.implied)))

    def _has(self, fact: Fact) -> bool:
        if fact.kind == "taken_at":
            return any(_is_dated(part, fact.value) for part in self._parts)
        return not Inventory(_items_of(fact)).missing_from(self._inventory)

    def lacking(self, facts: Iterable[Fact]) -> list[Fact]:
        return [fact for fact in facts if not self._has(fact)]

    def include(self, sidecar: str) -> bool:
        """False also for any file that is neither Takeout's JSON nor XMP."""
        if (facts := read_takeout(sidecar)) is not None:
            return not self.lacking(facts)
        inventory = _xmp_inventory(sidecar)
        return inventory is not None and not inventory.missing_from(self._inventory)
