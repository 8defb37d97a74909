"""Footprints, GeoJSON and maps."""

import json
import sys
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from PIL import Image, ImageFont

import fcdb
from fcdb.geo import map_images
from fcdb.imaging import footprints, georeference
from tests.terrain import save, save_placed, terrain

rasterio = pytest.importorskip("rasterio")
warp = pytest.importorskip("rasterio.warp")


def built(samples=None, **place):
    save_placed("scene.tif", terrain() if samples is None else samples, **place)
    index = fcdb.Index(recipe=fcdb.Recipe(tile=64, overlap=0))
    report = index.add("scene.tif")
    assert report.failures == report.warnings == []
    return index


def on_earth(x, y):
    with rasterio.open("scene.tif") as scene:
        east, north = scene.xy(y, x, offset="ul")
        return tuple(values[0] for values in warp.transform(scene.crs, "EPSG:4326", [east], [north]))


def rings(geometry):
    polygons = geometry["coordinates"] if geometry["type"] == "MultiPolygon" else [geometry["coordinates"]]
    return [polygon[0] for polygon in polygons]


PLACES = {
    "utm": {},
    "rotated": {"transform": (24, 18, 500_000, 18, -24, 5_000_000)},
    "south up": {"crs": "EPSG:4326", "transform": (0.01, 0, 10, 0, 0.01, 40)},
    "antimeridian": {"crs": "EPSG:32660", "transform": (1000, 0, 650_000, 0, -1000, 2_000_000)},
    "past 180": {"crs": "EPSG:4326", "transform": (0.1, 0, 165, 0, -0.1, 10)},
    "north pole": {"crs": "EPSG:3413", "transform": (1000, 0, -150_000, 0, -1000, 100_000)},
    "south pole": {"crs": "EPSG:3031", "transform": (1000, 0, -150_000, 0, -1000, 100_000)},
}


@pytest.mark.parametrize("name", PLACES)
def test_each_tile_holds_its_own_ground(name):
    with built(**PLACES[name]) as index:
        for x, y in np.ndindex(5, 4):
            tile = index.image_at(*on_earth(64 * x + 15, 64 * y + 50))
            assert (tile.x, tile.y) == (64 * x, 64 * y)
        shapes = index.footprints(range(1, 21))
        for ring in (ring for shape in shapes for ring in rings(shape)):
            assert ring[0] == ring[-1] and all(abs(x) <= 180 and abs(y) <= 90 for x, y in ring)
            assert sum(a[0] * b[1] - b[0] * a[1] for a, b in pairwise(ring)) > 0
            assert all(abs(a[0] - b[0]) < 180 or abs(a[1]) == 90 for a, b in pairwise(ring))
        [(crossing, polar)] = index.sql("SELECT count_if(west > east), count_if(east - west = 360) FROM images").rows
        assert crossing == sum(shape["type"] == "MultiPolygon" for shape in shapes)
        assert bool(crossing) == (name not in ("utm", "rotated", "south up")) and polar == ("pole" in name)


def test_a_whole_globe_and_a_disc_with_space_around_it(empty):
    save_placed("globe.tif", terrain(size=(72, 36)), "EPSG:4326", (5, 0, -180, 0, -5, 90))
    empty.add("globe.tif")
    assert empty.sql("SELECT west, south, east, north FROM images").rows == [(-180, -90, 180, 90)]
    save_placed("disc.tif", terrain(), "+proj=ortho +datum=WGS84", (40_000, 0, -6_400_000, 0, -40_000, 5_120_000))
    with fcdb.Index("disc.duckdb", recipe=fcdb.Recipe(tile=64, overlap=0)) as index:
        index.add("disc.tif")
        assert [shape is None for shape in index.footprints([1, 8])] == [True, False]


def test_ground_control_points():
    point = rasterio.control.GroundControlPoint
    points = [point(y, x, 10 + x / 1000, 50 - y / 1000) for x in (0, 320) for y in (0, 256)]
    with built(crs="EPSG:4326", gcps=points) as index:
        assert index.image_at(10.15, 49.9).image_id == 8
        index.heatmap(8, "heat.tif")
    with rasterio.open("heat.tif") as heat:
        assert max(it.col for it in heat.gcps[0]) == heat.width


def test_hits_and_traces_as_geojson(cli):
    built().close()
    point = on_earth(150, 100)
    [hit] = cli("search", "--at", "{},{}".format(*point), "-k", 1, "-f", "geojson").json["features"]
    assert hit["properties"]["distance"] == 0 and footprints.contains(rings(hit["geometry"]), *point)
    [row] = cli("search", "id:1", "--where", f"{point[0]} BETWEEN west AND east AND y = 64", "-f", "json").json
    assert row["image_id"] == hit["properties"]["image_id"]
    save("patch.tif", np.rot90(terrain()[70:130, 120:180]))
    [traced] = cli("trace", "patch.tif", "-f", "geojson").json["features"]
    assert np.allclose(np.mean(rings(traced["geometry"])[0][:4], axis=0), point, rtol=0, atol=2e-4)
    assert "no image at longitude -3" in cli("search", "--at", "-3,4").err
    assert "in that order" in cli("search", "--at", "45,-122").err
    assert cli("search", "--at", "here").status == cli("search", "patch.tif", "--at", "1,2").status == 2


def test_sidecars_and_virtual_files_are_not_followed(empty):
    save("plain.tif", terrain())
    save_placed("scene.tif", terrain())
    Path("plain.tfw").write_text("1\n0\n0\n-1\n5\n5\n")
    for name in ("plain", "scene"):
        Path(f"{name}.tif.aux.xml").write_text(
            "<PAMDataset><SRS>EPSG:4326</SRS><GeoTransform>1,0.1,0,1,0,-0.1</GeoTransform></PAMDataset>"
        )
    Path("virtual.tif").write_text(
        '<VRTDataset rasterXSize="320" rasterYSize="256"><VRTRasterBand dataType="UInt16" band="1"><SimpleSource>'
        '<SourceFilename relativeToVRT="1">scene.tif</SourceFilename></SimpleSource></VRTRasterBand></VRTDataset>'
    )
    assert empty.add(".").failed == 1
    assert empty.sql("SELECT round(west) FROM images ORDER BY path").rows == [(None,), (15,)]
    assert empty.footprints(["virtual.tif", "plain.tif"]) == [None, None]


def test_a_grid_that_the_tags_name_is_kept_from_gdal():
    path = Path(save_placed("scene.tif", terrain()))
    path.write_bytes(path.read_bytes().replace(b"WGS 84 / UTM zone 33N", b"+nadgrids=./other.gsb"))
    assert b"other.gsb" in path.read_bytes() and b"other.gsb" not in georeference._stand_in(str(path))
    assert georeference.read_georeference(str(path)).crs.to_epsg() == 32633


def test_without_rasterio_all_but_places_works_and_they_come_later(cli, monkeypatch):
    save_placed("scene.tif", terrain())
    with monkeypatch.context() as patch:
        patch.setitem(sys.modules, "rasterio", None)
        georeference._parsed.cache_clear()
        assert "fcdb[geo]" in cli("index", "scene.tif", "--tile", 128).err
        assert cli("search", "id:1", "--heatmap", "heat.png").status == 0
        for more in (["--at", "15,45"], ["id:1", "-f", "geojson"], ["id:1", "--heatmap", "heat.tif"]):
            result = cli("search", *more)
            assert result.status == 1 and "fcdb[geo]" in result.err
    cli("index")
    assert cli("sql", "SELECT count(footprint) AS n FROM images", "-f", "json").json == [{"n": 12}]


def test_a_heat_map_holds_every_tile_s_distance(cli):
    scene = terrain()
    scene[:64, :64] = 0
    with built(scene) as index:
        hits = index.search("scene.tif", 99, measure="blend", region=(128, 64, 64, 64))
    for name in ("heat.tif", "heat.tif", "heat.png", "heat.png"):
        assert cli("search", "scene.tif", "--region=128,64,64,64", "-m", "blend", "--heatmap", name).status == 0
    with rasterio.open("heat.tif") as heat, rasterio.open("scene.tif") as source:
        assert (heat.crs, heat.bounds) == (source.crs, source.bounds)
        values = [value for [value] in heat.sample([source.xy(hit.y + 9, hit.x + 60) for hit in hits])]
        assert np.allclose(values, [hit.distance for hit in hits]) and np.isnan(heat.read(1)[0, 0])
    picture = np.asarray(Image.open("heat.png").convert("L").resize((5, 4), Image.Resampling.BOX))
    assert np.unravel_index(picture.argmax(), picture.shape) == (1, 2)
    before = Path("scene.tif").read_bytes()
    assert cli("search", "id:1", "--heatmap", "scene.tif").status == 1 and Path("scene.tif").read_bytes() == before


def test_a_scene_without_a_place_has_only_a_png(cli):
    save("scene.tif", terrain())
    cli("index", "scene.tif", "--tile", 128)
    assert "has no place on Earth" in cli("search", "id:1", "--heatmap", "heat.tif").err
    result = cli("search", "id:1", "-k", 1, "-f", "geojson")
    assert result.json["features"][0]["geometry"] is None and "no place on Earth" in result.err


@pytest.mark.parametrize("source", ["points", "folder", "indexed", "labels"])
def test_a_map_of_classes_from_a_few_examples(cli, source):
    scene = terrain()
    scene[:, 192:, 2] += 2500
    with built(scene) as index:
        assert "two classes" in cli("classify", "scene.tif", "--map", "map.png").err
        for label, x in (("land", 20), ("water", 230)):
            Path("examples", label).mkdir(parents=True)
            save(f"examples/{label}/1.tif", scene[30:94, x : x + 64])
        if source == "indexed":
            index.add("examples")
        if source == "labels":
            index.sql("UPDATE images SET label = if(x = 0, 'land', 'water') WHERE image_id IN (1, 5)", write=True)
    points = ["--example={}={},{}".format(label, *on_earth(x, 99)) for label, x in (("land", 30), ("water", 290))]
    given = {"points": points, "folder": ["--example", "examples"]}.get(source, [])
    features = cli("classify", "scene.tif", *given, "--map", "map.tif", "-f", "geojson").json["features"]
    assert [it["properties"]["label"] for it in features] == (["land"] * 3 + ["water"] * 2) * 4
    assert "Polygon" in json.dumps(features[0])
    with rasterio.open("map.tif") as classes:
        assert classes.read(1)[3].tolist() == [1] * 6 + [2] * 4 and classes.tags()["CLASS_2"] == "water"
    assert cli("classify", "scene.tif", *given, "--map", "map.png").status == 0
    red, _, blue = np.asarray(Image.open("map.png"))[100, [100, 600]].T
    assert red[0] > blue[0] and red[1] < blue[1]


@pytest.mark.parametrize("overlap", [0, 0.5])
def test_maps_claim_nothing_where_there_is_no_data(overlap):
    scene = terrain().astype(np.float32)
    scene[:40], scene[96:160, 224:288] = np.nan, np.nan
    scene[192:, 96:160] = 1  # black, but ground
    save_placed("scene.tif", scene, nodata=np.nan)
    with fcdb.Index(recipe=fcdb.Recipe(tile=64, overlap=overlap, range=(7000, 10000))) as index:
        index.add("scene.tif")
        for name in ("map.tif", "map.png"):
            index.classify_scene("scene.tif", {"a": 7, "b": 13}, output=name)
        index.heatmap(7, "heat.tif")
        points = [(100, 10), (240, 110), (100, 56), (130, 230)]
        for name in ("map.tif", "heat.tif"):
            with rasterio.open(name) as result:
                valid = result.read_masks(1)
            cell = 320 // valid.shape[1]
            assert [bool(valid[y // cell, x // cell]) for x, y in points] == [False, False, True, True]
        picture = np.asarray(Image.open("map.png"))
        assert [np.ptp(picture[2 * y, 2 * x]) > 0 for x, y in points] == [False, False, True, True]
        Path("scene.tif").unlink()
        assert index.classify_scene(7, {"a": 7, "b": 13}, output="map.png")


def test_a_key_can_show_accents():
    try:
        ImageFont.truetype("DejaVuSans.ttf")
    except OSError:
        pytest.skip("DejaVu is not installed")
    keys = [map_images._with_legend(Image.new("RGB", (640, 640)), [((9, 9, 9), name)]) for name in ("forêt", "forèt")]
    assert keys[0].tobytes() != keys[1].tobytes()
