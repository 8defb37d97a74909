"""Reading the georeferencing of a GeoTIFF.

GDAL never sees the file. It is shown a one-pixel TIFF in memory that has the file's georeferencing tags and nothing
else, so no VRT, sidecar or URL can be opened.
"""

import io
import re
import warnings
from dataclasses import dataclass
from functools import lru_cache
from importlib.util import find_spec
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fcdb.common.files import open_regular
from fcdb.errors import OptionError
from fcdb.imaging.formats import DECODING_ERRORS

Points = NDArray[np.float64]
"""An array of shape (..., 2)."""

HOW_TO_GET = "places need the geo extra: pip install 'fcdb[geo]'"

_KEYS, _TEXT = 34735, 34737
_TAG_TYPES = {33550: "d", 33922: "d", 34264: "d", _KEYS: "H", 34736: "d"}
_MAX_VALUES = 6 * 2000
_MAY_NAME_A_FILE = re.compile(r"extension|file|grids|remark|proj4|proj[ -]|init|\+\w+\s*=|:[/\\]", re.IGNORECASE)
"""A projection that is spelt out in the tags' text could name a grid for PROJ to open."""


def has_geo() -> bool:
    try:
        return find_spec("rasterio") is not None
    except (ImportError, ValueError):
        return False


def require_rasterio() -> ModuleType:
    try:
        import rasterio
        import rasterio.warp
    except ImportError:
        raise OptionError(HOW_TO_GET) from None
    return rasterio  # type: ignore[no-any-return]


@dataclass(frozen=True)
class Georeference:
    crs: Any
    transform: Any
    """From pixels to the coordinates of `crs`, unless there are ground control points."""
    control_points: tuple[Any, ...] = ()

    def _projected(self, pixels: Points) -> tuple[Any, Any]:
        x, y = pixels.T
        if not self.control_points:
            a, b, c, d, e, f = self.transform[:6]
            return a * x + b * y + c, d * x + e * y + f
        rasterio, points = require_rasterio(), self.control_points
        if self.crs.is_geographic:  # without a jump at the antimeridian
            near = [(it.row, it.col, points[0].x + (it.x - points[0].x + 180) % 360 - 180, it.y) for it in points]
            points = tuple(rasterio.control.GroundControlPoint(*point) for point in near)
        with rasterio.transform.GCPTransformer(list(points), tps=True) as transformer:
            return transformer.xy(y, x, offset="ul")  # type: ignore[no-any-return]

    def on_earth(self, pixels: Points) -> Points:
        """Longitudes and latitudes in WGS 84, of places counted from the top left corner. NaN off the Earth."""
        rasterio, flat = require_rasterio(), pixels.reshape(-1, 2)
        try:
            with rasterio.Env():
                found = np.array(rasterio.warp.transform(self.crs, "EPSG:4326", *self._projected(flat))).T
        except (rasterio.errors.RasterioError, rasterio._err.CPLE_BaseError, ValueError):
            if len(pixels) == 1 or pixels.ndim < 3:
                return np.full(pixels.shape, np.nan)
            return np.concatenate(
                [self.on_earth(half) for half in np.array_split(pixels, 2)]
            )  # one bad point fails the call
        found[~(np.isfinite(found[:, 0]) & (np.abs(found[:, 1]) <= 90.5))] = np.nan
        found[:, 1] = found[:, 1].clip(-90, 90)
        return found.reshape(pixels.shape)


def _stand_in(path: str) -> bytes | None:
    import tifffile

    with open_regular(path) as stream, tifffile.TiffFile(stream, name="image") as tiff:
        tags, kept = tiff.pages.first.tags, list[tuple[int, str, int, Any, bool]]()
        if _KEYS not in tags or tags.valueof(274, 1) != 1:
            return None
        for code, kind in _TAG_TYPES.items():
            if code in tags and tags[code].count <= _MAX_VALUES:
                values = np.ravel(tags[code].value).tolist()
                kept.append((code, kind, len(values), values, True))
        if _TEXT in tags:
            stream.seek(tags[_TEXT].valueoffset)
            text = stream.read(min(tags[_TEXT].count, 1 << 16)).rstrip(b"\0").decode("latin-1")
            text = re.sub(r"[^|]" if _MAY_NAME_A_FILE.search(text) else r"[^ -~]", " ", text)
            kept.append((_TEXT, "s", 0, text, True))
    made = io.BytesIO()
    tifffile.imwrite(made, np.zeros((1, 1), np.uint8), extratags=kept, metadata=None)
    return made.getvalue()


@lru_cache(maxsize=16)
def _parsed(stand_in: bytes) -> Georeference | None:
    rasterio = require_rasterio()
    settings = {"GDAL_PAM_ENABLED": "NO", "GDAL_DISABLE_READDIR_ON_OPEN": "EMPTY_DIR"}
    with warnings.catch_warnings(), rasterio.Env(**settings), rasterio.MemoryFile(stand_in) as memory:
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        try:
            with memory.open(driver="GTiff") as dataset:
                points, crs = dataset.gcps
                found = Georeference(dataset.crs or crs, dataset.transform, tuple(points))
        except (rasterio.errors.RasterioError, rasterio._err.CPLE_BaseError):
            return None
    is_laid_out = len(points) >= 3 or not (found.transform.is_identity or found.transform.is_degenerate)
    return found if found.crs and (found.crs.is_geographic or found.crs.is_projected) and is_laid_out else None


def read_georeference(path: str) -> Georeference | None:
    """None if the file cannot be read or has no place on Earth. Raises OptionError if only rasterio is lacking."""
    try:
        stand_in = _stand_in(path)
    except DECODING_ERRORS:
        return None
    return _parsed(stand_in) if stand_in else None
