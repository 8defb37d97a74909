"""Giving the tiles of GeoTIFFs their footprints. It needs only headers, so it catches up once rasterio is there."""

from collections.abc import Collection, Sequence

from fcdb.common.work import Progress
from fcdb.imaging import footprints
from fcdb.imaging.facts import GEOREFERENCING
from fcdb.imaging.georeference import HOW_TO_GET, has_geo, read_georeference
from fcdb.store import tile_rows
from fcdb.store.index_file import Store
from fcdb.store.tile_rows import TileFootprint

_ROWS_AT_ONCE = 100_000


def _places(path: str, rows: Sequence[Sequence[int]]) -> dict[int, TileFootprint]:
    if (georeference := read_georeference(path)) is None:
        return {}
    found = footprints.outlines(georeference, footprints.corners_of([row[1:] for row in rows]))
    return {
        row[0]: TileFootprint(*footprints.bounds_of(rings), *centre, footprints.as_wkt(rings))
        for row, (rings, centre) in zip(rows, found, strict=True)
        if rings
    }


def place_scenes(store: Store, present: Collection[str], fresh: Collection[str], progress: Progress) -> list[str]:
    """Returns warnings, of the `fresh` files only, so that a refresh does not repeat them."""
    with store.read() as connection:
        waiting = {
            path: rows for path, rows in tile_rows.unplaced(connection, GEOREFERENCING).items() if path in present
        }
        for path in tile_rows.unfinished_scenes(connection) if waiting else ():
            waiting.pop(path, None)
    store.release()
    if not waiting or not store.writable():
        return []
    if not has_geo():
        is_news = any(path in fresh for path in waiting)
        return [f"{len(waiting):,} GeoTIFF(s) have no footprints, as {HOW_TO_GET}; then run `fcdb index`"] * is_news
    places, lost = dict[int, TileFootprint](), []
    for done, (path, rows) in enumerate(waiting.items(), 1):
        places |= (found := _places(path, rows))
        lost += [path] * (not found and path in fresh)
        progress("Finding places", done, len(waiting))
        if places and (len(places) >= _ROWS_AT_ONCE or done == len(waiting)):
            with store.transaction() as connection:
                tile_rows.write_places(connection, list(places), list(places.values()))
            places.clear()
    return [f"{len(lost):,} GeoTIFF(s) do not say where on Earth they are, such as {lost[0]}"] if lost else []
