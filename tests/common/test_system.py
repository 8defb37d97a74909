"""Other programs' libraries, and Windows and macOS by simulation."""

import errno
import os
import shutil
import unicodedata
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from fcdb.common import renaming, system
from fcdb.indexing.special_folders import HOLDING_FOLDER, store_of
from fcdb.search.postings import segment
from tests.helpers import counts, fill, names, put, run_cli
from tests.platforms import not_on_windows


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def in_use():
    error = PermissionError(errno.EACCES, "The file is being used by another process")
    error.winerror = 32
    return error


def test_a_library_is_known_by_its_real_path_in_any_case(tmp_path):
    inside = put("Pictures/Photos Library.PhotosLibrary/originals/0/a.png", 1)
    os.symlink(inside.absolute(), "link.png")
    assert store_of(inside) == store_of("link.png") == str(tmp_path / "Pictures/Photos Library.PhotosLibrary")
    assert store_of("shoot/CaptureOne/Cache/Proxies/a.cop") == str(tmp_path / "shoot/CaptureOne/Cache")
    assert store_of("Pictures/Cache/photoslibrary/a.png") is None


def test_libraries_are_passed_over_unless_named(empty):
    put("p/a.png", 1)
    os.symlink(put("p/X.photoslibrary/originals/b.png", 2).absolute(), "p/link.png")
    put("p/X Previews.lrdata/c.png", 3)
    report = empty.add("p")
    assert (names(empty), report.skipped, len(report.warnings)) == (["a.png"], {"library of another program": 2}, 2)
    assert empty.add(["p", "p/X.photoslibrary"]).skipped == {"library of another program": 1}
    put("p/X.photoslibrary/originals/d.png", 4)
    empty.refresh()
    assert names(empty) == ["a.png", "b.png", "d.png"]


def test_entries_from_a_library_stay_as_long_as_their_files(empty, monkeypatch):
    for seed, name in enumerate("abc"):
        put(f"p/X.lrdata/{name}.png", seed)
    with monkeypatch.context() as earlier:
        earlier.setattr("fcdb.indexing.scan.is_store", lambda folder: False)
        empty.add("p")
    put("p/X.lrdata/new.png", 5)
    assert counts(empty.refresh()) == {"unchanged": 3}
    os.remove("p/X.lrdata/a.png")
    put("p/X.lrdata/b.png", 6, (30, 30))
    assert counts(empty.refresh()) == {"removed": 1, "updated": 1, "unchanged": 1}


def test_the_holding_folder_is_never_indexed(empty):
    put("p/.hidden/a.png", 1)
    held = put(f"p/{HOLDING_FOLDER}/1/b.png", 2)
    os.symlink(held.absolute(), "p/link.png")
    empty.add(["p", held, held.parent], hidden=True)
    assert names(empty) == ["a.png"]


@pytest.mark.parametrize(("stored", "typed"), [("NFD", "NFC"), ("NFC", "NFD")])
@pytest.mark.parametrize("pattern", ["Café", "Caf?", "*é/*.png"])
def test_excludes_match_either_kind_of_accent(empty, stored, typed, pattern):
    put("p/a.png", 1)
    put(unicodedata.normalize(stored, "p/Café/b.png"), 2)
    empty.add("p", exclude=[unicodedata.normalize(typed, pattern)])
    assert names(empty) == ["a.png"]


def test_windows_excludes_take_either_separator_and_case(empty, windows):
    for seed, name in enumerate(("a.png", "Old/Raw/b.png", "new/tmp/c.png")):
        put(f"p/{name}", seed)
    empty.add("p", exclude=["old\\raw\\", "new/TMP"])
    assert names(empty) == ["a.png"]


def list_without_inodes(monkeypatch):
    scandir = os.scandir

    def stripped(entry):
        status = entry.stat()
        fields = {name: getattr(status, name) for name in ("st_mode", "st_size", "st_mtime_ns")}
        same = {name: getattr(entry, name) for name in ("name", "path", "is_dir", "is_symlink")}
        return SimpleNamespace(**same, stat=lambda **_: SimpleNamespace(**fields, st_ino=0))

    @contextmanager
    def listing(folder):
        with scandir(folder) as entries:
            yield map(stripped, entries)

    names = vars(os) | {"scandir": listing}
    monkeypatch.setattr("fcdb.indexing.scan.os", SimpleNamespace(**names))


@pytest.mark.parametrize("numbered", [True, False], ids=["ntfs", "a drive without file numbers"])
def test_a_backup_does_not_take_over_an_unplugged_drive(empty, windows, monkeypatch, numbered):
    list_without_inodes(monkeypatch)
    if not numbered:
        monkeypatch.setattr(system, "inode_of", lambda path, status: 0)
    fill("drive", 3)
    empty.add("drive")
    shutil.copytree("drive", "backup")
    os.rename("drive", "unplugged")
    assert counts(empty.add("backup")) == {"added": 3}
    if numbered:
        assert counts(empty.add("unplugged")) == {"moved": 3}


def test_wildcards_are_expanded_in_lists_of_files_only(capfdbinary, windows):
    for seed, name in enumerate(("[1]/a.jpg", "[1]/b.jpg", "[1]/c.png", "p/d.png", "p/e.jpg", "f.png")):
        put(name, seed)
    result = run_cli(
        capfdbinary, ["index", "[1]/*.jpg", "p", "--exclude", "*.png", "--db", "i.duckdb", "-f", "json"], b""
    )
    assert result.json["added"] == 3
    assert system.expand_wildcards(["none*.jpg", "-"]) == ["none*.jpg", "-"]


def test_wildcards_are_the_shells_business_elsewhere(monkeypatch):
    monkeypatch.setattr(system, "PLATFORM", "darwin")
    put("a.jpg", 1)
    assert system.expand_wildcards(["*.jpg"]) == ["*.jpg"]


def test_replacing_waits_for_a_reader_on_windows(windows, monkeypatch):
    refusals, replace = [in_use(), in_use(), in_use()], os.replace

    def busy(source, target):
        if refusals:
            raise refusals.pop()
        replace(source, target)

    monkeypatch.setattr(os, "replace", busy)
    Path("new").write_text("new")
    with pytest.raises(PermissionError):
        renaming.replace("new", "old", wait=0)
    renaming.replace("new", "old", wait=60)
    assert Path("old").read_text() == "new"


@not_on_windows("it cannot sync a folder")
def test_replacing_syncs_the_folder(monkeypatch, tmp_path):
    synced = []
    monkeypatch.setattr(os, "fsync", lambda descriptor: synced.append(os.fstat(descriptor).st_ino))
    Path("new").touch()
    renaming.replace("new", "old")
    assert synced == [tmp_path.stat().st_ino] and not system.is_sharing_violation(in_use())


@not_on_windows("its C library cannot play Unix")
@pytest.mark.parametrize("platform", ["linux", "freebsd"])
def test_a_rename_never_overwrites_a_file_that_appears_meanwhile(platform, monkeypatch):
    monkeypatch.setattr(system, "PLATFORM", platform)
    monkeypatch.setattr(os.path, "lexists", lambda path: False)
    for name in "ab":
        Path(name).write_text(name)
    with pytest.raises(FileExistsError):
        renaming.rename_new("a", "b")
    renaming.rename_new("a", "c")
    assert {path.name: path.read_text() for path in Path().glob("?")} == {"b": "b", "c": "a"}


def test_a_segment_that_another_process_has_mapped_is_shared(windows, monkeypatch):
    made = segment.Segment(*(np.arange(4, dtype=np.uint64) for _ in range(7)))
    path = segment.save(made, "cache", "colour")

    def refuse(*_):
        raise in_use()

    monkeypatch.setattr(os, "replace", refuse)
    assert segment.save(made, "cache", "colour") == path and segment.load(path) is not None
    with open(path, "r+b") as file:
        file.seek(1030)
        file.write(b"harm")
    os.utime(path, (1, 1))
    assert segment.load(path) is None


def test_change_time_and_hiding_on_windows(windows, monkeypatch):
    hidden = []
    monkeypatch.setattr(system, "_set_attributes", lambda *arguments: hidden.append(arguments))
    system.hide(".folder")
    assert hidden == [(".folder", 2)]
    assert system.change_time_ns(SimpleNamespace(st_ctime_ns=1, st_mtime_ns=2)) == 2
