"""`undo` takes the images' rows from the cache, and decodes only when that cannot be used."""

import os
import shutil
from pathlib import Path

import pytest

import fcdb
from fcdb.indexing import batching
from fcdb.store.schema.layout import IMAGE_TABLES
from tests.helpers import fill


def rows_of(index):
    order = {"landmarks": "image_id, rowid"}
    return [index.sql(f"FROM {table} ORDER BY {order.get(table, 'ALL')}").rows for table in IMAGE_TABLES]


@pytest.fixture
def cleaned(drawn):
    """An index after a clean of four files, its rows before that, and the files in which the clean saved them."""
    for number, path in enumerate([*fill("p", 1), *sorted(drawn.rglob("*.jpg"))[:2]]):
        shutil.copy(path, f"p/{number}{path.suffix}")
        shutil.copy(path, f"p/{number} copy{path.suffix}")
    os.mkdir("a [b]")
    with fcdb.Index("a [b]/c.duckdb") as index:
        index.add("p")
        before = rows_of(index)
        assert len(index.clean(yes=True).files) == 4
        yield index, before, list(Path(f"{index.path}.cache").glob("saved-*"))


def test_undo_decodes_nothing(cleaned, monkeypatch):
    index, before, [saved] = cleaned
    monkeypatch.delattr(batching, "read_files")
    assert not index.undo().warnings
    assert rows_of(index) == before and index.check() == [] and not saved.exists()
    assert index.refresh().unchanged == 7


@pytest.mark.parametrize("damage", ["deleted", "overwritten"])
def test_undo_decodes_if_the_cache_is_unusable(cleaned, damage):
    index, before, [saved] = cleaned
    data = saved.read_bytes()
    saved.unlink()
    if damage == "overwritten":
        saved.write_bytes(data[: len(data) // 2] + bytes(len(data) // 2))
    assert not index.undo().warnings
    assert rows_of(index) == before and index.check() == []
