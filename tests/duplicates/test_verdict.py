"""What lies outside a file, and where its keeper lies. The files are identical, so only that can make one stay."""

import json
import os
import plistlib
import shutil
import struct
import subprocess
from dataclasses import replace
from pathlib import Path

import pytest

import fcdb
from fcdb.duplicates import verdict as rules
from fcdb.duplicates.copy_tables import Comparison
from fcdb.duplicates.outside import aliases
from fcdb.duplicates.outside.survey import Situation, Survey
from fcdb.duplicates.verdict import SAME_BYTES, contents_of, verdict
from fcdb.registration.poses import SAME_VIEW
from fcdb.store.tracking import Root
from tests.albums import relative, short, tree
from tests.pairs import opened, saved, scaled, shot

PHOTO = saved(shot(1))
LONG = "a long day out with everybody there in the summer"


def lay(files):
    for name, content in files.items():
        Path("p", name).parent.mkdir(parents=True, exist_ok=True)
        Path("p", name).write_bytes(content.encode() if isinstance(content, str) else content)


def judged(file, keeper="k/kept.jpg", others=None, root="p"):
    lay({file: PHOTO, keeper: PHOTO} | (others or {}))
    survey = Survey("", [Root(1, os.path.abspath(root))])
    return verdict(*(survey.of(os.path.abspath(f"p/{name}")) for name in (file, keeper)), SAME_BYTES)


def apple_double(name, value):
    label = name.encode() + b"\0"
    start = 120 + (11 + len(label) + 3 & ~3)
    lead = struct.pack(">II16xH6I", 0x51607, 0x20000, 2, 9, 50, start + len(value) - 50, 2, start + len(value), 0)
    entry = struct.pack(">IIHB", start, len(value), 0, len(label)) + label
    return (lead + bytes(34) + b"ATTR" + bytes(30) + b"\0\1" + entry).ljust(start, b"\0") + value


TAGS = apple_double("com.apple.metadata:_kMDItemUserTags", plistlib.dumps(["Red"]))
DOWNLOADED = apple_double("com.apple.quarantine", b"0083;Safari")


def test_a_plain_twin_is_spare():
    assert judged("x/a.jpg") == ("bytes", "", ())


@pytest.mark.parametrize(
    ("picture", "sidecar"),
    [
        ("x/a.jpg", "x/A.XMP"),
        ("x/a.jpg", "x/a.jpg.pp3"),
        ("x/a.jpg", "x/.a.jpg.xmp"),
        ("x/a.jpg", "x/a_01.jpg.xmp"),
        ("x/a.jpg", "x/a.nef"),
        ("x/a", "x/a.xmp"),
        ("x/caf\u00e9.jpg", "x/cafe\u0301.xmp"),
        ("x/IMG_E0042.jpg", "x/IMG_O0042.AAE"),
        ("x/a(1).jpg", "x/a.jpg(1).json"),
        ("x/a(1).jpg", "x/a.jpg.supplemental-metadata(1).json"),
        ("x/a-bearbeitet.jpg", "x/a.jpg.json"),
        (f"x/{LONG}.jpg", f"x/{LONG[:46]}.json"),
        (f"x/{LONG}(2).jpg", f"x/{LONG[:46]}(2).json"),
        ("x/a.jpg", "x/CaptureOne/Settings166/a.jpg.cos"),
        ("x/a.jpg", "x/.comments/a.jpg.xml"),
        ("x/a.jpg", "x/NKSC_PARAM/a.jpg.nksc"),
        ("x/images/val/a.jpg", "x/labels/val/a.txt"),
        ("x/images/val/a.jpg", "x/Annotations/a.xml"),
        ("x/images/a.jpg", "x/masks/a_mask.png"),
        ("x/masks/a_mask.png", "x/images/a.jpg"),
        ("x/a.jpg", "x/a_mask.png"),
        ("x/a_mask.png", "x/a.jpg"),
        ("x/jpg/a.jpg", "x/a.xmp"),
        ("x/Takeout 1/Photos/Trip/a.jpg", "x/Takeout 2/Photos/Trip/a.jpg.json"),
    ],
)
def test_a_sidecar_holds_its_picture_back(picture, sidecar):
    found = judged(picture, others={sidecar: "edits"})
    assert (found.spare, found.only_here) == (False, ("companion file",)) and Path(sidecar).name in found.why


@pytest.mark.parametrize(
    "others",
    [
        {"x/a.xmp": "edits", "k/kept.xmp": "edits"},
        {"x/ab.xmp": "edits"},
        {"x/a.png": "", "x/a.png.xmp": "edits"},
        {"x/a(1).jpg": "", "x/a.jpg(1).json": "{}"},
        {"y/a.jpg": "", "y/a.xmp": "edits"},
        {"y/a.pdf": "a report"},
        {"x/._a.jpg": DOWNLOADED},
        {"x/._a.jpg": TAGS, "k/._kept.jpg": TAGS},
        {"x/notes.txt": "data.jpg, my-a.jpg, a.jpg.xmp and other/a.jpg"},
        {"x/copy.log": "copied a.jpg"},
        {"notes.txt": "a.jpg", "a.jpg": ""},
    ],
)
def test_what_is_not_the_file_s_own_does_not(others):
    assert judged("x/a.jpg", others=others).spare


def test_labels_beside_the_indexed_folder_count():
    others = {"labels/train/a.txt": "0 0.5 0.5 1 1"}
    assert "a.txt" in judged("images/train/a.jpg", "images/val/b.jpg", others, root="p/images").why


def test_a_sidecar_that_both_could_claim_holds_both_back():
    others = {"x/.comments/a.jpg.xml": "note"}
    assert not judged("x/a.jpg", "a.jpg", others).spare and not judged("a.jpg", "x/a.jpg", others).spare


@pytest.mark.parametrize(
    "others",
    [
        {"x/._a.jpg": TAGS},
        {"x/._a.jpg": TAGS[:60]},
        {"x/._a.jpg": "something else"},
        {"x/._a.jpg": DOWNLOADED[:59] + b"\x0c" + DOWNLOADED[60:]},
        {"x/.AppleDouble/a.jpg": TAGS},
        {"x/@eaDir/a.jpg@SynoEAStream": TAGS},
        {"__MACOSX/x/._a.jpg": TAGS},
    ],
)
def test_finder_tags_hold_a_picture_back(others):
    assert judged("x/a.jpg", others=others).only_here == ("file manager's tags",)


@pytest.mark.parametrize(("name", "is_spare"), [("user.xdg.tags", False), ("user.com.dropbox.attrs", True)])
def test_extended_attributes(name, is_spare):
    lay({"x/a.jpg": PHOTO})
    try:
        os.setxattr("p/x/a.jpg", name, b"To print")
    except (AttributeError, OSError):
        pytest.skip("this drive has no extended attributes")
    assert judged("x/a.jpg").spare == is_spare


def test_attributes_that_cannot_be_read_are_not_taken_for_none(monkeypatch):
    monkeypatch.setattr("fcdb.duplicates.outside.attributes.extended_attributes", lambda path: os.stat("nowhere"))
    assert "cannot be read" in judged("x/a.jpg").why


@pytest.mark.parametrize(
    ("picture", "source", "text"),
    [
        ("x/a b.jpg", "x/.picasa.ini", "[A B.JPG]\nstar=yes"),
        ("x/IMG_0042.jpg", "x/notes.txt", "IMG_0042 is the house.".encode("utf-16")),
        ("x/caf\u00e9.jpg", "x/album.json", json.dumps({"cover": "caf\u00e9.jpg"})),
        ("x/caf\u00e9.jpg", "x/descript.ion", "caf\u00e9.jpg at night".encode("cp1252")),
        ("x/IMG_1.jpg", "x/notes.txt", "照片IMG_1.jpg是奶奶"),
        ("x/a.jpg", "x/notes.txt", "_a.jpg_-the house"),
        ("x/photos/a.jpg", "x/notes/day.md", "![[a.jpg]]"),
        ("x/a.jpg", "captions.csv", "D:\\old drive\\a.jpg,the house"),
        ("x/y/a.jpg", "x/labels.csv", "y\\a.jpg,cat"),
        ("x/images/a.jpg", "x/annotations/instances.json", '{"file_name": "a.jpg", "image_id": 1}'),
    ],
)
def test_a_mention_holds_a_picture_back(picture, source, text):
    found = judged(picture, others={source: text})
    assert (found.only_here, found.why) == (
        ("mention in a text file",),
        f"it is named in {Path('p', source).absolute()}",
    )


def test_a_copy_of_the_text_speaks_for_it_but_the_same_text_does_not():
    assert judged("x/a.jpg", "k/a.jpg", dict.fromkeys(("x/.picasa.ini", "k/.picasa.ini"), "[a.jpg]")).spare
    assert not judged("y/b.jpg", "z/b.jpg", {"notes.txt": "b.jpg"}).spare


def test_a_page_needs_its_picture_even_if_there_is_a_copy_of_the_page():
    pages = dict.fromkeys(("x/index.html", "k/index.html"), '<img src="img/a%20b.jpg">')
    assert judged("x/img/a b.jpg", "k/img/a b.jpg", pages).why.endswith(f"{Path('x/index.html')} points to it")


@pytest.mark.parametrize(
    ("picture", "source", "text"),
    [
        ("x/img/a b.jpg", "x/_posts/2020/day.md", "![the house](../../img/a%20b.jpg)"),
        ("x/a.jpg", "x/css/site.css", "body { background: url(../a.jpg) }"),
        ("x/a.jpg", "x/slides.m3u", "/old/x/a.jpg"),
        ("x/folder.jpg", "x/1.mp3", "\0"),
    ],
)
def test_what_shows_a_picture_needs_it(picture, source, text):
    assert judged(picture, others={source: text}).why.endswith(f"{Path(source)} points to it")


def test_fcdb_s_own_output_is_no_mention(empty, cli):
    lay({"a.jpg": PHOTO, "a copy.jpg": PHOTO})
    empty.add("p")
    for command, formats in {
        "dupes": ("json", "csv", "html", "paths", "table"),
        "clean": ("json", "csv", "table"),
    }.items():
        for format in formats:
            lay({f"{command}-{format}.out": cli(command, "-f", format).out})
    assert short(empty.clean().files) == ["a copy.jpg"]


@pytest.mark.parametrize("link", ["album/best.jpg", "album/best.lnk"])
def test_the_target_of_a_link_is_the_keeper(empty, link):
    lay({"a.jpg": PHOTO, "longer/a.jpg": PHOTO, "../album/keep": ""})
    if link.endswith(".lnk"):
        Path(link).write_bytes(b"L\0\0" + "D:\\p\\longer\\a.jpg\0".encode("utf-16-le"))
    else:
        os.symlink("../p/longer/a.jpg", "album/first")
        os.symlink("first", link)
    os.symlink("../album", "p/shelf")
    empty.add("p")
    assert "link" in empty.dupes()[0].images[0].why and short(empty.clean().files) == ["a.jpg"]
    lay({"mine/a.jpg": PHOTO})
    empty.refresh()
    assert empty.dupes(prefer="p/mine")[0].images[-1].why.endswith("points to it")


FOREIGN = [
    ("$Recycle.Bin/S-1-5/a.jpg", {}),
    ("@Recently-Snapshot/GMT/a.jpg", {}),
    (".Trash-1000/files/a.jpg", {}),
    ("x/.trashed-1700000000-a.jpg", {}),
    ("X.photoslibrary/a.jpg", {}),
    ("immich/upload/1/a.jpg", {"immich/upload/.immich": "1"}),
    ("db/client_files/f00/a.jpg", {"db/client.db": "\0"}),
    ("Talk.key/Data/a.jpg", {}),
    ("Rezept-Dateien/a.jpg", {"Rezept.htm": ""}),
    ("report/word/media/a.jpg", {"report/[Content_Types].xml": ""}),
    ("site/img/a.jpg", {"site/.git/HEAD": ""}),
]


@pytest.mark.parametrize(("path", "others"), FOREIGN)
def test_a_file_in_a_bin_a_store_or_a_document_is_neither_spare_nor_a_keeper(path, others):
    assert judged(path, others=others).why.startswith("it is in ")
    assert judged("k/kept.jpg", path).why.startswith("the keeper is in ")


@pytest.mark.skipif(not shutil.which("git"), reason="needs git")
def test_git_protects_only_what_it_tracks():
    lay({"x/a.jpg": PHOTO})
    for words in (["init", "-q"], ["add", "x/a.jpg"]):
        subprocess.run(["git", *words], cwd="p", check=True)
    assert "Git" in judged("x/a.jpg").why and judged("x/b.jpg").spare


def test_a_folder_named_like_a_cache_keeps_only_its_own():
    assert "may be emptied" in judged("x/a.jpg", "Trash/a.jpg").why
    assert "may be emptied" in judged("x/a.jpg", "built/a.jpg", {"built/CACHEDIR.TAG": ""}).why
    assert judged("Trash/a.jpg").spare and judged("cache/x/a.jpg", "cache/k/a.jpg").spare


def test_the_keeper_is_in_a_safe_place_whatever_its_path(empty):
    lay(dict.fromkeys(("Trash/a.jpg", "N.rtfd/a.jpg", "@Recycle/a.jpg", "the whole family/a.jpg"), PHOTO))
    assert empty.add("p").added == 3
    [group] = empty.dupes()
    assert "family" in group.keep.path and "a bin" in group.images[0].why
    assert short(empty.clean().files) == ["Trash/a.jpg"]


def test_nothing_leaves_the_library_for_a_keeper_outside_it(empty):
    small = saved(scaled(opened(PHOTO), 0.5))
    lay({"card/a.jpg": PHOTO, "old/a.jpg": small, "old/a.xmp": "edits"})
    lay({"the library/a.jpg": small, "the library/a again.jpg": small, "b/a.jpg": small})
    empty.add("p")
    empty.add("p/the library", library=True)
    assert {(*short([file.path]), *short([file.keep])) for file in empty.clean(prefer="p/b").files} == {
        ("the library/a again.jpg", "the library/a.jpg"),
        ("b/a.jpg", "the library/a.jpg"),
    }
    review = empty.review()
    ids = {relative(file.image.path, "p"): file.image.image_id for file in review.groups[0].images}
    review.make_keeper(0, ids["b/a.jpg"])
    assert {file.why for file in review.groups[0].images if "the library" in file.image.path} == {
        "it is in your library, and the keeper is not"
    }
    with pytest.raises(fcdb.OptionError, match="in your library"):
        review.drop(0, ids["the library/a.jpg"])


def test_a_drop_from_before_the_folder_became_the_library_is_not_carried_out(empty):
    lay({"a.jpg": PHOTO, "library/a.jpg": PHOTO})
    empty.add("p")
    review = empty.review()
    review.drop(0, review.groups[0].images[1].image.image_id)
    review.save()
    empty.add("p/library", library=True)
    assert "in your library" in empty.clean(yes=True).skipped[0].reason and len(tree()) == 2


def test_a_name_that_says_something_is_kept_over_a_camera_s(empty):
    lay(dict.fromkeys(("K153.jpg", "Copy of K153.jpg", "the 80th birthday.jpg"), PHOTO))
    empty.add("p")
    assert short(empty.clean().files) == ["Copy of K153.jpg", "K153.jpg"]


def test_a_preferred_file_does_not_go_for_a_better_one_elsewhere(empty):
    lay({"card/a.jpg": PHOTO, "mine/a.jpg": saved(scaled(opened(PHOTO), 0.5))})
    empty.add("p")
    assert [file.basis for file in empty.dupes()[0].images] == [None, "judgement"]
    assert empty.dupes(prefer="p/mine")[0].images[1].why == "it is under --prefer, and the keeper is not"


def test_each_side_must_be_there():
    lay({"a.jpg": PHOTO, "b.jpg": PHOTO})
    a, b = map(Survey("", []).of, map(os.path.abspath, ("p/a.jpg", "p/b.jpg")))
    assert verdict(replace(a, exists=False), b, SAME_BYTES).why == "it is not there now"
    assert verdict(a, replace(b, exists=False), SAME_BYTES).why == "the keeper is not there now"
    assert verdict(replace(a, is_reference=True), b, SAME_BYTES).why == "it is under --against"
    assert "the keeper itself" in verdict(a, a, SAME_BYTES).why


@pytest.mark.parametrize(
    ("fields", "basis", "why"),
    [
        ({"equal_pixels": True}, "pixels", ""),
        ({"source": -1}, "judgement", ""),
        ({}, None, "nothing shows that it was made from the keeper"),
        ({"source": 1}, None, "nothing shows that it was made from the keeper"),
        ({"equal_pixels": True, "precedence": 1}, None, "it is the better file"),
        ({"equal_pixels": True, "only_here": ("place",)}, None, "only it has: place"),
    ],
)
def test_contents_need_evidence(fields, basis, why):
    contents = contents_of(Comparison(1, 2, "copy", SAME_VIEW, **fields))
    assert (contents.basis, contents.objection or "") == (basis, why)


def test_two_ways_to_one_file_are_not_two_files():
    lay({"a.jpg": PHOTO, "../P/a.jpg": PHOTO})
    os.symlink("p", "mounted")
    os.link("p/a.jpg", "p/b.jpg")
    assert aliases.is_one_file("p/a.jpg", "mounted/a.jpg") and not aliases.is_one_file("p/a.jpg", "p/b.jpg")
    assert aliases.is_one_file("p/a.jpg", "P/a.jpg") == (os.listdir().count("P") == 0)


def test_a_spelling_that_the_folder_does_not_list_is_the_same_file(monkeypatch):
    """As on exFAT, where each spelling also has inode numbers of its own."""
    lay({"Photos/a.jpg": PHOTO, "photos/a.jpg": PHOTO})
    listdir = os.listdir
    monkeypatch.setattr(os, "listdir", lambda folder: [name for name in listdir(folder) if name != "photos"])
    assert "the keeper itself" in judged("photos/a.jpg", "Photos/a.jpg").why


@pytest.mark.parametrize("trait", ["is_preferred", "is_reference", "in_library"])
def test_a_preferred_file_goes_for_a_keeper_that_is_as_well_placed(trait):
    file, keeper = Situation("/a.jpg", is_preferred=True), Situation("/b.jpg")
    assert not verdict(file, keeper, SAME_BYTES).spare
    assert verdict(file, replace(keeper, **{trait: True}), SAME_BYTES).spare


def test_a_sidecar_is_matched_where_it_is_shared_in_one_folder_or_has_a_twin_elsewhere():
    assert judged("x/a.jpg", "x/a.jpeg", {"x/a.xmp": "edits"}).spare
    assert judged("y/b.jpg", "k/c.jpg", {"y/.comments/b.jpg.xml": "note", "k/.comments/c.jpg.xml": "note"}).spare


def test_a_sidecar_that_has_already_gone_holds_nothing_back():
    assert verdict(Situation("/a.jpg", companions=(os.path.abspath("a.xmp"),)), Situation("/b.jpg"), SAME_BYTES).spare


def test_every_rule_is_asked():
    named = {it for name, it in vars(rules).items() if name.startswith(("is_", "has_own", "has_unread", "keeper_is"))}
    assert {it for it in named if it.__module__ == rules.__name__} == set(rules.RULES)
