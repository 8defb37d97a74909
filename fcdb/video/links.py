"""Pairs of videos whose miniatures share footage, and the tables that keep them (sql/tables/video_copies.sql)."""

from collections.abc import Collection, Mapping
from itertools import groupby
from typing import NamedTuple

import numpy as np

from fcdb.db.sqltext import Connection, insert
from fcdb.video.bars import Bars
from fcdb.video.stretches import Alignment, Stretch
from fcdb.video.video_facts import VideoFacts

LINK_METHOD = 1
"""Raised whenever the rules for links change, so that they are looked for again."""

Pair = tuple[int, int]


class VideoSide(NamedTuple):
    path: str
    facts: VideoFacts
    bars: Bars
    """Where it shares footage."""

    @property
    def pixels(self) -> float:
        """Of its picture, without the bars."""
        return self.facts.width * self.facts.height * (1 - 2 * self.bars.sides) * (1 - 2 * self.bars.top)

    @property
    def aspect(self) -> float:
        return self.facts.width * (1 - 2 * self.bars.sides) / (self.facts.height * (1 - 2 * self.bars.top))


class VideoPair(NamedTuple):
    own: VideoSide
    other: VideoSide
    alignment: Alignment

    def swapped(self) -> "VideoPair":
        return VideoPair(self.other, self.own, self.alignment.swapped())


def read_links(connection: Connection) -> tuple[set[int], dict[Pair, Alignment]]:
    """The contents that have been scanned, and their links."""
    scanned = connection.execute(f"SELECT digest FROM video_link_scans WHERE method = {LINK_METHOD}").fetchall()
    rows = connection.execute(
        "SELECT DISTINCT digest, other_digest, turn, agreement, busiest, starts, ends, other_starts, other_ends "
        f"FROM video_links WHERE method = {LINK_METHOD} AND turn < 8 AND starts < ends AND other_starts < other_ends "
        "ORDER BY ALL"
    ).fetchall()
    links = {
        (digest, other): Alignment(turn, tuple(Stretch(*row[5:]) for row in some), agreement, busiest)
        for (digest, other, turn, agreement, busiest), some in groupby(rows, lambda row: row[:5])
    }
    return {digest for (digest,) in scanned}, links


def write_links(connection: Connection, scanned: Collection[int], links: Mapping[Pair, Alignment]) -> None:
    """Add these, and forget the rows of other rules and of contents that are gone."""
    for table, columns in (("video_link_scans", ["digest"]), ("video_links", ["digest", "other_digest"])):
        is_gone = " OR ".join(f"{column} NOT IN (SELECT digest FROM video_scans)" for column in columns)
        connection.execute(f"DELETE FROM {table} WHERE method <> {LINK_METHOD} OR {is_gone}")
    digests = np.array(list(scanned), np.uint64)
    insert(connection, "video_link_scans", {"digest": digests, "method": np.full(len(digests), LINK_METHOD)})
    if rows := [(pair, found, stretch) for pair, found in links.items() for stretch in found.stretches]:
        agreements = np.array([np.nan if found.agreement is None else found.agreement for _, found, _ in rows])
        insert(
            connection,
            "video_links",
            {
                "digest": np.array([pair[0] for pair, _, _ in rows], np.uint64),
                "other_digest": np.array([pair[1] for pair, _, _ in rows], np.uint64),
                "starts": np.array([stretch.start for _, _, stretch in rows]),
                "ends": np.array([stretch.end for _, _, stretch in rows]),
                "other_starts": np.array([stretch.other_start for _, _, stretch in rows]),
                "other_ends": np.array([stretch.other_end for _, _, stretch in rows]),
                "turn": np.array([found.turn for _, found, _ in rows]),
                "agreement": np.ma.masked_invalid(agreements),
                "busiest": np.array([found.busiest for _, found, _ in rows]),
                "method": np.full(len(rows), LINK_METHOD),
            },
        )
