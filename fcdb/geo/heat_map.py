"""Every tile's distance from a query."""

import numpy as np

from fcdb.errors import OptionError
from fcdb.geo.maps import save_heat_map
from fcdb.geo.tile_grid import Sheet
from fcdb.search.feedback import Examples, rank_with
from fcdb.search.queries import Query
from fcdb.search.ranking import SearchRequest, rank
from fcdb.search.shardset import ShardSet


def write_heat_map(shards: ShardSet, query: Query, examples: Examples, request: SearchRequest, output: str) -> str:
    """Over the scene of the nearest tile, whose path it returns."""
    if examples.judged:
        parts = shards.map(rank_with, [query], examples, request, shards.progress)
    else:
        parts = shards.map(rank, [query.dictionaries], request, shards.progress)
    ids, distances = map(np.concatenate, zip(*(ranking for [ranking] in parts), strict=True))
    if not len(ids):
        raise OptionError("there is nothing to map, as no image passes the condition")
    sheet = Sheet.of(shards, shards.image(int(ids[np.lexsort((ids, ids == query.image_id, distances))[0]])).path)
    _, here, there = np.intersect1d(sheet.tiles.ids, ids, return_indices=True)
    values = np.full(len(sheet.tiles.ids), np.nan)
    values[here] = distances[there]
    save_heat_map(sheet, values, request.measure, output)
    return sheet.first.path
