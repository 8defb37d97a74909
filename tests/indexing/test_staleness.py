"""What is on disk but not in the index is reported, and `audit` gives no all-clear on it."""

import os
import re
import shutil
from pathlib import Path

import fcdb
from tests.albums import relative
from tests.helpers import fill, put


def gaps(index, *folders):
    found = index._handle.unindexed([os.path.abspath(folder) for folder in folders])
    kinds = ("new", "changed", "unreachable", "failed")
    return {kind: [relative(path) for path in getattr(found, kind)] for kind in kinds if getattr(found, kind)}


def test_new_changed_and_failed_files_are_told_apart_and_nothing_is_written(empty):
    first, second, *_ = fill("p", 4)
    for name in ("broken.jpg", "mended.jpg"):
        Path("p", name).write_text("no picture")
    empty.add("p")
    assert gaps(empty) == {"failed": ["p/broken.jpg", "p/mended.jpg"]} and not empty._handle.unindexed().is_stale
    put(first, 50, (60, 50)), put("p/mended.jpg", 51), put("p/class1/new.png", 52), os.remove(second)
    Path("p/notes.txt").write_text("no image")
    before = Path(empty.path).read_bytes()
    assert gaps(empty) == {
        "new": ["p/class1/new.png"],
        "changed": [first.as_posix(), "p/mended.jpg"],
        "failed": ["p/broken.jpg"],
    }
    assert gaps(empty, "p/class1") == {"new": ["p/class1/new.png"]} and gaps(empty, "p/class2") == {}
    [warning] = empty._handle.unindexed([os.path.abspath("p/class1"), os.path.abspath("p/class2")]).warnings()
    assert re.search(r"1 new file .* run `fcdb index \S+class1`", warning)
    assert Path(empty.path).read_bytes() == before
    empty.refresh()
    assert gaps(empty) == {"failed": ["p/broken.jpg"]}


def test_what_a_root_leaves_out_is_not_new(empty):
    for seed, name in enumerate(("a/kept.png", "a/tmp/out.png", "a/.hidden.png", "a/x.photoslibrary/in.png")):
        put(f"p/{name}", seed)
    empty.add("p", exclude=["a/tmp"])
    assert gaps(empty) == gaps(empty, "p/a") == {} and len(empty) == 1


def test_a_folder_above_the_roots_has_its_other_folders_reported(empty):
    empty.add(put("data/a/1.png", 1).parent)
    put("data/b/2.png", 2)
    assert gaps(empty) == {} and gaps(empty, "data") == {"new": ["data/b/2.png"]}


def test_a_missing_or_emptied_root_is_unreachable_only_if_it_had_files(empty):
    put("drive/1.png", 1), os.mkdir("nothing")
    empty.add(["drive", "nothing"])
    os.rename("drive", "away")
    assert gaps(empty) == gaps(empty, "drive") == {"unreachable": ["drive"]}
    os.mkdir("drive")
    assert gaps(empty) == {"unreachable": ["drive"]}


def test_a_folder_that_cannot_be_listed_is_unreachable(empty, monkeypatch):
    put("p/1.png", 1), os.mkdir("p/locked")
    empty.add("p")
    scandir = os.scandir

    def refusing(path):
        if str(path).endswith("locked"):
            raise PermissionError(13, "Permission denied")
        return scandir(path)

    monkeypatch.setattr(os, "scandir", refusing)
    assert gaps(empty) == {"unreachable": ["p/locked"]}


def test_shards_are_compared_as_one_and_keep_the_library():
    fill("p", 6)
    with fcdb.Index("shards") as index, fcdb.Index("all.duckdb") as merged:
        index.add("p", shards=2, threads=1, library=True)
        put("p/new.png", 9)
        assert gaps(index) == {"new": ["p/new.png"]}
        merged.merge("shards")
        assert index.info().libraries == merged.info().libraries == [os.path.abspath("p")]


def test_audit_says_what_it_did_not_look_at_and_fail_on_fails(empty, cli):
    put("train/1.png", 1), put("test/2.png", 2), put("other/3.png", 3)
    empty.add(["train", "test", "other"])
    asked = ("audit", "test", "--against", "train", "--only", "leak", "--no-report")
    put("other/4.png", 4)
    assert cli(*asked, "--fail-on", "leak").status == 0
    shutil.copy("test/2.png", "train/leak.png")
    result = cli(*asked)
    assert result.status == 0 and "Not looked at: 1 new file." in result.out and "fcdb index" in result.err
    assert cli(*asked, "--fail-on", "leak").status == 1 and len(empty) == 3
    Path("train/leak.png").write_text("no picture")
    empty.refresh()
    result = cli(*asked, "--fail-on", "leak")
    assert result.status == 0 and "Not looked at: 1 unreadable file." in result.out


def test_audit_takes_several_folders_on_each_side(empty, cli):
    for seed, name in enumerate(("train/1.png", "extra/2.png", "clean/3.png")):
        put(name, seed)
    put("test/1.png", 0), put("val/2.png", 1)
    empty.add(["train", "extra", "clean", "test", "val"])
    asked = ("--only", "leak", "--no-report", "--against", "train", "--against", "extra", "--against", "clean")
    leaks = cli("audit", "test", "val", *asked, "-f", "json").json
    assert sorted(relative(leak["other_path"]) for leak in leaks) == ["extra/2.png", "train/1.png"]
    assert cli("audit", "test", *asked, "--fail-on", "leak").status == 1
    assert len(empty.audit("test", against="train", kinds="leak")) == 1
