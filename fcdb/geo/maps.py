"""Writing a value for each tile of a scene, as a PNG to look at or as a GeoTIFF to compute with."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image, PngImagePlugin

from fcdb.errors import OptionError
from fcdb.geo import map_images
from fcdb.geo.tile_grid import TiledScene, empty_cells
from fcdb.imaging.georeference import read_georeference, require_rasterio
from fcdb.search.feedback import Examples, rank_shards
from fcdb.search.queries import Query
from fcdb.search.ranking import SearchRequest
from fcdb.search.shardset import ShardSet
from fcdb.store.outputs import SIGNATURE, check_output, output_file

_TIFF = (".tif", ".tiff")


def check_map_name(path: str) -> None:
    """Check the output path before the slow work starts."""
    if not path.lower().endswith((".png", *_TIFF)):
        raise OptionError(f"cannot write {path}: the name must end in .png, or in .tif for a GeoTIFF")
    if path.lower().endswith(_TIFF):
        require_rasterio()
    check_output(path)


def _save_png(picture: Image.Image, path: str) -> None:
    info = PngImagePlugin.PngInfo()
    info.add_text("Software", SIGNATURE)
    with output_file(path) as draft:
        picture.save(draft, "PNG", pnginfo=info)


def _georeferencing(scene: TiledScene, path: str) -> dict[str, Any]:
    rasterio, source = require_rasterio(), scene.first.path
    if (georeference := read_georeference(source)) is None:
        why = "has no place on Earth" if os.path.isfile(source) else "cannot be read for its coordinates"
        raise OptionError(f"cannot write {path} as a GeoTIFF: {source} {why}; give a name that ends in .png")
    across, down = (length / cells for length, cells in zip(scene.size, scene.cells, strict=True))
    if georeference.control_points:
        point = rasterio.control.GroundControlPoint
        points = [point(gcp.row / down, gcp.col / across, gcp.x, gcp.y, gcp.z) for gcp in georeference.control_points]
        return {"crs": georeference.crs, "gcps": points}
    a, b, c, d, e, f = georeference.transform[:6]
    return {"crs": georeference.crs, "transform": rasterio.Affine(a * across, b * down, c, d * across, e * down, f)}


def _save_geotiff(
    scene: TiledScene, values: NDArray[Any], nodata: float, path: str, meaning: str, names: Sequence[str] = ()
) -> None:
    """Made in memory, so that GDAL is given no path to interpret."""
    rasterio, (width, height) = require_rasterio(), scene.cells
    layout = {"width": width, "height": height, "count": 1, "dtype": values.dtype, "compress": "deflate"}
    raster = scene.rasterize(values, nodata, scene.cells)
    raster[empty_cells(scene, scene.backdrop(min(2 * max(scene.cells), max(scene.size))), scene.cells)] = nodata
    with rasterio.Env(GDAL_PAM_ENABLED="NO"), rasterio.MemoryFile() as memory:
        with memory.open(driver="GTiff", nodata=nodata, **layout, **_georeferencing(scene, path)) as dataset:
            dataset.update_tags(TIFFTAG_SOFTWARE=SIGNATURE, **{f"CLASS_{n}": name for n, name in enumerate(names, 1)})
            dataset.set_band_description(1, meaning)
            if names:
                dataset.write_colormap(1, dict(enumerate(map_images.class_colours(len(names)), 1)))
            dataset.write(raster, 1)
        with output_file(path) as draft, open(draft, "wb") as file:
            file.write(memory.read())


def save_class_map(scene: TiledScene, labels: Sequence[str | None], names: Sequence[str], path: str) -> None:
    """In a GeoTIFF the classes count from 1, in the order of `names`."""
    number = {name: i for i, name in enumerate(names)}
    classes = np.array([-1 if label is None else number[label] for label in labels])
    if path.lower().endswith(_TIFF):
        _save_geotiff(scene, (classes + 1).astype(np.uint8 if len(names) < 256 else np.uint16), 0, path, "class", names)
    else:
        _save_png(map_images.class_picture(scene, classes, names), path)


def write_heat_map(shards: ShardSet, query: Query, examples: Examples, request: SearchRequest, output: str) -> str:
    """Map every tile's distance from the query, in the scene of the nearest tile. Returns that scene's path."""
    parts = rank_shards(shards, [query], examples, request)
    ids, distances = map(np.concatenate, zip(*(ranking for [ranking] in parts), strict=True))
    if not len(ids):
        raise OptionError("there is nothing to map, as no image passes the condition")
    scene = TiledScene.of(shards, shards.image(int(ids[np.lexsort((ids, ids == query.image_id, distances))[0]])).path)
    _, here, there = np.intersect1d(scene.tiles.ids, ids, return_indices=True)
    values = np.full(len(scene.tiles.ids), np.nan)
    values[here] = distances[there]
    if output.lower().endswith(_TIFF):
        _save_geotiff(scene, values.astype(np.float32), np.nan, output, f"{request.measure} distance")
    else:
        _save_png(map_images.heat_picture(scene, values), output)
    return scene.first.path
