"""Writing a value for each tile of a scene, as a PNG to look at or as a GeoTIFF to compute with."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image, PngImagePlugin

from fcdb.errors import OptionError
from fcdb.geo import map_images
from fcdb.geo.no_data import empty_cells
from fcdb.geo.tile_grid import TiledScene
from fcdb.imaging.georeference import read_georeference, require_rasterio
from fcdb.search.feedback import Examples, rank_with
from fcdb.search.queries import Query
from fcdb.search.ranking import SearchRequest, rank
from fcdb.search.shardset import ShardSet
from fcdb.store.outputs import SIGNATURE, check_output, output_file

_TIFF = (".tif", ".tiff")


def check_map_name(path: str) -> None:
    """Before the work, and not after it."""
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


def _placement(sheet: TiledScene, path: str) -> dict[str, Any]:
    rasterio, scene = require_rasterio(), sheet.first.path
    if (place := read_georeference(scene)) is None:
        why = "has no place on Earth" if os.path.isfile(scene) else "cannot be read for its place"
        raise OptionError(f"cannot write {path} as a GeoTIFF: {scene} {why}; give a name that ends in .png")
    across, down = (length / cells for length, cells in zip(sheet.size, sheet.cells, strict=True))
    if place.control_points:
        point = rasterio.control.GroundControlPoint
        points = [point(it.row / down, it.col / across, it.x, it.y, it.z) for it in place.control_points]
        return {"crs": place.crs, "gcps": points}
    a, b, c, d, e, f = place.transform[:6]
    return {"crs": place.crs, "transform": rasterio.Affine(a * across, b * down, c, d * across, e * down, f)}


def _save_geotiff(
    sheet: TiledScene, values: NDArray[Any], nodata: float, path: str, meaning: str, names: Sequence[str] = ()
) -> None:
    """Made in memory, so that GDAL is given no path to interpret."""
    rasterio, (width, height) = require_rasterio(), sheet.cells
    layout = {"width": width, "height": height, "count": 1, "dtype": values.dtype, "compress": "deflate"}
    raster = sheet.spread(values, nodata, sheet.cells)
    raster[empty_cells(sheet, sheet.backdrop(min(2 * max(sheet.cells), max(sheet.size))), sheet.cells)] = nodata
    with rasterio.Env(GDAL_PAM_ENABLED="NO"), rasterio.MemoryFile() as memory:
        with memory.open(driver="GTiff", nodata=nodata, **layout, **_placement(sheet, path)) as dataset:
            dataset.update_tags(TIFFTAG_SOFTWARE=SIGNATURE, **{f"CLASS_{n}": name for n, name in enumerate(names, 1)})
            dataset.set_band_description(1, meaning)
            if names:
                colours: Mapping[int, map_images.Colour] = dict(enumerate(map_images.class_colours(len(names)), 1))
                dataset.write_colormap(1, colours)
            dataset.write(raster, 1)
        with output_file(path) as draft, open(draft, "wb") as file:
            file.write(memory.read())


def save_heat_map(sheet: TiledScene, distances: NDArray[np.float64], measure: str, path: str) -> None:
    if path.lower().endswith(_TIFF):
        _save_geotiff(sheet, distances.astype(np.float32), np.nan, path, f"{measure} distance")
    else:
        _save_png(map_images.heat_picture(sheet, distances), path)


def save_class_map(sheet: TiledScene, labels: Sequence[str | None], names: Sequence[str], path: str) -> None:
    """In a GeoTIFF the classes count from 1, in the order of `names`."""
    number = {name: at for at, name in enumerate(names)}
    classes = np.array([-1 if label is None else number[label] for label in labels])
    if path.lower().endswith(_TIFF):
        _save_geotiff(sheet, (classes + 1).astype(np.uint8 if len(names) < 256 else np.uint16), 0, path, "class", names)
    else:
        _save_png(map_images.class_picture(sheet, classes, names), path)


def write_heat_map(shards: ShardSet, query: Query, examples: Examples, request: SearchRequest, output: str) -> str:
    """Over the scene of the nearest tile, whose path it returns."""
    if examples.judged:
        parts = shards.map(rank_with, [query], examples, request, shards.progress)
    else:
        parts = shards.map(rank, [query.dictionaries], request, shards.progress)
    ids, distances = map(np.concatenate, zip(*(ranking for [ranking] in parts), strict=True))
    if not len(ids):
        raise OptionError("there is nothing to map, as no image passes the condition")
    sheet = TiledScene.of(shards, shards.image(int(ids[np.lexsort((ids, ids == query.image_id, distances))[0]])).path)
    _, here, there = np.intersect1d(sheet.tiles.ids, ids, return_indices=True)
    values = np.full(len(sheet.tiles.ids), np.nan)
    values[here] = distances[there]
    save_heat_map(sheet, values, request.measure, output)
    return sheet.first.path
