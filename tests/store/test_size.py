"""The file stays small without `fcdb compact`."""

import os
import shutil

import pytest

from fcdb.db.row_groups import surplus_row_groups
from fcdb.errors import IndexFileError
from fcdb.store import auto_compaction, maintenance
from fcdb.store.index_file import Store
from tests.helpers import contents, fill


@pytest.fixture
def wasteful(index, drawn):
    """An index from which most images were removed."""
    index.add(fill("last", 1))
    index.remove(sorted(drawn.iterdir())[:-1])
    return index


@pytest.fixture(autouse=True)
def small_waste_counts(monkeypatch):
    monkeypatch.setattr(auto_compaction, "_LEAST_WASTE", 1_000_000)


def test_patterns_are_written_compressed(index):
    query = "SELECT DISTINCT compression FROM pragma_storage_info('patterns') WHERE column_path = '[1]'"
    assert index.sql(query).rows == [("RLE",)]


def test_index_compacts_a_wasteful_file_once(wasteful):
    before, size = contents(wasteful.path), os.path.getsize(wasteful.path)
    wasteful.add("last")
    compacted = os.stat(wasteful.path)
    assert compacted.st_size < size / 2 and contents(wasteful.path) == before
    wasteful.add("last")
    assert os.stat(wasteful.path).st_ino == compacted.st_ino


def test_a_compacted_file_keeps_its_attributes(index):
    try:
        os.setxattr(index.path, "user.note", b"mine")
    except (AttributeError, OSError):
        pytest.skip("this system or drive has no extended attributes")
    os.utime(index.path, (0, 0))
    before = os.stat(index.path)
    index.compact()
    after = os.stat(index.path)
    assert after.st_ino != before.st_ino and after.st_mtime > 0 and os.getxattr(index.path, "user.note") == b"mine"


@pytest.mark.parametrize("obstacle", ["hard link", "little room", "full disk", "another program waits"])
def test_index_succeeds_without_compacting(wasteful, monkeypatch, obstacle):
    def fail(*arguments):
        raise IndexFileError("no space left on device")

    if obstacle == "hard link":
        os.link(wasteful.path, "second name")
    elif obstacle == "little room":
        usage = shutil.disk_usage(".")._replace(free=os.path.getsize(wasteful.path))
        monkeypatch.setattr(shutil, "disk_usage", lambda path: usage)
    elif obstacle == "full disk":
        monkeypatch.setattr(maintenance, "copy_rows", fail)
    else:
        monkeypatch.setattr(auto_compaction, "someone_waits", lambda path: True)
    inode = os.stat(wasteful.path).st_ino
    assert wasteful.add("last").unchanged == 1
    assert os.stat(wasteful.path).st_ino == inode and not [name for name in os.listdir() if "draft" in name]


def test_many_small_writes_share_their_blocks(index):
    store, size = Store(index.path), os.path.getsize(index.path)
    for number in range(30):
        with store.transaction() as connection:
            connection.execute("INSERT INTO failures (path, reason) VALUES (?, 'unreadable')", [f"/{number}"])
    with store.read() as connection:
        assert len(surplus_row_groups(connection, "failures")) <= 8
    assert index.sql("SELECT path FROM failures").rows == [(f"/{number}",) for number in range(30)]
    assert os.path.getsize(index.path) < size + 1_200_000
