"""One odd file, folder or table does not stop a run; and what differs on Windows, by simulation."""

import builtins
import ctypes
import errno
import os
from pathlib import Path

import duckdb
import pytest

import fcdb
from fcdb.common import renaming, system
from fcdb.db import waiting
from fcdb.db.engines import new_engine
from fcdb.db.error_messages import advice_for
from fcdb.db.sqltext import temporary
from tests.helpers import contents, counts, fill, put
from tests.platforms import IS_WINDOWS, needs_any_name

NO_ROOM = ctypes.FormatError(112) + "\r\n" if IS_WINDOWS else os.strerror(errno.EDQUOT)


@pytest.mark.parametrize("seconds", [10_000_000_000, -100_000_000])
def test_times_after_2262_and_before_1970(empty, seconds):
    for path in [*fill("p", 2), Path("p/broken.png")]:
        path.touch()
        os.utime(path, (seconds, seconds))
    if path.stat().st_mtime != seconds:
        pytest.skip("this file system cannot hold such a time")
    assert empty.add("p").added == 2
    assert counts(empty.refresh()) == {"unchanged": 2}
    os.rename("p/class0", "p/renamed")
    assert counts(empty.refresh()) == {"moved": 1, "unchanged": 1}


@pytest.mark.parametrize(("usual", "odd"), [(1, 2**60), (None, 2**40), (1, 2**64 - 1), (None, b"\xff"), (None, "a")])
def test_no_type_is_guessed_from_a_sample(usual, odd):
    values = [usual] * 2101 + [odd] + [usual] * 2100
    with new_engine() as connection, temporary(connection, "given", {"value": values}):
        assert [value for (value,) in connection.execute("FROM given").fetchall()] == values


@needs_any_name
def test_an_index_in_a_folder_with_a_question_mark(drawn, query):
    with fcdb.Index("what?/sub/a.duckdb") as index, fcdb.Index("what?/b?.duckdb") as merged:
        index.add(drawn / "seas")
        index.sql("CREATE TABLE mine AS SELECT 1", write=True)
        index.compact()
        merged.merge(index.path)
        assert index.search(query) == merged.search(query) and index.check() == [] and index.export("what?/out")
    assert os.listdir() == ["what?"] and sorted(os.listdir("what?")) == ["b?.duckdb", "out", "sub"]


@pytest.mark.parametrize(
    ("error", "advice"),
    [
        (OSError(errno.ENOSPC, "plein"), "disk space"),
        (OSError(errno.EACCES, "No space"), "permissions"),
        (duckdb.IOException(f'Could not write "Read-only/a": {NO_ROOM}'), "disk space"),
        (duckdb.IOException('Could not read enough bytes from "quota/No space/a"'), "damaged"),
        (duckdb.Error("Corrupt database file"), "damaged"),
        (duckdb.ConversionException("out of range"), "Finished batches"),
        (duckdb.ConstraintException("NOT NULL"), "constraint"),
    ],
)
def test_advice_goes_by_the_kind_of_error(error, advice):
    assert advice in advice_for(error) and ("damaged" in advice_for(error)) == (advice == "damaged")


def test_compact_copies_a_table_that_refers_to_itself(index):
    index.sql(
        "CREATE TABLE tags (id INT PRIMARY KEY, parent INT REFERENCES tags (id)); INSERT INTO tags VALUES (9, NULL);"
        "INSERT INTO tags VALUES (5, 9), (6, 9); INSERT INTO tags VALUES (1, 5);"
        "CREATE TABLE uses (id INT REFERENCES tags (id)); INSERT INTO uses VALUES (1), (1)",
        write=True,
    )
    index.compact()
    assert index.sql("FROM tags ORDER BY id").rows == [(1, 5), (5, 9), (6, 9), (9, None)]
    assert len(index.sql("FROM uses")) == 2


def test_the_folder_is_synced_once_a_file_has_its_name(empty, monkeypatch):
    synced = []
    monkeypatch.setattr(renaming, "sync_folder", lambda folder: synced.append(sorted(Path(folder).glob("*.duckdb"))))
    empty.add(put("a.png", 1))
    empty.compact()
    fcdb.Index("merged.duckdb").merge(empty.path)
    assert [len(names) for names in synced[:2]] == [1, 1] and len(synced[-1]) == 2


def test_on_windows_a_reader_waits_for_a_file_that_cannot_even_be_opened(index, monkeypatch):
    monkeypatch.setattr(system, "PLATFORM", "win32")
    refusals = [PermissionError(errno.EACCES, "Permission denied", index.path)] * 3

    def held_open(path, *arguments):
        if path == index.path and refusals:
            raise refusals.pop()
        return builtins.open(path, *arguments)

    monkeypatch.setattr(waiting, "open", held_open, raising=False)
    with pytest.raises(fcdb.IndexBusyError, match="another program"):
        len(fcdb.Index(index.path, wait=0))
    assert len(index) == 54 and not refusals


@pytest.mark.parametrize("overtaken", [False, True])
def test_on_windows_compact_lets_go_of_the_file_and_replaces_no_later_write(index, monkeypatch, overtaken):
    before, replace, attempts = contents(index.path), os.replace, []

    def busy_at_first(source, target):
        attempts.append(target)
        with duckdb.connect(target) as other:  # it would be refused if fcdb still had the file
            other.execute("CREATE TABLE later (n INT)" if overtaken else "SELECT 1")
        if len(attempts) == 1:
            raise PermissionError(errno.EACCES, "Access is denied", source)
        replace(source, target)

    monkeypatch.setattr(system, "PLATFORM", "win32")
    monkeypatch.setattr(os, "replace", busy_at_first)
    if overtaken:
        with pytest.raises(fcdb.IndexBusyError):
            index.compact()
        assert index.sql("FROM later").columns == ["n"]
    else:
        index.compact()
    assert len(attempts) == 2 - overtaken and contents(index.path) == before
