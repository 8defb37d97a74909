"""One radiometry for an index, and scenes that are read by windows."""

import dataclasses
import os
import struct

import cv2
import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image

import fcdb
from fcdb.features import extraction
from fcdb.imaging import rasters
from fcdb.imaging.loader import Box, load_preview
from fcdb.imaging.radiometry import Radiometry
from fcdb.indexing import scenes
from fcdb.store import writing
from fcdb.store.index_file import Store
from tests.helpers import counts
from tests.terrain import save, terrain

TILED = fcdb.Recipe(tile=64, overlap=0)


def built(path="scene.tif", db="fcdb.duckdb", options=None, **recipe):
    index = fcdb.Index(db, recipe=dataclasses.replace(TILED, **recipe))
    assert index.add(path, **options or {}).failures == []
    return index


def corners(index):
    return index.sql("SELECT x, y FROM images ORDER BY image_id").rows


def is_exact(index, query, corner=(128, 64)):
    [hit] = index.search(query, 1, measure="blend")
    return (hit.x, hit.y, hit.distance) == (*corner, 0)


@pytest.fixture
def in_parts(monkeypatch):
    """Small scenes go the way of large ones."""
    monkeypatch.setattr(extraction, "_MAX_TILES", 2)
    monkeypatch.setattr(scenes, "_MAX_TILES", 5)
    monkeypatch.setattr(scenes, "_MIN_TILES", 5)


def test_every_form_of_a_patch_finds_its_tile():
    scene = terrain(bands=6)
    save("scene.tif", scene)
    patch = scene[64:128, 128:192]
    chosen = np.ascontiguousarray(patch[..., [3, 2, 1]])
    with built(bands=(4, 3, 2)) as index:
        tile = index.search(patch, 1)[0].image_id
        index.preview(tile).save("rendered.png")
        forms = [patch, chosen, save("all.tif", patch), save("three.tif", chosen), imagecodecs.png_encode(chosen)]
        assert all(is_exact(index, form) for form in [*forms, patch.astype(">f4"), "rendered.png"])
        assert index.search("scene.tif", 1, region=(128, 64, 64, 64))[0].distance == 0
        assert index.compare("all.tif", tile) == index.explain("all.tif", tile).fcd_ab == 0
        low, high = index.recipe.radiometry.range
        assert (
            np.abs(np.asarray(index.preview("all.tif")) - (255 * (chosen - low) / (high - low)).clip(0, 255)).max() < 1
        )
        with pytest.raises(fcdb.ImageError, match="has 2 bands, and the recipe takes bands 4,3,2"):
            index.search(save("two.tif", patch[..., :2]))


def test_a_range_of_8_bits_is_applied_once():
    scene = (terrain() // 40 - 150).astype(np.uint8)
    save("scene.tif", scene)
    with built(bands=(3, 2, 1), range=(20, 100)) as index:
        assert is_exact(index, scene[64:128, 128:192]) and is_exact(index, Image.fromarray(scene[64:128, 128:192]))
        assert is_exact(index, index.preview("scene.tif", region=(128, 64, 64, 64)))


def test_the_sampled_range_is_kept_and_leaves_recipes_equal(cli):
    scene = terrain()
    scene[:100] = 0
    save("scene.tif", scene)
    with built() as index:
        low, high = index.recipe.radiometry.range
        assert index.recipe == TILED and 5000 < low < high < 12000
    save("bright.tif", terrain(1) * 3)
    for spelling in ([], ["--range", "auto"], ["--range", f"{low},{high}"]):
        assert cli("index", "bright.tif", *spelling).status == 0
    assert f"range {low:g},{high:g} (sampled)" in cli("info").out
    assert "another recipe: range" in cli("index", "--range", "0,9").err
    built("bright.tif", "other.duckdb").close()
    merged = cli("merge", "fcdb.duckdb", "other.duckdb", "-o", "both.duckdb")
    assert merged.status == 0 and "one --range" in merged.err
    cli("index", "bright.tif", "--tile", TILED.tile, "--overlap", 0, "--range", "0,9", "--db", "asked.duckdb")
    refused = cli("merge", "fcdb.duckdb", "asked.duckdb", "-o", "neither.duckdb")
    assert refused.status == 1 and "one --range" in refused.err


def test_an_index_of_8_bits_gets_its_range_with_its_first_deep_scene():
    Image.fromarray(terrain(1).astype(np.uint8)).save("photo.png")
    save("scene.tif", terrain())
    with built("photo.png") as index:
        assert index.recipe.radiometry.range is None
        index.add("scene.tif")
        assert is_exact(index, terrain()[64:128, 128:192])
        assert index.search("photo.png", 1, region=(0, 0, 64, 64))[0].distance == 0


def test_an_index_without_a_radiometry_keeps_its_rule(empty):
    scene = terrain()
    scene[:64] = 0
    save("scene.tif", scene, nodata=0)
    Store("fcdb.duckdb").create(TILED)
    empty.add("scene.tif")
    assert len(empty) == 20 and empty.recipe.radiometry is None
    assert empty.preview(8).tobytes() == load_preview("scene.tif", 320).crop((128, 64, 192, 128)).tobytes()


@pytest.mark.parametrize("option", ["--bands=0,1,2", "--bands=1,2", "--bands=red", "--range=5,5", "--range=0,nan"])
def test_bad_bands_and_ranges_are_wrong_usage(cli, option):
    assert cli("index", ".", option).status == 2


@pytest.mark.parametrize(
    "layout",
    [
        {},
        {"rowsperstrip": 7, "compression": "lzw", "predictor": True},
        {"rowsperstrip": 256, "compression": "zlib"},
        {"tile": (48, 32), "compression": "zstd", "bigtiff": True},
        {"tile": (64, 64), "planarconfig": "separate"},
        {"rowsperstrip": 50, "planarconfig": "separate", "byteorder": ">"},
    ],
)
def test_a_window_is_the_same_in_every_layout(layout, monkeypatch):
    monkeypatch.setattr(rasters, "_LARGE_BLOCK_BYTES", 500_000)
    scene = terrain(bands=5)
    radiometry = Radiometry((5, 1, 3), (7000, 10000), tiled=True)
    window = load_preview(save("scene.tif", scene, **layout), 999, Box(45, 33, 275, 190), radiometry)
    assert np.array_equal(window, np.rint((scene[33:223, 45:, [4, 0, 2]] - 7000.0) * (255 / 3000)).clip(0, 255))


def test_pages_can_be_bands():
    scene = terrain(bands=5)
    tifffile.imwrite("scene.tif", np.moveaxis(scene, 2, 0), photometric="minisblack")
    with built(bands=(5, 1, 3)) as index:
        assert is_exact(index, scene[64:128, 128:192])


@pytest.mark.parametrize("kind", ["tag", "nan", "mask", "zeros"])
@pytest.mark.parametrize("parts", [False, True])
def test_empty_tiles_are_left_out_and_the_scene_is_still_one_file(kind, parts, request):
    request.getfixturevalue("in_parts") if parts else None
    scene = terrain().astype(np.float32 if kind == "nan" else np.uint16)
    scene[:70, :140] = {"tag": 30000, "nan": np.nan, "mask": 30000, "zeros": 0}[kind]
    save("scene.tif", scene, nodata=30000 if kind == "tag" else None, metadata=None)
    if kind == "mask":
        tifffile.imwrite("scene.tif", scene[..., 0] != 30000, append=True, subfiletype=4, photometric=4, metadata=None)
    with built() as index:
        assert corners(index)[0] == (128, 0) and len(index) == 18 and index.recipe.radiometry.range[1] < 12000
        assert index.preview(1).getpixel((3, 3)) == (0, 0, 0)
        assert kind == "mask" or is_exact(index, scene[64:128, 128:192])
        assert index.info().files == 1 and index.thumbnails([9], scenes=True)[9].size == (320, 256)
        assert counts(index.refresh()) == {"unchanged": 1} and index.check() == []


def test_a_scene_with_no_data_at_all_is_a_failure():
    save("scene.tif", np.zeros((128, 128, 3), np.uint16))
    assert "empty" in fcdb.Index(recipe=TILED).add("scene.tif").failures[0].reason


def stop_after_one_part(index, monkeypatch):
    write, calls = writing.write_images, []

    def stopping(*arguments, **options):
        calls.extend(options)
        if len(calls) == 2:
            raise KeyboardInterrupt
        return write(*arguments, **options)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(writing, "write_images", stopping)
        index.add(".")


@pytest.mark.parametrize("name", ["scene.tif", "renamed.tif"])
def test_a_stopped_scene_resumes_with_its_ids_and_labels(in_parts, monkeypatch, name):
    save("scene.tif", terrain())
    with fcdb.Index(recipe=TILED) as index:
        stop_after_one_part(index, monkeypatch)
        assert len(index) == 5 and index.info().unfinished == [os.path.realpath("scene.tif")]
        index.sql("UPDATE images SET label = 'lake' WHERE image_id = 2", write=True)
        os.rename("scene.tif", name)
        read, original = [], extraction.read_tiles
        monkeypatch.setattr(extraction, "read_tiles", lambda *given: read.extend(given[1]) or original(*given))
        assert index.refresh().unchanged == 0 and len(read) == 15
        assert index.info().unfinished == [] and index.images([2])[2].label == "lake"
        assert counts(index.refresh()) == {"unchanged": 1} and index.check() == []
        monkeypatch.setattr(extraction, "_MAX_TILES", 99)
        query = "SELECT image_id, x, y, n_landmarks, bit_xor(pattern) FROM images JOIN patterns USING (image_id)"
        rows = [sorted(it.sql(f"{query} GROUP BY ALL").rows) for it in (index, built(name, "whole.duckdb"))]
        assert rows[0] == rows[1]


def test_a_changed_scene_keeps_each_label_at_its_position(in_parts, monkeypatch):
    save("scene.tif", terrain())
    with built(".") as index:
        index.sql("UPDATE images SET label = 'lake' WHERE (x, y) = (128, 64)", write=True)
        changed = terrain(1, (320, 192))
        changed[:64, :64] = 0
        save("scene.tif", changed)
        stop_after_one_part(index, monkeypatch)
        assert counts(index.refresh()) == {"updated": 1} and len(index) == 14 and index.check() == []
        assert is_exact(index, changed[64:128, 128:192])
        assert index.sql("SELECT image_id, x, y FROM images WHERE label = 'lake'").rows == [(8, 128, 64)]


def test_landmarks_are_filled_in_for_a_large_scene(in_parts):
    save("scene.tif", terrain())
    with built(options={"landmarks": False}) as index:
        before = corners(index)
        assert index.refresh(landmarks=True).filled_in == 1
        assert corners(index) == before and index.info().without_landmarks == 0 and index.check() == []


def test_only_the_blocks_of_a_window_are_decoded_whatever_the_pixel_limit(monkeypatch):
    scene = terrain()
    save("scene.tif", scene, tile=(64, 64))
    with built(options={"max_pixels": 100}) as index:
        read, original = set(), rasters._Blocks._block
        monkeypatch.setattr(rasters._Blocks, "_block", lambda blocks, at: read.add(at) or original(blocks, at))
        index.preview(8), index.explain(8, 8), index.search("scene.tif", region=(128, 64, 64, 64), verify=True)
        assert read == {7}


@pytest.mark.parametrize("side", [2**31, 100_000])
def test_an_absurd_header_is_refused(side):
    with tifffile.TiffFile(save("scene.tif", terrain(), tile=(64, 64))) as tiff:
        places = [tiff.pages.first.tags[code].valueoffset for code in (256, 257)]
    with open("scene.tif", "r+b") as file:
        for place in places:
            file.seek(place)
            file.write(struct.pack("<I", side))
    [failure] = fcdb.Index(recipe=TILED).add("scene.tif").failures
    assert f"{side}x{side}" in failure.reason


@pytest.mark.parametrize("max_pixels", [100_000, 10**8])
def test_an_untiled_index_reads_an_overview(empty, max_pixels):
    with tifffile.TiffWriter("cog.tif") as tiff:
        tiff.write(np.full((1024, 1024, 3), (200, 0, 0), np.uint8), tile=(256, 256), compression="zlib")
        tiff.write(np.full((256, 256, 3), (0, 0, 200), np.uint8), tile=(256, 256), subfiletype=1)
    assert counts(empty.add("cog.tif", max_pixels=max_pixels)) == {"added": 1}
    assert empty.images([1])[1].width == 1024 and empty.thumbnails([1])[1].getpixel((5, 5))[2] > 190
    assert empty.search("cog.tif")[0].distance == 0


def test_trace_finds_a_low_contrast_patch_and_no_unrelated_one():
    scene = terrain()
    scene[:, :192] = 8000 + (scene[:, :192] - 8000.0) / 100
    save("scene.tif", scene)
    with built(range=(0, 30000), overlap=0.5) as index:
        assert np.ptp(np.asarray(index.preview(scene[70:134, 50:114]))[..., 0]) <= 1
        [hit] = index.trace(np.rot90(scene[70:134, 50:114]))
        assert np.abs(np.mean(hit.in_hit, axis=0) - (82, 102)).max() < 1
        assert index.trace_many([terrain(seed, (40, 40)) for seed in range(1, 9)]) == [[]] * 8


@pytest.mark.parametrize("side", [32, 64, 300])
def test_trace_finds_the_centre_of_a_turned_patch(side):
    scene = terrain(size=(512, 448))
    save("scene.tif", scene)
    turn = cv2.getRotationMatrix2D((249.5, 219.5), 37, 1)
    turn[:, 2] += (side / 2 - 250, side / 2 - 220)
    with built(tile=64, overlap=0.5) as index:
        [hit] = index.trace(save("patch.tif", cv2.warpAffine(scene, turn, (side, side))))
    assert np.abs(np.mean(hit.in_hit, axis=0) - (250, 220)).max() < 1


def test_bands_that_no_file_has_are_reported(cli):
    save("scene.tif", terrain())
    assert "only 3 bands" in cli("index", "scene.tif", "--tile", 128, "--bands", "4,3,2").err
    assert "only 3" not in cli("index", "scene.tif", "--tile", 128, "--bands", "3,2,1", "--db", "other.duckdb").err


@pytest.mark.parametrize("bands", [1, 3])
def test_a_deep_jpeg_2000_keeps_its_values(bands):
    scene = terrain(bands=bands).squeeze()
    with open("scene.jp2", "wb") as file:
        file.write(imagecodecs.jpeg2k_encode(scene, bitspersample=15, reversible=True))
    with built("scene.jp2") as index:
        assert is_exact(index, scene[64:128, 128:192])


def test_a_file_with_no_contrast_in_the_range_is_named(cli):
    assert "almost no contrast" not in cli("index", save("counts.tif", terrain()), "--tile", 128).err
    warning = " ".join(cli("index", save("reflectance.tif", terrain() / np.float32(20000))).err.split())
    assert "reflectance.tif" in warning and "almost no contrast" in warning
    assert "almost no contrast" not in cli("index").err
