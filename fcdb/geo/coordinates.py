"""The geographic footprints of images, and the image at a longitude and latitude."""

import math
import os
import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from fcdb.common.files import open_regular
from fcdb.db.sqltext import scalar
from fcdb.errors import OptionError
from fcdb.imaging import footprints
from fcdb.imaging.depth import tiff_size
from fcdb.imaging.footprints import Ring
from fcdb.imaging.georeference import HOW_TO_GET, has_geo, read_georeference
from fcdb.search.queries import id_of
from fcdb.search.shardset import ShardSet
from fcdb.store import tile_rows
from fcdb.store.images import IndexedImage, possible_ids
from fcdb.trace.trace_result import Trace

if TYPE_CHECKING:
    from fcdb.imaging.georeference import Points

Geometry = dict[str, Any]
"""As in GeoJSON."""
Locatable = int | str | os.PathLike[str] | Trace


def _polygon(rings: Sequence[Ring]) -> Geometry | None:
    polygons = [[[list(point) for point in ring]] for ring in rings]
    if len(polygons) > 1:
        return {"type": "MultiPolygon", "coordinates": polygons}
    return {"type": "Polygon", "coordinates": polygons[0]} if polygons else None


def _footprint_in_file(path: str, corners: "Points | None") -> Geometry | None:
    """The footprint of these pixel corners, or else of the whole file."""
    if (georeference := read_georeference(path)) is None:
        return None
    if corners is None:
        with open_regular(path) as stream:
            corners = footprints.corners_of([(0, 0, *tiff_size(stream))])[0]
    return _polygon(footprints.outlines(georeference, corners[None])[0][0])


def geometries(shards: ShardSet, items: Sequence[Locatable]) -> list[Geometry | None]:
    ids = [item.image_id if isinstance(item, Trace) else id_of(item) for item in items]
    indexed = [image_id for image_id in ids if image_id is not None]
    stored = shards.gather(tile_rows.places_by_id, possible_ids(indexed)) if indexed else {}

    def geometry(item: Locatable, image_id: int | None) -> Geometry | None:
        if image_id is None:
            return _footprint_in_file(os.path.expanduser(os.fspath(item)), None)  # type: ignore[arg-type]
        if image_id not in stored:
            return None
        footprint, longitude, latitude = stored[image_id]
        if footprint is None:
            return {"type": "Point", "coordinates": [longitude, latitude]}
        if isinstance(item, Trace):
            if exact := _footprint_in_file(item.path, np.array(item.in_hit)):
                return exact
            warnings.warn(f"{item.path} cannot be read, so a trace has the outline of its whole tile", stacklevel=4)
        return _polygon(footprints.from_wkt(footprint))

    found = [geometry(item, image_id) for item, image_id in zip(items, ids, strict=True)]
    if found and not any(found) and not has_geo():
        raise OptionError(HOW_TO_GET)
    return found


def _unit_vector(longitude: float, latitude: float) -> tuple[float, float, float]:
    east, north = math.radians(longitude), math.radians(latitude)
    return math.cos(north) * math.cos(east), math.cos(north) * math.sin(east), math.sin(north)


def _why_nothing_is_there(shards: ShardSet, longitude: float, latitude: float) -> str:
    bounds = shards.read(scalar, "SELECT [min(west), min(south), max(east), max(north)] FROM images")
    if not (bounds := [box for box in bounds if box[0] is not None]):
        advice = "index GeoTIFFs, or run `fcdb index`" if has_geo() else f"{HOW_TO_GET}; then run `fcdb index`"
        return f"no image of the index has a footprint; {advice}"
    (west, south), (east, north) = np.min(bounds, axis=0)[:2], np.max(bounds, axis=0)[2:]
    return (
        f"the index has no image at longitude {longitude:g}, latitude {latitude:g}; its images lie between "
        f"longitudes {west:.4f} and {east:.4f}, and latitudes {south:.4f} and {north:.4f}"
    )


def image_at(shards: ShardSet, longitude: float, latitude: float) -> IndexedImage:
    """Of the images that contain the point, the one whose centre is nearest."""
    if not (abs(latitude) <= 90 and abs(longitude) <= 360):
        raise OptionError(f"{longitude:g},{latitude:g} is not a longitude and a latitude, in that order")
    longitude = footprints.wrapped(longitude)
    near = [image_id for ids in shards.read(tile_rows.ids_containing, longitude, latitude) for image_id in ids]
    stored = shards.gather(tile_rows.places_by_id, near) if near else {}
    distances = [
        (math.dist(_unit_vector(longitude, latitude), _unit_vector(*centre)), image_id)
        for image_id, (footprint, *centre) in stored.items()
        if footprints.contains(footprints.from_wkt(footprint or ""), longitude, latitude)
    ]
    if not distances:
        raise OptionError(_why_nothing_is_there(shards, longitude, latitude))
    return shards.image(min(distances)[1])
