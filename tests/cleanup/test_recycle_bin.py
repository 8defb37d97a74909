"""`trash` never hands Windows a folder that it would delete for good. The Recycle Bin is simulated."""

import os
import shutil
from pathlib import Path
from types import SimpleNamespace

import pytest

from fcdb.cleanup import recycle_bin
from fcdb.cleanup.recycle_bin import RecycleBin, bin_of, default_capacity, not_recyclable
from tests.albums import COPY, Album, tree
from tests.platforms import only_on_windows

GB = 1 << 30


def set_bin(monkeypatch, found):
    monkeypatch.setattr(recycle_bin, "bin_of", lambda folder: found)


def folder_with(name, size):
    Path(name).parent.mkdir(parents=True)
    Path(name).write_bytes(bytes(size))
    return os.path.abspath(Path(name).parts[0])


@pytest.mark.parametrize(
    ("found", "why"),
    [
        (None, "has no Recycle Bin"),
        (RecycleBin("D:\\", 0, 0), "turned off"),
        (RecycleBin("D:\\", 1000, 0), "too large"),
        (RecycleBin("D:\\", GB, GB), "too full"),
    ],
)
def test_neither_yes_nor_a_confirmation_deletes_for_good(empty, cli, windows, monkeypatch, found, why):
    monkeypatch.setattr("send2trash.send2trash", shutil.rmtree)
    set_bin(monkeypatch, found)
    index, files = Album(empty, monkeypatch).group("a.png", {"b.png": COPY}).add(), tree()
    index.clean(yes=True)
    assert why in index.trash(confirm=lambda report: True).skipped[0].reason
    refused = cli("trash", "--yes")
    assert "Nothing was sent" in refused.out and why in refused.err
    index.undo()
    assert tree() == files


def test_a_folder_is_not_left_to_be_deleted_by_hand_without_a_check_of_its_keepers(empty, cli, windows, monkeypatch):
    set_bin(monkeypatch, None)
    Album(empty, monkeypatch).group("a.png", {"b.png": COPY}).add().clean(yes=True)
    os.remove("p/a.png")
    assert all("no longer spare" in cli("trash", *words).err for words in ([], ["--yes"]))


def test_folders_on_one_drive_share_its_room(windows, monkeypatch):
    set_bin(monkeypatch, RecycleBin("D:\\", 1000, 100))
    folders = [folder_with(f"{name}/files/a", size) for name, size in {"a": 500, "b": 500, "c": 200}.items()]
    assert list(not_recyclable(folders)) == [folders[1]]


def test_a_share_a_long_path_and_an_unknown_bin_are_refused(windows, monkeypatch):
    set_bin(monkeypatch, RecycleBin("D:\\", GB, 0))
    deep, share = folder_with(f"held/{'a' * 100}/{'b' * 100}", 1), r"\\nas\photos\.fcdb-holding\1"
    refused = not_recyclable([deep, share, "missing"])
    assert "too long" in refused[deep] and "network" in refused[share] and "not known" in refused["missing"]


@pytest.mark.parametrize(
    ("settings", "capacity"),
    [
        ({}, 7 * GB),
        ({"MaxCapacity": 2048, "NukeOnDelete": 0}, 2 * GB),
        ({"MaxCapacity": 2048, "RecycleBinSize": 1}, GB),
        ({"MaxCapacity": 2048, "NukeOnDelete": 1}, 0),
        ({"NoRecycleFiles": 1}, 0),
    ],
)
def test_the_capacity_follows_the_settings(monkeypatch, settings, capacity):
    monkeypatch.setattr(recycle_bin, "_setting", lambda key, name: settings.get(name))
    monkeypatch.setattr(shutil, "disk_usage", lambda drive: SimpleNamespace(total=100 * GB))
    assert recycle_bin._capacity("D:\\", "{id}") == capacity and default_capacity(10 * GB) == GB


@only_on_windows
def test_windows_answers_for_the_drive_that_it_runs_from():
    folder = Path(os.environ["SYSTEMROOT"])
    found = bin_of(str(folder))
    assert found.drive == folder.anchor and 0 <= found.capacity < shutil.disk_usage(folder).total
    assert recycle_bin._setting(r"Software\Microsoft\Windows NT\CurrentVersion", "CurrentMajorVersionNumber") >= 10
