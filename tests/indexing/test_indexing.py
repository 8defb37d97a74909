"""Every path and every change."""

import builtins
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, rule

import fcdb
from tests.helpers import contents, counts, fill, names, put
from tests.platforms import needs_any_name

ODD_NAMES = [
    "[2024] Trip/a b.png",
    "写真/ü.png",
    "-rf.png",
    "it's a%20$x.png",
]
UNIX_NAMES = ['it\'s "x".png', "new\nline.png", "a%20*?.png", "\\xff.png", "caf\udce9/\udcff.png"]


def ids_and_labels(index):
    return {Path(path).name: facts for path, *facts in index.sql("SELECT path, image_id, label FROM images").rows}


@pytest.mark.parametrize("name", [*ODD_NAMES, *(pytest.param(it, marks=needs_any_name) for it in UNIX_NAMES)])
def test_any_name_is_found_again(name, empty, cli, tmp_path):
    path = str(put(tmp_path / "p" / name, 1))
    put("p/other.png", 2)
    assert counts(empty.add("p")) == {"added": 2}
    assert counts(empty.refresh()) == {"unchanged": 2}
    assert empty.search(path)[0].path == path
    assert cli("search", path, "-f", "json").json[0]["path"] == path
    assert cli("search", path, "-k", 1, "-f", "paths0").out == path + "\0"
    assert cli("search", path, "--in", os.path.dirname(path), "-k", 1, "-f", "paths").out == path + "\n"
    assert empty.remove(path) == 1


@needs_any_name
def test_a_byte_and_its_escape_are_two_files(empty):
    put(os.fsdecode(b"p/\xff.png"), 1)
    put("p/\\xff.png", 2)
    empty.add("p")
    os.remove("p/\\xff.png")
    assert counts(empty.refresh()) == {"removed": 1, "unchanged": 1}
    assert os.path.exists(empty.search(put("q.png", 1))[0].path)


def test_hidden_and_excluded_files_are_counted_and_remembered(empty):
    for seed, name in enumerate(
        ["a.png", "._a.png", ".cache/b.png", "@eaDir/c.png", "raw/d.png", "x/e_small.png", "[1] y/f.png"]
    ):
        put(f"p/{name}", seed)
    report = empty.add("p", exclude=["raw/", "*_small.*", "[1] y"])
    assert (names(empty), report.skipped) == (["a.png"], {"hidden": 3, "excluded": 3})
    assert counts(empty.refresh()) == {"unchanged": 1}
    assert counts(empty.refresh(exclude=[], hidden=True)) == {"added": 6, "unchanged": 1}
    assert counts(empty.add("p", exclude="x/*.png")) == {"removed": 1, "unchanged": 6}


def test_links_overlaps_and_spellings_index_a_file_once(empty, tmp_path):
    fill("p", 3)
    put("outside/far.png", 9)
    os.symlink(tmp_path / "p", "p/class0/loop")
    os.symlink("p", "alias")
    os.symlink("../outside", "p/out")
    os.symlink("class1/00001.png", "p/again.png")
    os.symlink("self.png", "p/self.png")
    os.mkfifo("p/pipe.png")
    assert counts(empty.add(["p", "alias", "p/class0/../class1", "./p/", "p/class2/00002.png"])) == {"added": 4}
    assert counts(empty.refresh()) == {"unchanged": 4}
    os.rename("outside", "unplugged")
    assert counts(empty.refresh()) == {"unchanged": 3}
    os.remove("p/out")
    assert counts(empty.refresh()) == {"unchanged": 3, "removed": 1}


@pytest.mark.parametrize("separator", [b"\n", b"\r\n", b"\0"])
def test_a_list_on_standard_input(separator, cli, empty):
    paths = fill("p", 6)
    result = cli("index", "-", "-f", "json", stdin=separator.join([*map(bytes, paths), b"gone.png"]))
    assert result.json["added"] == 6 and "gone.png" in result.err
    os.remove(paths[0])
    put(paths[1], 77)
    assert counts(empty.refresh()) == {"removed": 1, "updated": 1, "unchanged": 4}


def test_an_unreadable_folder_is_reported_and_loses_nothing(empty, monkeypatch):
    fill("p", 6)
    empty.add("p")
    scandir = os.scandir

    def guarded(path):
        if str(path).endswith("class1"):
            raise PermissionError(13, "Permission denied")
        return scandir(path)

    monkeypatch.setattr(os, "scandir", guarded)
    report = empty.refresh()
    assert counts(report) == {"unchanged": 4} and "class1: Permission denied" in report.warnings[0]
    assert len(empty) == 6


def test_unchanged_files_are_not_opened(empty, monkeypatch):
    fill("p", 5)
    empty.add("p")
    opened, real = [], open
    monkeypatch.setattr(builtins, "open", lambda path, *a, **k: (opened.append(str(path)), real(path, *a, **k))[1])
    assert counts(empty.refresh()) == {"unchanged": 5}
    assert not [path for path in opened if path.endswith(".png")]


def test_moves_keep_the_id_and_a_label_that_the_user_set(empty):
    for seed, name in enumerate("abcd"):
        put(f"p/old/{name}.png", seed)
    empty.add("p")
    empty.label(regex=r"/(a)\.png")
    empty.sql("UPDATE images SET label = 'by sql' WHERE image_id = 3", write=True)
    os.rename("p/old", "p/new")
    put("p/new/d.png", 50)
    assert counts(empty.refresh()) == {"moved": 3, "added": 1, "removed": 1}
    assert ids_and_labels(empty) == {
        "a.png": [1, "a"],
        "b.png": [2, "new"],
        "c.png": [3, "by sql"],
        "d.png": [5, "new"],
    }
    for old, new in [("a", "t"), ("b", "a"), ("t", "b")]:
        os.rename(f"p/new/{old}.png", f"p/new/{new}.png")
    put("p/new/c.png", 60)
    assert counts(empty.refresh()) == {"moved": 2, "updated": 1, "unchanged": 1}
    assert ids_and_labels(empty) == {
        "b.png": [1, "a"],
        "a.png": [2, "new"],
        "c.png": [3, "by sql"],
        "d.png": [5, "new"],
    }


@pytest.mark.parametrize("mount_point", [False, True])
def test_an_unplugged_drive_loses_nothing_even_to_its_backup(mount_point, empty):
    fill("drive", 4)
    empty.add("drive")
    before = contents(empty.path)
    shutil.copytree("drive", "backup")
    os.rename("drive", "elsewhere")
    if mount_point:
        os.mkdir("drive")
    for report in (empty.refresh(), empty.add("drive")):
        assert counts(report) == {} and "drive" in report.warnings[0]
    assert contents(empty.path) == before
    assert counts(empty.add("backup")) == {"added": 4}
    assert counts(empty.add("elsewhere")) == {"moved": 4}


def test_relocate_and_remove(empty, cli):
    fill("old", 6)
    fill("older", 1, 10)
    empty.add(["old", "older"])
    shutil.copytree("old", "new", copy_function=shutil.copy2)
    shutil.rmtree("old")
    assert cli("relocate", "old", "new", "-f", "json").json == {"moved": 6}
    report = empty.refresh()
    assert (counts(report), report.warnings) == ({"unchanged": 7}, [])
    assert cli("remove", "older", "new/class0", "id:3", "-f", "json").json == {"removed": 4}
    assert counts(empty.refresh()) == {"added": 3, "unchanged": 3}
    assert len(list(Path("new").rglob("*.png"))) == 6
    for arguments in (
        ["remove", "nowhere"],
        ["remove", "id:999"],
        ["relocate", "nowhere", "new"],
        ["relocate", "new", "nowhere"],
    ):
        result = cli(*arguments)
        assert result.status == 1 and ("nowhere" in result.err or "999" in result.err)


def test_part_of_a_root_is_relocated_out_of_it(empty):
    fill("p", 6)
    empty.add("p")
    os.rename("p/class0", "away")
    assert empty.relocate("p/class0", "away") == 2
    assert counts(empty.refresh()) == {"unchanged": 6}


def test_a_root_that_became_a_link_is_followed(empty):
    fill("p", 6)
    empty.add("p")
    os.rename("p", "disk")
    os.symlink("disk", "p")
    assert counts(empty.add("p/class1")) == {"unchanged": 2}
    assert counts(empty.refresh()) == {"unchanged": 6}


def test_a_folder_inside_a_root_does_not_outlive_it(empty):
    fill("p", 6)
    empty.add("p")
    put("p/class0/new.png", 9)
    os.remove("p/class1/00001.png")
    assert counts(empty.add(["p/class0", "p/class1"])) == {"added": 1, "removed": 1, "unchanged": 3}
    shutil.rmtree("p/class0")
    assert counts(empty.add("p", exclude="class1")) == {"removed": 4, "unchanged": 2}


def test_a_drive_mounted_inside_a_root_may_be_unplugged(empty, monkeypatch):
    fill("p", 6)
    with monkeypatch.context() as patch:
        patch.setattr(os.path, "ismount", lambda path: path.endswith("class1"))
        empty.add("p")
    shutil.rmtree("p/class1")
    assert counts(empty.refresh()) == {"unchanged": 4} and len(empty) == 6


def test_removing_a_link_keeps_a_target_that_another_root_has(empty, cli):
    target = put("disk/x.png", 1).resolve()
    put("links/y.png", 2)
    os.symlink(target, "links/x.png")
    assert cli("search", target, "--in", "links", "-f", "json").json[0]["path"] == str(target)
    empty.add("disk")
    os.remove("links/x.png")
    assert counts(empty.add("links")) == {"unchanged": 1} and len(empty) == 2


def test_a_file_that_is_broken_for_a_while_gets_its_id_and_label_back(empty):
    put("p/a.png", 1)
    empty.add("p")
    empty.label(regex="a.png")
    for content in (b"half", b"still half"):
        Path("p/a.png").write_bytes(content)
        assert (counts(empty.refresh()), len(empty)) == ({"failed": 1}, 0)
    put("p/a.png", 2)
    empty.refresh()
    assert ids_and_labels(empty) == {"a.png": [1, "a.png"]}


def test_only_the_index_s_own_files_are_ignored():
    put("p/photos 2019/a.png", 1)
    report = fcdb.Index("p/photos").add("p")
    assert (counts(report), report.skipped) == ({"added": 1}, {})


def test_the_recipe_is_stored_and_another_is_refused(cli, empty):
    paths = fill("p", 3)
    assert cli("index", "p", "--size", 32, "--threshold", 0.1, "--min-length", 3, "--no-texture").status == 0
    recipe = fcdb.Recipe(size=32, threshold=0.1, min_length=3, texture=False)
    assert empty.recipe == recipe
    assert empty.search(paths[0])[1].distance == min(fcdb.distance(paths[0], p, recipe=recipe) for p in paths[1:])
    assert cli("index", "p", "--size", 32).status == 0
    refused = cli("index", "p", "--size", 64)
    assert refused.status == 1 and "size 32 (not 64)" in refused.err and "rebuild" in refused.err
    assert "texture" in cli("search", paths[0], "-m", "blend").err
    assert empty.check() == []


def test_a_script_needs_no_main_guard(tmp_path):
    fill("p", 160)
    (tmp_path / "script.py").write_text("import fcdb\nprint(fcdb.Index('a.duckdb').add('p').added)\n")
    assert subprocess.check_output([sys.executable, "script.py"], text=True) == "160\n"


PLACES = st.sampled_from([f"{folder}/{name}.png" for folder in ("a", "b/c") for name in "xy"])


class Library(RuleBasedStateMachine):
    """Any series of changes ends equal to a fresh index."""

    def __init__(self):
        super().__init__()
        self.home = Path(tempfile.mkdtemp())
        self.root, self.clock = self.home / "root", 0
        put(self.root / "anchor.png", 99)
        for seed, place in enumerate(["a/x.png", "a/y.png", "b/c/x.png"]):
            put(self.root / place, seed)
        self.index = fcdb.Index(self.home / "kept.duckdb")
        self.index.add(self.root)

    @rule(place=PLACES, seed=st.integers(-1, 3))
    def write(self, place, seed):
        path = put(self.root / place, abs(seed))
        if seed < 0:
            path.write_bytes(b"broken")
        self.clock += 10
        os.utime(path, (self.clock, self.clock))

    @rule(place=PLACES)
    def delete(self, place):
        (self.root / place).unlink(missing_ok=True)

    @rule(old=PLACES, new=PLACES, action=st.sampled_from([os.replace, shutil.copy2]))
    def move_or_copy(self, old, new, action):
        if old != new and (self.root / old).exists():
            action(self.root / old, self.root / new)

    @rule()
    def relocate(self):
        self.clock += 1
        old, self.root = self.root, self.root.rename(self.home / f"root{self.clock}")
        self.index.relocate(old, self.root)

    @rule(folder=st.sampled_from(["", "a", "b"]))
    def index_part(self, folder):
        self.index.add([self.root / folder] if not folder else list((self.root / folder).rglob("*.png")))

    @rule()
    def compact(self):
        self.index.compact()

    def teardown(self):
        self.index.refresh()
        with fcdb.Index(self.home / "fresh.duckdb") as fresh:
            fresh.add(self.root)
        assert contents(self.index.path) == contents(fresh.path)
        assert self.index.check() == []
        self.index.close()
        shutil.rmtree(self.home)


TestLibrary = Library.TestCase
TestLibrary.settings = settings(max_examples=20, stateful_step_count=14)
