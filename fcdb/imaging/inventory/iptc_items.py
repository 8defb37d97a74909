"""IPTC, an item a dataset."""

from fcdb.imaging.inventory.accounting import Block
from fcdb.imaging.metadata.header import decoded
from fcdb.imaging.metadata.iptc import datasets

_DATE_OF_TIME = {"iptc:2:60": "iptc:2:55", "iptc:2:63": "iptc:2:62"}
_NO_ZONE = "+0000"
"""IPTC demands a zone, and programs that know none write this."""


def read_iptc(block: Block) -> None:
    found, at = [], 0
    for record, dataset, start, end in datasets(block.data[:]):
        block.cover(at, start)
        found.append((f"iptc:{record}:{dataset}", decoded(block.take(start, end))))
        at = end
    last = dict(found)
    for name, text in found:
        if (date := _DATE_OF_TIME.get(name)) and date in last:
            block.add(date, f"{last[date]} {text.removesuffix(_NO_ZONE)}")
        else:
            block.add(name, text)
