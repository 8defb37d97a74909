"""Drawn scenes: deep, dark and with several bands, as real ones are."""

import cv2
import numpy as np
import pytest
import tifffile


def terrain(seed=0, size=(320, 256), bands=3):
    random = np.random.default_rng(seed)

    def field():
        layers = (random.normal(size=(2 + size[1] // step, 2 + size[0] // step)) * step**0.4 for step in (3, 7, 20, 70))
        return sum(cv2.resize(layer, size, interpolation=cv2.INTER_CUBIC) for layer in layers)

    relief = field()
    return np.dstack([8000 + 300 * band + 90 * relief + 50 * field() for band in range(bands)]).astype(np.uint16)


def save(path, samples, nodata=None, **layout):
    tags = [] if nodata is None else [(42113, "s", 0, str(nodata), True)]
    layout = {"photometric": "minisblack", "planarconfig": "contig"} | layout
    planes = np.moveaxis(samples, 2, 0) if layout["planarconfig"] == "separate" else samples
    tifffile.imwrite(path, planes, extratags=tags, **layout)
    return str(path)


def save_placed(path, samples, crs="EPSG:32633", transform=(30, 0, 500_000, 0, -30, 5_000_000), **options):
    rasterio = pytest.importorskip("rasterio")
    rows, columns, bands = samples.shape
    place = {} if "gcps" in options else {"transform": rasterio.Affine(*transform)}
    with rasterio.open(path, "w", "GTiff", columns, rows, bands, crs, dtype=samples.dtype, **place, **options) as file:
        file.write(np.moveaxis(samples, 2, 0))
    return str(path)
