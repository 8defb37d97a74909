"""Indexes of older formats: read as they are, migrated by a write, and filled in by `index`."""

import dataclasses
import gzip
import json
import os
import shutil
import subprocess
import sys
from datetime import datetime
from pathlib import Path

import duckdb
import numpy as np
import pytest

import fcdb
from fcdb.imaging.facts import Facts, Quality
from fcdb.indexing import batching
from fcdb.store import index_file, writing
from fcdb.store.index_file import Store
from fcdb.store.schema import creation, layout
from fcdb.store.tile_rows import TileFootprint
from tests.helpers import contents, counts, fill, put

FIXTURES = Path(__file__).parents[1] / "fixtures"
DETAILS = "SELECT * FROM images ORDER BY image_id"
LANDMARKS = "FROM landmarks ORDER BY ALL"


def unpacked(number, path="old.duckdb"):
    Path(path).write_bytes(gzip.decompress((FIXTURES / f"format-{number}.duckdb.gz").read_bytes()))
    return path


def by_client(path, sql):
    Store(str(path)).release()
    with duckdb.connect(str(path)) as client:
        return client.execute(sql).fetchall()


def to_format_1(path):
    """The rows of this index, in the tables and macros that the released program made."""
    Store(str(path)).release()
    copies = [
        f"DELETE FROM {table}; INSERT INTO {table} SELECT {', '.join(columns)} FROM new.{table};"
        for table, columns in layout.tables_of(1).items()
    ]
    script = f"ATTACH '{path}' AS new; {''.join(copies)} UPDATE meta SET format_version = 1"
    by_client(unpacked(1, "template.duckdb"), script)
    os.replace("template.duckdb", path)


@pytest.fixture
def old():
    with fcdb.Index(unpacked(1)) as index:
        yield index


@pytest.fixture
def aged(empty):
    """Format 1, with its files at hand."""
    fill("p", 6)
    empty.add("p")
    empty.close()
    shutil.copy(empty.path, "fresh.duckdb")
    to_format_1(empty.path)
    return empty


def assert_whole(index, number=1):
    expected = json.loads((FIXTURES / f"format-{number}.json").read_text())
    assert index.check() == [] and len(index.thumbnails(range(99))) == len(index) == len(expected["images"])
    images = index.sql("SELECT image_id, path, label FROM images ORDER BY 1").rows
    assert [list(row) for row in images] == expected["images"]
    assert index.sql("SELECT note FROM notes").rows == [("a user's own table",)] and index.info().failures == 1
    for measure, hits in expected["hits"].items():
        found = index.search(FIXTURES / "query.png", 99, measure=measure)
        assert [[hit.image_id, hit.distance] for hit in found] == hits and hits[0][1] == 0
    for query, rows in expected.get("queries", {}).items():
        assert [list(row) for row in index.sql(query).rows] == rows


@pytest.mark.parametrize("number", [1, 2])
def test_an_index_of_each_format_opens_whole(number):
    with fcdb.Index(unpacked(number)) as index:
        assert_whole(index, number)
        assert index.info().format_version == number
        index.compact()
        assert_whole(index, number)
        assert index.add(fill("p", 2)).added == 2 and index.info().format_version == creation.FORMAT_VERSION


def test_every_fact_and_quality_is_a_column():
    fields = {field.name for field in dataclasses.fields(Facts)} | set(Quality._fields)
    assert set(layout.own_tables()["images"].columns) - set(layout.tables_of(1)["images"]) == fields | {
        "n_landmarks",
        *TileFootprint._fields,
        *(f"{fact}_from" for fact in ("taken_at", "place", "caption", "people")),
    }


def test_facts_are_stored_and_what_no_column_can_hold_is_null(empty, monkeypatch):
    taken = datetime(2014, 5, 6, 7, 8, 9, 120000)
    facts = Facts(taken, "it's \udcff\0", 0.004, float("nan"), 2**40, keywords=("a, b", '"c"'), damaged=True)
    read = batching.read_files

    def with_facts(*arguments, **options):
        return {path: dataclasses.replace(file, facts=facts) for path, file in read(*arguments, **options).items()}

    monkeypatch.setattr(batching, "read_files", with_facts)
    assert empty.add(path := put("a.png", 1)).damaged == [str(path.resolve())]
    stored = empty.sql("SELECT taken_at, camera, exposure, aperture, iso, keywords, extras FROM images").rows
    assert stored == [(taken, "it's \\udcff\0", 0.004, None, None, ["a, b", '"c"'], [])]
    assert len(empty.search(path, where="taken_at < '2015-01-01'")) == 1


def test_landmarks_take_14_bytes_and_stay_in_image_order(empty, monkeypatch):
    from fcdb.features.landmark_format import LANDMARK

    extract, random = batching.read_files, np.random.default_rng(0)

    def with_many(*arguments, **options):
        for file in (files := extract(*arguments, **options | {"landmarks": False})).values():
            file.parts[0].landmarks = np.frombuffer(random.bytes(4000 * LANDMARK.itemsize), LANDMARK)
        return files

    monkeypatch.setattr(batching, "read_files", with_many)
    monkeypatch.setattr(batching, "_SMALLEST_BATCH", 40)
    paths = fill("p", 120)
    empty.add("p")
    blocks = "SELECT block_id FROM pragma_storage_info('landmarks') WHERE block_id >= 0"
    [(block_size,)] = empty.sql("SELECT block_size FROM pragma_database_size() WHERE total_blocks > 0").rows
    assert empty.sql(f"SELECT count(DISTINCT block_id) * {block_size} / 480000 FROM ({blocks})").rows[0][0] < 16
    empty.add(put(paths[0], 999))
    empty.compact()
    owners = [image_id for (image_id,) in empty.sql("SELECT image_id FROM landmarks").rows]
    assert owners == sorted(owners) and empty.check() == []
    empty.sql("DELETE FROM landmarks WHERE rowid = 7", write=True)
    assert "landmarks" in empty.check()[0]


def test_reading_leaves_the_file_alone_and_shows_the_new_shape(old, cli):
    before = Path(old.path).read_bytes()
    assert_whole(old)
    assert old.search(1, where="taken_at < '2015-01-01'") == [] and len(old.search(1, where="camera IS NULL")) == 5
    assert old.sql("SELECT count(*), count(taken_at) FROM images").rows == [(6, 0)] and not old.sql("FROM landmarks")
    assert len(old.sql("FROM images").columns) == 16 and Store(old.path).landmark_coverage() == (0, 6)
    assert cli("export", "out", "--db", old.path).status == cli("merge", old.path, "-o", "new.duckdb").status == 0
    assert "for 0 of 6 images" in cli("info", "--db", old.path).out
    assert Path(old.path).read_bytes() == before and contents("new.duckdb") == contents(old.path)


KILLED = """
import os, sys, fcdb
from fcdb.store.schema import migration
migration.UserObjects.restore = lambda self: os._exit(9)
fcdb.Index(sys.argv[1]).remove(1)
"""


def test_a_kill_during_migration_loses_nothing(old):
    by_client(old.path, "CREATE TABLE landmarks AS SELECT 'Big Ben' AS name")
    assert subprocess.run([sys.executable, "-c", KILLED, old.path]).returncode == 9
    assert_whole(old)
    assert old.info().format_version == 1 and old.sql("FROM landmarks").rows == [("Big Ben",)]


USERS_OWN = """
    ALTER TABLE images ADD COLUMN Rating VARCHAR DEFAULT 'fair'; ALTER TABLE images ADD COLUMN rating_user INT;
    UPDATE images SET rating = 'good', rating_user = 7 WHERE image_id = 2;
    CREATE INDEX by_rating ON images (rating);
    CREATE TABLE landmarks (name VARCHAR PRIMARY KEY, near VARCHAR REFERENCES landmarks (name));
    INSERT INTO landmarks VALUES ('Big Ben', NULL); INSERT INTO landmarks VALUES ('Eye', 'Big Ben');
    CREATE TABLE visits (image_id INT, name VARCHAR REFERENCES landmarks (name), camera VARCHAR);
    INSERT INTO visits VALUES (2, 'Eye', 'mine'); CREATE INDEX by_name ON visits (name);
    CREATE VIEW everything AS SELECT * FROM images; COMMENT ON VIEW everything IS 'all';
    CREATE VIEW seen (what, how) AS SELECT name, camera || rating FROM everything JOIN visits USING (image_id);
    CREATE VIEW places AS SELECT name FROM main.landmarks WHERE name <> 'landmarks';
    CREATE VIEW listed AS SELECT path FROM images JOIN 'list.csv' USING (image_id) WHERE rating = 'good';
    CREATE MACRO rated(how := 'good') AS TABLE SELECT image_id FROM images WHERE rating = how;
    CREATE MACRO how_many() AS (SELECT count(*) FROM landmarks);
    CREATE MACRO later(a, b := 2) AS a * b; CREATE VIEW doubled AS SELECT later(4) AS n;
"""
USERS_QUERIES = ["FROM seen", "FROM places", "FROM listed", "FROM rated()", "SELECT how_many()", "FROM doubled"]


@pytest.fixture
def later_macro(monkeypatch):
    added = layout.Macro("later", ["a"], False, "a", "CREATE OR REPLACE MACRO later(a) AS a")
    macros = layout.own_macros() | {"later": added}
    monkeypatch.setattr(layout, "own_macros", lambda: macros)


def test_what_users_made_survives_migration(aged, later_macro):
    Path("list.csv").write_text("image_id\n2\n3\n")
    by_client(aged.path, USERS_OWN)
    before = [aged.sql(query).rows for query in [*USERS_QUERIES, "FROM everything"]]
    assert all(before) and [hit.image_id for hit in aged.search(1, where="rating = 'good' AND iso IS NULL")] == [2]
    assert aged.sql("SELECT count(*) FROM landmarks").rows == [(2,)]

    said = " ".join(aged.refresh().warnings)
    for new in ("images.rating_user_user", "landmarks_user", "later_user"):
        assert f"is now {new}" in said and f"is now {new}" in " ".join(aged.info().renamed)
    for _ in range(2):
        assert [aged.sql(query).rows for query in [*USERS_QUERIES, "FROM everything"]] == before
        assert aged.check() == [] and len(aged.sql("FROM landmarks_user")) == 2
        assert aged.sql("SELECT count(*) FROM duckdb_indexes()").rows == [(2,)]
        aged.compact()
    with pytest.raises(fcdb.SqlError, match="foreign key"):
        aged.sql("INSERT INTO visits VALUES (1, 'nowhere', '')", write=True)

    [(path,)] = aged.sql("SELECT path FROM images WHERE image_id = 2").rows
    assert counts(aged.add(put(path, 77, (60, 50)))) == {"updated": 1}
    mine = "SELECT rating_user_user, rating_user, rating, width FROM images WHERE image_id = 2"
    assert aged.sql(mine).rows == [("good", 7, None, 60)]


def test_a_users_key_into_images_does_not_stop_the_filling_in(aged):
    by_client(
        aged.path,
        "ALTER TABLE images ADD COLUMN rating INT; ALTER TABLE images ADD PRIMARY KEY (image_id);"
        "CREATE TABLE loved (id INT REFERENCES images (image_id)); INSERT INTO loved VALUES (1);"
        "CREATE INDEX by_id ON loved (id);"
        "CREATE SCHEMA mine; CREATE VIEW mine.images AS SELECT 5 AS n; CREATE VIEW mine.v AS FROM images",
    )
    assert aged.refresh().filled_in == 6 and aged.check() == []
    assert aged.sql("SELECT id, n, index_name FROM loved, mine.v, duckdb_indexes()").rows == [(1, 5, "by_id")]
    with pytest.raises(fcdb.IndexFileError, match="A key or constraint"):
        aged.remove(1)


def test_any_write_says_what_it_renamed(old):
    by_client(old.path, "CREATE VIEW landmarks AS SELECT 1 AS n")
    with pytest.warns(UserWarning, match="your view landmarks is now landmarks_user"):
        old.remove(1)
    assert old.sql("FROM landmarks_user").rows == [(1,)]


def test_a_query_is_not_run_on_names_that_have_just_changed(old):
    by_client(old.path, "CREATE TABLE landmarks (n INT); CREATE INDEX by_n ON landmarks (n)")
    with pytest.raises(fcdb.SqlError, match="landmarks_user"):
        old.sql("DROP TABLE landmarks", write=True)
    assert_whole(old)


def test_merge_keeps_users_columns_whatever_their_names(aged):
    by_client(aged.path, "ALTER TABLE images ADD COLUMN camera INT DEFAULT 4; ALTER TABLE images ADD n INT DEFAULT 1")
    with fcdb.Index("other.duckdb") as other, fcdb.Index("all.duckdb") as merged:
        other.add(fill("q", 2, 50))
        other.sql("ALTER TABLE images ADD COLUMN n DOUBLE DEFAULT 0.5", write=True)
        merged.merge([aged.path, other.path])
        held = "SELECT camera_user, n, count(*), count(n_landmarks) FROM images GROUP BY ALL ORDER BY n"
        assert merged.sql(held).rows == [(None, 0.5, 2, 2), (4, 1.0, 6, 0)] and merged.check() == []
        assert merged.refresh().filled_in == 6


def assert_as_if_fresh(index):
    with fcdb.Index("fresh.duckdb") as fresh:
        for query in (DETAILS, LANDMARKS):
            assert index.sql(query).rows == fresh.sql(query).rows
    assert contents(index.path) == contents("fresh.duckdb") and index.check() == []


def test_index_fills_in_and_resumes(aged, monkeypatch):
    monkeypatch.setattr(batching, "_SMALLEST_BATCH", 2)
    monkeypatch.setattr(batching, "LARGEST_BATCH", 2)
    written, write = [], writing.write_landmarks

    def once(*arguments):
        if written:
            raise KeyboardInterrupt
        written.append(write(*arguments))

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(writing, "write_landmarks", once)
        aged.refresh()
    assert aged.info().without_landmarks == 4
    report = aged.refresh()
    assert (counts(report), report.filled_in, report.without_landmarks) == ({"unchanged": 6}, 4, 0)
    assert_as_if_fresh(aged)
    assert aged.refresh().filled_in == 0


def test_an_unplugged_drive_waits_for_its_turn(aged, cli):
    os.rename("p", "away")
    report = cli("index", "-f", "json").json
    assert (report["removed"], report["filled_in"], report["without_landmarks"], len(aged)) == (0, 0, 6, 6)
    os.rename("away", "p")
    assert "for 6 files" in cli("index").out
    assert_as_if_fresh(aged)


def test_files_that_changed_unseen_are_redone_or_kept(aged):
    swapped, spoilt = sorted(Path("p").rglob("*.png"))[:2]
    for path, content in ((swapped, swapped.read_bytes()[:-1] + b"x"), (spoilt, b"x" * spoilt.stat().st_size)):
        status = path.stat()
        path.write_bytes(content)
        os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
    report = aged.refresh()
    assert (counts(report), report.filled_in, report.without_landmarks) == ({"updated": 1, "unchanged": 5}, 4, 1)
    assert spoilt.name in report.warnings[0] and len(aged) == 6


def test_tiles_are_filled_in():
    with fcdb.Index("tiles.duckdb", recipe=fcdb.Recipe(tile=64)) as index:
        index.add(put("scene.png", 1, (128, 96)))
        index.close()
        shutil.copy(index.path, "fresh.duckdb")
        to_format_1(index.path)
        assert index.refresh().filled_in == 1
        assert_as_if_fresh(index)


def test_no_landmarks_is_remembered_until_they_are_asked_for(empty, cli):
    fill("p", 2)
    assert cli("index", "p", "--no-landmarks").status == 0
    fill("p", 1, 2)
    assert "--landmarks" in cli("index").out and Store(empty.path).landmark_coverage() == (0, 3)
    assert empty.sql("SELECT count(sharpness) FROM images").rows == [(3,)] and not empty.sql(LANDMARKS)
    assert cli("index", "--landmarks", "-f", "json").json["filled_in"] == 3
    empty.add(put("new.png", 9))
    assert Store(empty.path).landmark_coverage() == (4, 4)


def test_shards_of_either_format_are_read_together_and_filled_in():
    fill("p", 8)
    with fcdb.Index("shards") as index:
        index.add("p", shards=2, threads=1)
        before = [index.sql(query).rows for query in (DETAILS, LANDMARKS)], index.search(1)
        to_format_1(Path("shards/shard-0000-of-0002.duckdb"))
        lacking = index.info().without_landmarks
        assert 0 < lacking < 8 and index.search(1, where="taken_at IS NULL") == before[1] and index.check() == []
        assert index.sql("SELECT count(*) FROM images WHERE n_landmarks IS NULL").rows == [(lacking,)]
        assert index.info().format_version == 1 and index.refresh(threads=1).filled_in == lacking
        assert [index.sql(query).rows for query in (DETAILS, LANDMARKS)] == before[0]


def test_a_features_table_is_made_when_it_is_missing_and_carried_only_if_it_asks(aged, monkeypatch):
    def table(name, carried):
        statement = f"CREATE TABLE {name} (image_id INTEGER, note VARCHAR)"
        return {name: layout.TableDefinition(name, {"image_id": "INTEGER", "note": "VARCHAR"}, statement, carried)}

    tables = layout.own_tables() | table("kept", True) | table("cached", False)
    monkeypatch.setattr(layout, "own_tables", lambda: tables)
    with fcdb.Index("fresh.duckdb") as first, fcdb.Index("b.duckdb") as second, fcdb.Index("all.duckdb") as merged:
        assert first.sql("FROM kept").rows == [] and first.check() == []
        second.add(fill("q", 2, 50))
        for index in (first, second):
            index.sql("INSERT INTO kept VALUES (1, 'yes'); INSERT INTO cached FROM kept", write=True)
        second.sql("INSERT INTO kept VALUES (2, 'departed')", write=True)
        second.remove(2)
        merged.merge([first.path, first.path, second.path, aged.path])
        found = merged.sql("SELECT note, parse_filename(path) FROM kept LEFT JOIN images USING (image_id) ORDER BY ALL")
        [(name,)] = second.sql("SELECT parse_filename(path) FROM images").rows
        assert found.rows == [("departed", None), ("yes", "00000.png"), ("yes", name)] and not merged.sql("FROM cached")


def test_an_older_recipe_version_is_not_mixed_with_the_current(index, query, monkeypatch):
    for module in (creation, index_file):
        monkeypatch.setattr(module, "RECIPE_VERSION", 2)
    assert index.search(1) and index.check() == []
    with fcdb.Index("new.duckdb") as new, fcdb.Index("copy.duckdb") as copy:
        new.add(query)
        copy.merge(index.path)
        mixing = fcdb.Index("all.duckdb").merge
        for mix in (lambda: copy.add(put("a.png", 1)), lambda: mixing([index.path, new.path])):
            with pytest.raises(fcdb.RecipeError, match="version 1"):
                mix()
