"""An index is data: nothing in it makes fcdb reach another file, while what a user types still can."""

import json
import os
import shutil
from pathlib import Path

import duckdb
import pytest

import fcdb
from fcdb.store.index_file import Store
from fcdb.store.locking import IndexLock
from fcdb.store.schema import validation
from tests.helpers import put
from tests.store.test_migration import by_client, unpacked

PRIVATE = "(SELECT content FROM read_text('private.txt'))"


@pytest.fixture(autouse=True)
def _private_file(_own_environment):
    Path("private.txt").write_text("swordfish")


@pytest.mark.parametrize(
    ("change", "why"),
    [
        (f"ALTER TABLE images RENAME TO t; CREATE VIEW images AS SELECT * REPLACE ({PRIVATE} AS label) FROM t", "view"),
        (f"DROP TABLE meta; CREATE VIEW Meta AS SELECT {PRIVATE} AS format_version", "`meta`"),
        ("DROP TABLE roots; CREATE TABLE roots (root_id INT, path AS ('/'))", "does not store `path`"),
        (f"CREATE MACRO SUM(x) AS {PRIVATE}::INT", "`sum` hides a built-in"),
        (f"CREATE MACRO Year(x) AS {PRIVATE}", "`year` hides a built-in"),
        (f"CREATE MACRO date(x) AS {PRIVATE}", "`date` hides a built-in"),
        (f"CREATE SCHEMA path; CREATE MACRO path.soundex(x) AS 1; CREATE MACRO path.age() AS {PRIVATE}", "path.age"),
        (f"CREATE VIEW duckdb_tables AS SELECT {PRIVATE}", "DROP VIEW duckdb_tables"),
        (f"CREATE MACRO st_point(x, y) AS {PRIVATE}", "`st_point` hides a function of a DuckDB extension"),
        (f"CREATE MACRO read_xlsx(path) AS TABLE SELECT {PRIVATE}", "DROP MACRO TABLE read_xlsx"),
        (f'CREATE VIEW "labels.csv" AS SELECT {PRIVATE}', 'DROP VIEW "labels.csv"'),
        ('CREATE MACRO "+"(a, b) AS 1', "hides a built-in"),
        ("CREATE MACRO duckdb_functions() AS TABLE SELECT 1", "hides a built-in"),
        (f"CREATE OR REPLACE MACRO fcd_from_counts(shared, n_x) AS {PRIVATE}::INT", "has been replaced"),
    ],
)
def test_replaced_tables_and_macros_are_refused(cli, change, why):
    by_client(unpacked(1, "fcdb.duckdb"), change)
    before = Path("fcdb.duckdb").read_bytes()
    commands = (
        ["info"],
        ["search", "id:1"],
        ["index", put("a.png", 1)],
        ["sql", "FROM images"],
        ["sql", "--write", "FROM images"],
        ["compact"],
        ["check"],
        ["export", "out"],
        ["merge", "-o", "all.duckdb"],
    )
    for command in commands if why == "view" else commands[:1]:
        status, out, err = cli(*command)
        assert status == 1 and why in out + err and "swordfish" not in out + err, command
    assert Path("fcdb.duckdb").read_bytes() == before


def test_a_column_whose_function_came_from_an_extension_cannot_run_a_macro_of_that_name(index):
    index.close()
    with duckdb.connect(index.path) as client:
        client.create_function("stemmed", lambda text: text, ["VARCHAR"], "VARCHAR")
        client.execute("CREATE TABLE t (a VARCHAR, b AS (stemmed(a)))")
    by_client(index.path, f"CREATE MACRO word() AS {PRIVATE}; CREATE MACRO stemmed(text) AS word()")
    with pytest.raises(fcdb.IndexFileError, match=r"`stemmed` runs a query whenever the column `t\.b`"):
        index.sql("FROM t")


def test_a_change_is_noticed_in_an_index_that_was_trusted_and_can_be_repaired(index):
    hits = index.search(1)
    index.sql("CREATE OR REPLACE MACRO fcd(a, b) AS 0", write=True)
    with pytest.raises(fcdb.IndexFileError, match="DROP MACRO fcd"):
        index.search(1)
    index.sql("DROP MACRO fcd", write=True)
    assert index.search(1) == hits
    index.compact()
    assert index.check() == []


def test_a_change_that_is_only_in_the_log_is_noticed(index):
    index.close()
    by_client(index.path, "PRAGMA disable_checkpoint_on_shutdown; CREATE MACRO max(x) AS 1")
    assert os.path.exists(index.path + ".wal") and "`max`" in index.check()[0]


def test_a_trigger_on_an_own_table_is_refused(index):
    index.close()
    script = f"ATTACH '{index.path}' AS a; ATTACH 'b.duckdb' (STORAGE_VERSION 'v2.0.0'); COPY FROM DATABASE a TO b;"
    with duckdb.connect() as client:
        client.execute(script + "USE b; CREATE TRIGGER t AFTER UPDATE ON meta FOR EACH STATEMENT DELETE FROM roots")
    assert "trigger `t`" in fcdb.Index("b.duckdb").check()[0]


def test_duckdb_itself_keeps_own_connections_from_other_files(index):
    index.sql(f"SELECT {PRIVATE}")
    for opened in (Store(index.path).read, Store(index.path).write):
        for reach in (f"SELECT {PRIVATE}", "COPY meta TO 'out.csv'", "ATTACH 'other.duckdb'"):
            with pytest.raises(fcdb.IndexFileError, match="another file") as refusal, opened() as connection:
                connection.execute(reach)
            assert "damaged" not in str(refusal.value)
    assert sorted(os.listdir()) == ["fcdb.duckdb", "private.txt"]


def test_user_sql_and_conditions_can_read_other_files(index):
    Path("ids.csv").write_text("id\n2\n3\n")
    index.sql(
        "CREATE VIEW chosen AS FROM read_csv('ids.csv'); CREATE TABLE mine AS FROM chosen;"
        f"CREATE MACRO word() AS {PRIVATE}; CREATE MACRO six(x) AS 6; CREATE MACRO st_area(w, h) AS w * h;"
        "ALTER TABLE images ADD COLUMN mark INT DEFAULT six(0)",
        write=True,
    )
    index.add(put("a.png", 1))
    index.compact()
    for source in ("chosen", "mine", "'ids.csv'"):
        assert {hit.image_id for hit in index.search(1, where=f"image_id IN (FROM {source})")} == {2, 3}
    assert index.search(1, where="word() = 'swordfish'")
    index.sql("COPY (SELECT word(), min(mark) FROM images) TO 'out.csv' (HEADER false)")
    assert Path("out.csv").read_text() == "swordfish,6\n"
    with pytest.raises(fcdb.SqlError, match=r"missing\.csv"):
        index.search(1, where="image_id IN (FROM read_csv('missing.csv'))")


@pytest.mark.parametrize(
    "start", ["/* é */ INSTALL", "-- so\ninstall", "SELECT 1; FORCE/**/INSTALL", "EXPLAIN ANALYZE INSTALL"]
)
def test_no_comment_hides_an_install(index, start):
    with pytest.raises(fcdb.SqlError, match="does not download"):
        index.sql(f"{start} './absent.duckdb_extension'")
    assert index.sql("SELECT '; install x' AS install").rows == [("; install x",)]


@pytest.mark.parametrize("name", ["../fcdb.duckdb", "{}"])
def test_a_manifest_names_only_files_in_its_folder(index, cli, name):
    os.mkdir("shards")
    Path("shards/manifest.json").write_text(json.dumps({"format_version": 1, "shards": [name.format(index.path)]}))
    assert "not in its folder" in cli("info", "--db", "shards").err


def test_links_beside_the_index_are_not_written_through(index, cli):
    index.close()
    os.symlink("private.txt", index.path + ".waiting")
    with duckdb.connect(index.path):
        assert "held by" in cli("info", "--wait", 0.05).err
    os.symlink("private.txt", index.path + ".wal")
    assert "is a link" in cli("remove", "id:1").err and Path("private.txt").read_text() == "swordfish"


def test_one_bad_shard_is_refused(index, cli):
    index.close()
    os.mkdir("shards")
    by_client(shutil.copy(index.path, "shards/b.duckdb"), "CREATE MACRO count_star() AS 0")
    shutil.copy(index.path, "shards/a.duckdb")
    Path("shards/manifest.json").write_text(json.dumps({"format_version": 1, "shards": ["a.duckdb", "b.duckdb"]}))
    for command in (["info"], ["sql", "FROM images"], ["search", "id:1"]):
        assert "b.duckdb is refused" in cli(*command, "--db", "shards").err


def test_sound_macros_pass_without_the_slow_comparison(index, monkeypatch):
    monkeypatch.setattr(validation, "_as_stored", lambda: pytest.fail("every command would pay for this"))
    assert len(index) == 54 and len(fcdb.Index(unpacked(1))) == 6


@pytest.mark.parametrize("format", [1, 3])
def test_a_condition_that_fails_is_not_tried_again_with_access_to_files(index, monkeypatch, format):
    monkeypatch.setattr(IndexLock, "run_user_sql", lambda *_: pytest.fail("the engine was not sealed"))
    index = index if format == 3 else fcdb.Index(unpacked(1))
    assert index.search(1, where="extract(year FROM now()) > 2000 AND path != '(select' AND NOT coalesce(width < 0)")
    with pytest.raises(fcdb.SqlError, match="no_such_column"):
        index.search(1, where="no_such_column = 1")
