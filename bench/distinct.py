"""A large collection of distinct pictures. Crops of a few photos would all be copies of each other."""

import io
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import cv2
import numpy as np
from numpy.typing import NDArray
from PIL import Image

from bench.common import FCDB, Folders, fresh, run

SIZE = (288, 192)
_SHAPES = 130
_EXIF_CAMERA, _EXIF_DETAILS, _EXIF_TAKEN = 0x0110, 0x8769, 0x9003


def picture(number: int, size: tuple[int, int] = SIZE) -> NDArray[np.uint8]:
    """The dead-leaves model: overlapping shapes of all sizes, as in photos, under uneven light and with grain."""
    random = np.random.default_rng([17, number])
    canvas = np.empty((size[1], size[0], 3), np.uint8)
    palette = random.uniform(20, 235, (5, 3))
    canvas[:] = palette[0]
    colours = palette[random.integers(0, 5, _SHAPES)] * random.uniform(0.4, 1.3, (_SHAPES, 1))
    radii = np.geomspace(0.45, 0.02, _SHAPES)[:, None, None] * min(size)
    shapes = (random.random((_SHAPES, 1, 2)) * size + radii * random.normal(0, 0.7, (_SHAPES, 4, 2))).astype(np.int32)
    for corners, colour in zip(shapes, colours.tolist(), strict=True):
        cv2.fillPoly(canvas, [corners], colour, cv2.LINE_AA)
    light = np.zeros(size[::-1], np.float32)
    for cells, strength in ((8, 10), (24, 8), (3, 5)):
        shape = (size[1] // 3, size[0] // 3) if cells == 3 else (cells, cells)
        light += cv2.resize(strength * random.standard_normal(shape, np.float32), size, interpolation=cv2.INTER_CUBIC)
    return np.asarray(cv2.add(canvas, cv2.merge([light] * 3), dtype=cv2.CV_8U))


def _write(folder: Path, size: tuple[int, int], copies: bool, number: int) -> None:
    path = folder / f"{number // 1000:04d}" / f"{number:07d}.jpg"
    path.parent.mkdir(parents=True, exist_ok=True)
    exif, file = Image.Exif(), io.BytesIO()
    if copies and number % 20 == 19:  # with its original, a tenth of the images then have a copy
        Image.fromarray(picture(number - 1, size)).save(file, "JPEG", quality=88)
        Image.open(file).resize((size[0] * 3 // 4, size[1] * 3 // 4), Image.Resampling.LANCZOS).save(path, quality=80)
        return
    exif[_EXIF_CAMERA] = "Generated"
    exif[_EXIF_DETAILS] = {
        _EXIF_TAKEN: f"{2000 + number // 3600 % 25}:06:01 12:{number // 60 % 60:02}:{number % 60:02}"
    }
    Image.fromarray(picture(number, size)).save(path, quality=88, exif=exif)


def distinct(folders: Folders, count: int, size: tuple[int, int] = SIZE, *, copies: bool = False) -> Path:
    """JPEGs with EXIF, in folders of 1,000. With `copies`, every twentieth is a smaller copy of the one before."""
    folder = folders.work / f"distinct-{count}-{size[0]}x{size[1]}{'-with-copies' * copies}"
    if not (folder / ".complete").exists():
        with ProcessPoolExecutor() as pool:
            list(pool.map(partial(_write, folder, size, copies), range(count), chunksize=1 + count // 200))
        (folder / ".complete").touch()
    return folder


def further(folders: Folders, first: int, count: int) -> Path:
    """A folder of the pictures that follow the first so many, to be added to their index."""
    folder = folders.work / f"further-{first}-{count}"
    for number in range(first, first + count):
        _write(folder, SIZE, False, number)
    return folder


def indexed(folders: Folders, count: int) -> Path:
    """An index of that many distinct pictures, which is kept for the other benchmarks. Leave it as it is."""
    db = folders.work / f"distinct-{count}.duckdb"
    if not (done := db.with_suffix(".complete")).exists():
        run(*FCDB, "index", distinct(folders, count), "--db", fresh(db))
        done.touch()
    return db
