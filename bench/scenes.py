"""Finding patches in real scenes, and the memory that indexing a very large one takes."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import cv2
import imagecodecs
import numpy as np
import tifffile
from numpy.typing import NDArray

import fcdb
from bench.common import (
    FCDB,
    Figures,
    Folders,
    Options,
    fresh,
    parser_for,
    peak_bytes,
    run_parts,
    table,
)

SCENES = {"landsat8_rgb_uint16.tif": None, "RGB.byte.tif": None, "L7_ETMs.tif": (4, 3, 2)}
TILE = 128
_WITHIN_PIXELS = 3
_BLOCK = 512
_DISTINCT_BLOCKS = 61


class Patch(NamedTuple):
    path: Path
    centre: tuple[float, float]


def read_scene(path: Path) -> NDArray[Any]:
    with tifffile.TiffFile(path) as tiff:
        page = tiff.pages.first
        planes, _, rows, columns, bands = page.shaped
        return np.moveaxis(page.asarray(squeeze=False)[:, 0], 0, -1).reshape(rows, columns, planes * bands)


def cut_patches(scene: NDArray[Any], folder: Path, side: int, count: int, *, turned: bool) -> list[Patch]:
    """Seeded squares that lie wholly on data, saved with the scene's type and bands, and with no tags."""
    folder.mkdir(parents=True, exist_ok=True)
    random, patches = np.random.default_rng([side, turned]), list[Patch]()
    has_data, middle = np.asarray(scene.any(axis=2), np.uint8), (side - 1) / 2
    planes = [np.ascontiguousarray(plane) for plane in np.moveaxis(scene, 2, 0)]
    for _ in range(200 * count):
        x, y = (random.integers(0, length) + middle for length in scene.shape[1::-1])
        angle = random.uniform(0, 2 * math.pi) * turned
        cos, sin = math.cos(angle), math.sin(angle)
        to_scene = np.array([[cos, -sin, x - middle * (cos - sin)], [sin, cos, y - middle * (sin + cos)]])
        flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
        if cv2.warpAffine(has_data, to_scene, (side, side), flags=flags).mean() < 0.99:
            continue
        samples = np.dstack([cv2.warpAffine(plane, to_scene, (side, side), flags=flags) for plane in planes])
        path = folder / f"{len(patches)}.tif"
        tifffile.imwrite(path, samples.squeeze(), photometric="minisblack", planarconfig="contig")
        patches.append(Patch(path, (x + 0.5, y + 0.5)))
        if len(patches) == count:
            break
    return patches


def searched(index: fcdb.Index, patches: list[Patch], measure: str) -> float:
    """The share whose top hit holds the centre."""
    found = index.search_many([patch.path for patch in patches], 1, measure=measure)
    pairs = zip(found, (patch.centre for patch in patches), strict=True)
    return float(np.mean([0 <= x - hit.x < hit.width and 0 <= y - hit.y < hit.height for [hit], (x, y) in pairs]))


def misses(index: fcdb.Index, patches: list[Patch]) -> list[float]:
    """How far the middle of the best hit's corners is from each patch's centre, in pixels."""
    found = index.trace_many([patch.path for patch in patches], 1)
    return [
        math.dist(np.mean(hits[0].in_hit, axis=0), patch.centre) if hits else math.inf
        for hits, patch in zip(found, patches, strict=True)
    ]


def accuracy(folders: Folders, path: Path, bands: tuple[int, ...] | None, tile: int, count: int) -> list[object]:
    scene, work = read_scene(path), folders.work / "patches" / path.stem
    with fcdb.Index(fresh(folders.work / "scene.duckdb"), recipe=fcdb.Recipe(tile=tile, bands=bands)) as index:
        index.add(path)
        upright = cut_patches(scene, work / "upright", tile, count, turned=False)
        row: list[object] = [path.name, len(index), *(searched(index, upright, name) for name in ("fcd", "blend"))]
        for side, number in ((tile, count), (tile // 2, count), (4 * tile, count // 5)):
            patches = cut_patches(scene, work / str(side), side, number, turned=True)
            row.append(float(np.mean(np.array(misses(index, patches)) <= _WITHIN_PIXELS)) if patches else "")
    return row


def generate(source: Path, path: Path, side: int) -> None:
    """A Deflate BigTIFF of three 16-bit bands. A few blocks of a real scene are compressed once, and repeated."""
    scene, random = read_scene(source), np.random.default_rng(0)
    blocks = list[bytes]()
    while len(blocks) < _DISTINCT_BLOCKS:
        y, x = (random.integers(0, length - _BLOCK) for length in scene.shape[:2])
        if (block := scene[y : y + _BLOCK, x : x + _BLOCK]).all():
            # Without its noisy low bits the file takes half the disk.
            blocks.append(bytes(imagecodecs.zlib_encode((block & 0xFFC0).tobytes(), 1)))

    def encoded() -> Iterator[bytes]:
        return (blocks[at] for at in random.integers(0, len(blocks), math.ceil(side / _BLOCK) ** 2))

    layout: dict[str, Any] = {"tile": (_BLOCK, _BLOCK), "compression": "zlib", "photometric": "rgb", "bigtiff": True}
    tifffile.imwrite(path, encoded(), shape=(side, side, 3), dtype=np.uint16, **layout)


def memory(folders: Folders, options: Options) -> Figures:
    """Memory for a very large scene.

    A generated Deflate BigTIFF with three 16-bit bands is indexed.
    """
    side, tile = options.side, options.tile or _BLOCK
    path, db = folders.work / f"scene-{side}.tif", fresh(folders.work / "large-scene.duckdb")
    generate(folders.data / "scenes" / next(iter(SCENES)), path, side)
    try:
        peak = peak_bytes(*FCDB, "index", path, "--tile", tile, "--db", db)
    finally:
        path.unlink()
    yield table(("Pixels", "Tile", "Peak memory"), [(f"{side:,} x {side:,}", tile, f"{peak / 1e9:.2f} GB")])


def locate(folders: Folders, options: Options) -> Figures:
    """Finding a patch.

    Each scene is indexed with `--tile 128`, and 100 patches (20 of the largest size) are cut at random places that
    have data. For `search` the figure is the share of tile-sized patches whose first hit contains their centre. For
    `trace` each patch is turned by a random angle, and its centre must be found within 3 pixels. The Landsat 8 scene
    has 16 bits; `L7_ETMs.tif` is indexed with `--bands 4,3,2`.
    """
    scenes = dict.fromkeys(options.scene or ()) or {folders.data / "scenes" / name: it for name, it in SCENES.items()}
    rows = [accuracy(folders, path, bands, options.tile or TILE, options.patches) for path, bands in scenes.items()]
    yield table(["Scene", "Tiles", "`fcd`", "`blend`", "`trace`, 1 tile", "half a tile", "4 x 4 tiles"], rows)


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--side", type=int, default=30_000, help="of the generated scene")
    parser.add_argument("--tile", type=int, help=f"default: {TILE}, and {_BLOCK} for the generated scene")
    parser.add_argument("--patches", type=int, default=100)
    parser.add_argument("--scene", type=Path, action="append", help="a scene of your own, in place of the samples")
    run_parts(parser, "scenes", locate, memory)


if __name__ == "__main__":
    main()
