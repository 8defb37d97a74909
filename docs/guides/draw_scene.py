"""Draw a small GeoTIFF and a turned patch of it, for the guide to scenes: python draw_scene.py FOLDER."""

import sys
from pathlib import Path

import numpy as np
import tifffile
from PIL import Image

from fcdb.cli.demo_pictures import draw

_DOUBLE, _SHORT = "d", "H"
_GEOTIFF_TAGS = [
    (33550, _DOUBLE, 3, (0.0003, 0.0003, 0), True),  # degrees per pixel
    (33922, _DOUBLE, 6, (0, 0, 0, -122.8, 45.6, 0), True),  # the top left corner
    (34735, _SHORT, 12, (1, 1, 0, 2, 1024, 0, 1, 2, 2048, 0, 1, 4326), True),  # WGS 84
]


def main() -> None:
    folder = Path(sys.argv[1])
    folder.mkdir(parents=True, exist_ok=True)
    rows = (("meadow", "city"), ("forest", "sea"))
    pixels = np.vstack([np.hstack([np.asarray(draw(kind, 1)) for kind in row]) for row in rows])
    tifffile.imwrite(folder / "scene.tif", pixels, photometric="rgb", extratags=_GEOTIFF_TAGS)
    turned = Image.fromarray(pixels).rotate(30, Image.Resampling.BICUBIC, center=(200, 128))
    turned.crop((136, 64, 264, 192)).save(folder / "patch.png")


if __name__ == "__main__":
    main()
