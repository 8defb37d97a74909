"""`fcdb dupes` on an index. test_copies.py tests the comparison of pictures."""

import os
import shutil
from pathlib import Path

import pytest
from PIL import Image

import fcdb


def found(groups):
    return {Path(group["keep"]).name: sorted(Path(image["path"]).name for image in group["images"]) for group in groups}


def test_edited_copies_group_around_their_original(index, cli):
    groups = cli("dupes", "-f", "json").json
    assert found(groups) == {
        "sea-1.jpg": ["sea-1-grey.jpg", "sea-1-small.jpg", "sea-1-turned.jpg", "sea-1.jpg"],
        "sunset-1.jpg": ["sunset-1-brighter.jpg", "sunset-1-cropped.jpg", "sunset-1-mirrored.jpg", "sunset-1.jpg"],
    }
    spare = [image for group in groups for image in group["images"] if image["path"] != group["keep"]]
    assert sum(group["spare_bytes"] for group in groups) == sum(os.path.getsize(image["path"]) for image in spare)
    assert "mirrored" in next(image["differences"] for image in spare if "mirrored" in image["path"])
    assert cli("dupes", "-f", "paths").out.splitlines() == [image["path"] for image in spare]
    assert cli("dupes", "-f", "html").out.count("<figure") == 8
    assert len(cli("dupes", "--strict", "-f", "paths").out) <= len(cli("dupes", "--loose", "-f", "paths").out)


def test_fifty_copies_are_one_group(index, query):
    os.mkdir("copies")
    for number in range(50):
        Image.open(query).resize((384 - 2 * number, 256 - 4 * number // 3)).save(
            f"copies/{number}.jpg", quality=90 - number
        )
    index.add("copies")
    assert [len(group.images) for group in index.dupes() if group.keep.path == query] == [51]


def test_one_folder_against_another(index, cli, drawn, query):
    os.mkdir("inbox")
    shutil.copy(query, "inbox/same.jpg")
    for name in ("a", "b"):
        Image.new("RGB", (50, 50), "teal").save(f"inbox/{name}.png")
    assert "fcdb index" in cli("dupes", "inbox").err
    index.add("inbox")
    assert list(found(cli("dupes", "inbox", "--against", drawn, "-f", "json").json).values()) == [
        ["same.jpg", "sea-2.jpg"]
    ]
    assert list(found(cli("dupes", "inbox", "-f", "json").json).values()) == [["a.png", "b.png"]]


def test_a_single_image_has_no_duplicates(empty, query):
    empty.add(query)
    assert empty.dupes() == []


def test_an_unknown_strictness_is_refused(index):
    with pytest.raises(fcdb.OptionError, match=r"strictness must be one of .* not 'severe'"):
        index.dupes(strictness="severe")


def test_the_copy_to_keep_is_one_that_still_exists_unchanged(empty, cli, query):
    for name in ("a.jpg", "bb.jpg", "ccc.jpg", "dddd.jpg"):
        shutil.copy(query, name)
    empty.add(".")
    os.remove("a.jpg")
    Image.new("RGB", (50, 50), "teal").save("bb.jpg")
    result = cli("dupes", "-f", "json")
    assert found(result.json) == {"ccc.jpg": ["a.jpg", "ccc.jpg", "dddd.jpg"]} and "not found" in result.err


def test_a_link_is_no_copy_of_its_target(empty, query):
    for name in ("a.jpg", "b.jpg"):
        shutil.copy(query, name)
    empty.add(".")
    os.remove("a.jpg")
    os.symlink("b.jpg", "a.jpg")
    assert empty.dupes() == []


def test_the_library_s_file_is_never_the_spare(empty, cli, query):
    for name in ("in/a.jpg", "library/long name.jpg", "library/longer name.jpg"):
        os.renames(shutil.copy(query, "copy.jpg"), name)
    empty.add(".")
    assert cli("dupes", "in", "--against", "library", "-f", "paths").out == os.path.realpath("in/a.jpg") + "\n"
