"""All that a file holds besides its picture."""

from typing import IO, NamedTuple

from fcdb.extraction.decoders import identify
from fcdb.extraction.metadata.reading import read_header
from fcdb.extraction.metadata.remarks import edit_settings_of, remarks_of


class Inventory(NamedTuple):
    remarks: frozenset[str]
    edit_settings: frozenset[tuple[str, str]]


def inventory_of(stream: IO[bytes]) -> Inventory:
    header = read_header(identify(stream), stream)
    return Inventory(remarks_of(header), edit_settings_of(header))
