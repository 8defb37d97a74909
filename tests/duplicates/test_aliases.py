"""Telling one file under two paths from two files."""

import os
import shutil
from pathlib import Path
from types import SimpleNamespace

import pytest

from fcdb.duplicates.outside.aliases import is_one_file


@pytest.fixture(autouse=True)
def _two_folders():
    for folder in ("nfs", "smb"):
        Path(folder).mkdir()
        Path(folder, "a.jpg").write_text("a picture")
        Path(folder, "b.jpg").write_text("a picture")


def with_status(monkeypatch, other="smb/a.jpg", disk=1, **on_smb):
    """Whether nfs/a.jpg is `other`, if all that the system says of the two is alike but for these fields."""
    alike = {"st_dev": 1, "st_ino": 7, "st_nlink": 1, "st_mtime_ns": 5, "st_ctime_ns": 5}

    def stat(path, **options):
        return SimpleNamespace(**alike | (on_smb if "smb" in Path(path).parts else {}))

    with monkeypatch.context() as patch:
        patch.setattr(os, "stat", stat)
        patch.setattr(
            shutil, "disk_usage", lambda path: SimpleNamespace(total=disk if "smb" in Path(path).parts else 1)
        )
        return is_one_file("nfs/a.jpg", other)


@pytest.mark.parametrize(
    ("differences", "is_one"),
    [
        ({}, True),
        ({"st_nlink": 1, "other": "smb/b.jpg"}, True),
        ({"st_ino": 8}, False),
        ({"st_dev": 2}, True),
        ({"st_dev": 2, "st_ctime_ns": 6}, False),
        ({"st_dev": 2, "disk": 2}, False),
        ({"st_dev": 2, "other": "smb/b.jpg"}, False),
    ],
)
def test_inodes_times_and_disks_tell(monkeypatch, differences, is_one):
    assert with_status(monkeypatch, **differences) == is_one


def test_folders_that_list_other_files_are_two(monkeypatch):
    Path("smb/c.jpg").touch()
    assert not with_status(monkeypatch, st_dev=2)


def test_hard_links_are_two_files():
    os.link("nfs/a.jpg", "nfs/c.jpg")
    os.link("nfs/a.jpg", "a.jpg")
    assert not is_one_file("nfs/a.jpg", "nfs/c.jpg") and not is_one_file("nfs/a.jpg", "a.jpg")
