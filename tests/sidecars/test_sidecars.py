import json
import shutil
import subprocess
from datetime import datetime

import pytest

from fcdb.indexing import indexer
from fcdb.sidecars.comparing import KeptFacts
from fcdb.sidecars.name_dates import date_in_name
from fcdb.sidecars.naming import SidecarFinder
from fcdb.sidecars.takeout import read_takeout
from fcdb.sidecars.xmp_files import packets_for
from tests.takeouts import FACTS, NOON_UTC, photo, takeout_json, xmp

LONG = "a_long_day_out_with_everybody_there_and_the_dog_too"


@pytest.mark.parametrize(
    ("picture", "own", "other"),
    [
        ("a.jpg", "a.jpg.json", "a.jpg(1).json"),
        ("a.jpg", "a.json", "a.mp4.json"),
        ("a.JPG", "a.jpg.supplemental-metadata.json", "a_b.jpg.json"),
        ("a(1).jpg", "a.jpg.supplemental-metadata(1).json", "a.jpg.supplemental-metadata.json"),
        ("a(1).jpg", "a(1).jpg.json", "a.jpg.json"),
        ("a-bearbeitet.jpg", "a.jpg.json", "b.jpg.json"),
        ("a-sunset.jpg", None, "a.jpg.json"),
        ("PXL_20200601_120000123.PORTRAIT.jpg", "PXL_20200601_120000123.PORTRAIT.jpg.supplement.json", "PXL.json"),
        (f"{LONG}(1).jpg", f"{LONG[:46]}(1).json", f"{LONG[:46]}.json"),
        ("a.mp4", "a.mp4.json", "a.jpg.json"),
        ("a.jpg", "a.xmp", "a.png.xmp"),
    ],
)
def test_a_sidecar_is_found_under_its_exact_names_only(tmp_path, picture, own, other):
    for name in filter(None, (own, other)):
        (tmp_path / name).touch()
    assert SidecarFinder().of(str(tmp_path / picture)) == ([str(tmp_path / own)] if own else [])


@pytest.mark.parametrize(("one", "two"), [("Takeout", "Takeout 2"), ("takeout-001/Takeout", "takeout-002/Takeout")])
def test_the_json_may_be_in_another_archive_of_the_export(tmp_path, one, two):
    sidecar = takeout_json(tmp_path / two / "Photos/Trip [1]/a.jpg.json")
    assert SidecarFinder().of(str(tmp_path / one / "Photos/Trip [1]/a.jpg")) == [str(sidecar)]
    assert SidecarFinder().of(str(tmp_path / one / "Photos/Other/a.jpg")) == []


@pytest.mark.parametrize(
    ("name", "date"),
    [
        ("IMG-20190612-WA0001.jpg", "2019-06-12 00:00:00"),
        ("WhatsApp Image 2019-06-12 at 2.30.15 PM (1).jpeg", "2019-06-12 14:30:15"),
        ("signal-2019-06-12-143015.jpg", "2019-06-12 14:30:15"),
        ("photo_7@12-06-2019_14-30-15.jpg", "2019-06-12 14:30:15"),
        ("mmexport1560349815123.jpg", "2019-06-12 14:30:15"),
        ("IMG_20191340_000000.jpg", "None"),
        ("IMG_2019061299.jpg", "None"),
        ("20190612.jpg", "None"),
    ],
)
def test_dates_in_names(name, date):
    assert str(date_in_name(name)) == date


def test_the_index_follows_sidecars_without_decoding_again(tmp_path, empty, monkeypatch):
    def facts(name):
        columns = "taken_at, taken_at_from, latitude, place_from, caption, caption_from, people, people_from"
        return empty.sql(f"SELECT {columns} FROM images WHERE ends_with(path, ?)", [name]).rows[0]

    folder, local, nothing = tmp_path / "p", datetime(2020, 6, 1, 22), (None, None, None, None, [], None)
    photo(folder / "a.jpg", 1, "2020:06:01 22:00:00")
    photo(folder / "IMG-20190612-WA0001.jpg", 2)
    sidecar = takeout_json(folder / "a.jpg.json", **FACTS)
    empty.add(folder)
    name = sidecar.name
    assert facts("a.jpg") == (local, None, -33.8568, name, FACTS["description"], name, ["Rose", "Tom"], name)
    assert facts("WA0001.jpg") == (datetime(2019, 6, 12), "file name", *nothing)

    monkeypatch.setattr(indexer, "extract_batches", None)
    takeout_json(sidecar, taken=86400, description="corrected")
    face = '<rdf:li><rdf:Description mwg-rs:Name="{}" mwg-rs:Type="{}"/></rdf:li>'
    regions = (
        f"<mwg-rs:Regions><rdf:Bag>{face.format('Ann', 'Face')}{face.format('Rex', 'Pet')}</rdf:Bag></mwg-rs:Regions>"
    )
    edits = xmp(folder / "a.xmp", 'dc:description="edited"', regions)
    empty.refresh()
    assert facts("a.jpg") == (datetime(1970, 1, 2), name, None, None, "edited", "a.xmp", ["Ann"], "a.xmp")

    sidecar.unlink(), edits.write_text("<broken")
    (folder / "IMG-20190612-WA0001.jpg").rename(folder / "b.jpg")
    empty.refresh()
    assert (facts("a.jpg"), facts("b.jpg")) == ((local, None, *nothing), (None, None, *nothing))


@pytest.mark.parametrize(
    "keys",
    [
        {"taken": NOON_UTC + 400},
        {"taken": "soon"},
        {"description": "a\x01b\rc"},
        {"title": "Our best day"},
        {"favorited": True},
        {"newKey": {"nested": [1, {"a": None}]}},
        {"people": [{"name": "Rose", "born": 1950}]},
        {"geoData": {"latitude": 95.0, "longitude": 2.0}},
        {"geoData": {"latitude": 1.0, "longitude": 2.0}, "geoDataExif": {"latitude": 3.0, "longitude": 4.0}},
        FACTS,
    ],
)
def test_a_key_is_needed_until_an_xmp_carries_it(tmp_path, keys):
    keeper = str(photo(tmp_path / "a.jpg", 1, "2020:06:01 17:45:00"))
    assert KeptFacts(keeper, []).include(str(takeout_json(tmp_path / "usual.json")))
    sidecar = str(takeout_json(tmp_path / "more.json", **keys))
    assert not KeptFacts(keeper, []).include(sidecar)
    [packet] = packets_for(KeptFacts(keeper, []).lacking(read_takeout(sidecar)))
    (tmp_path / "a.xmp").write_bytes(packet)
    assert KeptFacts(keeper, [str(tmp_path / "a.xmp")]).include(sidecar)


def test_two_times_in_utc_must_be_equal(tmp_path):
    kept = KeptFacts(str(photo(tmp_path / "a.jpg", 1)), [str(takeout_json(tmp_path / "a.jpg.json"))])
    assert kept.include(str(takeout_json(tmp_path / "same.json", imageViews="9")))
    assert not kept.include(str(takeout_json(tmp_path / "later.json", NOON_UTC + 3600)))


@pytest.mark.parametrize(
    ("attributes", "is_kept"),
    [('exif:DateTimeOriginal="2020-06-01T17:45:00"', True), ('xmp:Rating="3"', False), ('tiff:Orientation="6"', False)],
)
def test_an_xmp_sidecar_is_compared_property_by_property(tmp_path, attributes, is_kept):
    kept = KeptFacts(str(photo(tmp_path / "a.jpg", 1, "2020:06:01 17:45:00")), [])
    assert kept.include(str(xmp(tmp_path / "b.xmp", attributes))) == is_kept


@pytest.mark.parametrize("text", ["{}", "[]", '{"title": "a.jpg"}', '{"photoTakenTime": ', "[" * 9999])
def test_other_json_is_never_included(tmp_path, text):
    (tmp_path / "b.json").write_text(text)
    assert not KeptFacts(str(photo(tmp_path / "a.jpg", 1)), []).include(str(tmp_path / "b.json"))


def test_a_copy_is_spare_when_the_keeper_has_all_that_its_json_says(tmp_path, empty):
    for album, views in (("one", "1"), ("two", "2")):
        for name, seed in (("a.jpg", 1), ("a(1).jpg", 2)):
            photo(tmp_path / "p" / album / name, seed)
        takeout_json(tmp_path / "p" / album / "a.jpg.json", imageViews=views)
        takeout_json(tmp_path / "p" / album / "a.jpg(1).json", description=album)
    empty.add(tmp_path / "p")
    spare = [file.image.path for group in empty.dupes() for file in group.images if file.spare]
    assert [path.endswith("a.jpg") for path in spare] == [True]


@pytest.mark.skipif(not shutil.which("exiftool"), reason="needs exiftool")
def test_exiftool_reads_the_written_sidecar(tmp_path):
    [packet] = packets_for(read_takeout(str(takeout_json(tmp_path / "a.json", favorited=True, **FACTS))))
    (tmp_path / "a.xmp").write_bytes(packet)
    [read] = json.loads(subprocess.check_output(["exiftool", "-json", "-n", tmp_path / "a.xmp"]))
    assert (read["GPSLatitude"], read["GPSLongitude"]) == pytest.approx((-33.8568, 151.2153))
    assert read["DateTimeOriginal"] == "2020:06:01 12:00:00+00:00"
    assert (read["Description"], read["PersonInImage"]) == (FACTS["description"], ["Rose", "Tom"])
    assert read["Other"] == "favorited=true"
