"""Regions and tiled scenes."""

from itertools import combinations

import numpy as np
import pytest
from PIL import Image

import fcdb
from tests.helpers import blotches, counts


@pytest.fixture
def scene(tmp_path):
    mosaic = Image.new("RGB", (650, 500))
    for number in range(7 * 5):
        mosaic.paste(blotches(number, (100, 100)), (number % 7 * 100, number // 7 * 100))
    mosaic.save(tmp_path / "scene.png")
    return mosaic


@pytest.fixture
def tiled(scene):
    with fcdb.Index(recipe=fcdb.Recipe(tile=128)) as index:
        assert counts(index.add("scene.png")) == {"added": 1}
        yield index


def test_tiles_cover_the_scene_with_overlap(tiled):
    boxes = tiled.sql("SELECT x, y, width, height FROM images").rows
    assert sorted({x for x, *_ in boxes}) == [*range(0, 513, 64), 522]
    assert sorted({y for _, y, *_ in boxes}) == [*range(0, 321, 64), 372]
    assert {box[2:] for box in boxes} == {(128, 128)} and tiled.check() == []


def test_a_patch_finds_its_place_and_overlapping_hits_are_merged(tiled, scene):
    for x, y in np.random.default_rng(0).integers(0, 370, (6, 2)).tolist():
        hits = tiled.search(scene.crop((x, y, x + 128, y + 128)), 5)
        assert len(hits) == 5 and max(abs(hits[0].x - x), abs(hits[0].y - y)) <= 64
        assert all(max(abs(a.x - b.x), abs(a.y - b.y)) >= 128 for a, b in combinations(hits, 2))
        assert tiled.search("scene.png", 5, region=(x, y, 128, 128)) == hits


def test_the_box_is_in_json_and_in_the_gallery(tiled, cli):
    arguments = ["search", "scene.png", "--region", "64,128,128,128", "-k", 1]
    [hit] = cli(*arguments, "-f", "json").json
    assert [hit[key] for key in ("x", "y", "width", "height", "distance")] == [64, 128, 128, 128, 0]
    page = cli(*arguments, "-f", "html").out
    assert "128x128 at 64,128" in page and "the box in its scene" in page


@pytest.mark.parametrize("region", ["600,0,100,100", "-1,0,5,5", "0,0,0,5", "0,499,5,2"])
def test_a_region_outside_the_image(tiled, cli, region):
    result = cli("search", "scene.png", f"--region={region}")
    assert result.status == 1 and "650x500" in result.err


def test_a_changed_or_moved_scene_is_one_file(tiled, scene, tmp_path):
    scene.crop((0, 0, 200, 128)).save("scene.png")
    assert (counts(tiled.refresh()), len(tiled)) == ({"updated": 1}, 3)
    (tmp_path / "scene.png").rename("renamed.png")
    assert counts(tiled.add(tmp_path)) == {"moved": 1}
    assert tiled.remove(2) == 1 and len(tiled) == 0
