"""An index of format 2 with groups, a decision and a holding folder, and the rule that upgrades any format."""

import os
import re
import zipfile
from pathlib import Path

import pytest

import fcdb
from fcdb.duplicates import copy_tables
from fcdb.store.index_file import Store
from fcdb.store.schema import creation, layout
from fcdb.store.schema.released import RELEASED
from tests.helpers import fill
from tests.platforms import IS_WINDOWS
from tests.store.test_migration import FIXTURES, by_client, unpacked

CACHES = ("copy_scans", "copy_links", "copy_comparisons", "copy_groups")
LASTING = ("FROM decisions", "FROM cleaned", f"SELECT {', '.join(RELEASED[2].tables['images'])} FROM images ORDER BY 1")


@pytest.fixture
def cleaned(empty):
    """As the release left it, with /photos moved into the test's folder."""
    if IS_WINDOWS:
        pytest.skip("not on Windows: this index and its holding folder were written with Unix paths")
    zipfile.ZipFile(FIXTURES / "format-2-cleaned.zip").extractall()
    here = Path.cwd().as_posix()
    for table in ("images", "roots", "decisions", "cleaned"):
        by_client(empty.path, f"UPDATE {table} SET path = '{here}' || path")
    for (path,) in by_client(empty.path, "SELECT path FROM images"):
        file = f"SELECT image_id FROM images WHERE path = '{path}'"
        by_client(empty.path, f"UPDATE tracking SET mtime_ns = {os.stat(path).st_mtime_ns} WHERE image_id IN ({file})")
    [listing] = Path("photos").rglob("list.jsonl")
    listing.write_text(listing.read_text().replace('"/photos', f'"{here}/photos'))
    return empty


@pytest.mark.parametrize("number", RELEASED)
def test_the_record_of_a_format_is_what_its_release_wrote(number):
    catalog = Store(unpacked(number)).shape().catalog
    assert {name: list(columns) for name, columns in catalog.tables.items() if name != "notes"} == RELEASED[
        number
    ].tables
    assert sorted(catalog.macros) == sorted(RELEASED[number].macros)


def test_sql_keeps_all_that_was_released_and_adds_only_columns_that_allow_null():
    for version, released in RELEASED.items():
        assert set(released.macros) <= layout.own_macros().keys()
        for name, columns in released.tables.items():
            table = layout.own_tables()[name]
            assert list(table.columns)[: len(columns)] == columns
            for added in table.columns.keys() - columns:
                assert not re.search(rf"\b{added}\b[^,]*NOT NULL", table.statement), (version, name, added)
    if current := RELEASED.get(creation.FORMAT_VERSION):
        assert current.tables == {name: list(table.columns) for name, table in layout.own_tables().items()}
        assert set(current.macros) == layout.own_macros().keys()


def test_reading_changes_nothing_and_uses_no_old_verdict(cleaned, cli):
    before = Path(cleaned.path).read_bytes()
    assert cleaned.check() == [] and cleaned.info().format_version == 2 and cleaned.search("photos/a.jpg")
    assert all(cleaned.sql(f"FROM {table}").rows for table in CACHES)
    assert cleaned.sql("SELECT count(*), count(basis) FROM copy_groups").rows == [(4, 0)]
    with Store(cleaned.path).read() as connection:
        assert not copy_tables.read_groups(connection) and not copy_tables.read_comparisons(connection)
        assert not copy_tables.read_links(connection) and not copy_tables.read_scans(connection, False)
    assert cli("export", "out").status == cli("merge", "-o", "new.duckdb").status == 0
    with fcdb.Index("new.duckdb") as merged:
        assert [merged.sql(query).rows for query in LASTING] == [cleaned.sql(query).rows for query in LASTING]
    assert Path(cleaned.path).read_bytes() == before


def test_the_upgrade_drops_verdicts_and_keeps_the_rest(cleaned):
    before = [cleaned.sql(query).rows for query in LASTING]
    assert cleaned.refresh().unchanged == 5 and cleaned.info().format_version == creation.FORMAT_VERSION
    assert all(before) and [cleaned.sql(query).rows for query in LASTING] == before and cleaned.check() == []
    assert not any(cleaned.sql(f"FROM {table}").rows for table in CACHES)


@pytest.mark.parametrize("writable", [True, False])
def test_dupes_judges_afresh_and_obeys_the_old_decision(cleaned, monkeypatch, writable):
    by_client(cleaned.path, "UPDATE copy_comparisons SET kind = 'unrelated'")
    monkeypatch.setattr(Store, "writable", lambda self: writable)
    assert len(cleaned.dupes()) == 2
    assert [os.path.relpath(file.path) for file in cleaned.clean().files] == ["photos/old/c.jpg"]
    assert cleaned.info().format_version == (creation.FORMAT_VERSION if writable else 2)
    assert len(cleaned.sql("FROM copy_groups")) == 4


def test_a_clean_by_the_release_is_undone(cleaned):
    [(former_id,)] = cleaned.sql("SELECT former_image_id FROM cleaned").rows
    assert len(cleaned.undo().files) == 1 and not os.path.exists("photos/.fcdb-holding")
    assert Path("photos/old/a.jpg").read_bytes() == Path("photos/a.jpg").read_bytes()
    assert cleaned.sql("SELECT image_id, label FROM images WHERE path LIKE '%old/a.jpg'").rows == [(former_id, "mine")]


def test_users_columns_with_names_that_came_later_stay_theirs(cleaned):
    by_client(
        cleaned.path,
        "ALTER TABLE roots ADD library VARCHAR; UPDATE roots SET library = 'municipal';"
        "ALTER TABLE copy_groups ADD why INT; CREATE VIEW mine AS SELECT library FROM roots",
    )
    assert cleaned.info().libraries == [] and cleaned.sql("SELECT library FROM roots").rows == [("municipal",)]
    said = " ".join(cleaned.add("photos", library=True).warnings)
    assert "roots.library_user" in said and "copy_groups.why_user" in said
    assert cleaned.sql("SELECT roots.library, library_user, mine.library FROM roots, mine").rows == [
        (True, "municipal", "municipal")
    ]


def test_a_column_added_to_sql_reaches_files_of_every_format(empty, monkeypatch):
    empty.add(fill("p", 1))
    empty.close()
    tables = dict(layout.own_tables())
    for name in ("tracking", "decisions"):
        table = tables[name]
        statement = table.statement.removesuffix(")") + ", later INTEGER)"
        tables[name] = table._replace(columns=table.columns | {"later": "INTEGER"}, statement=statement)
    monkeypatch.setattr(layout, "own_tables", lambda: tables)
    paths = [unpacked(1, "1.duckdb"), unpacked(2, "2.duckdb"), empty.path]
    query = "SELECT later FROM tracking UNION SELECT later FROM decisions"
    with fcdb.Index("all.duckdb") as merged:
        merged.merge(paths)
        assert merged.sql(query).rows == [(None,)]
    for path in paths:
        with fcdb.Index(path) as index:
            assert index.sql(query).rows == [(None,)] and index.check() == []
            index.compact()
        assert by_client(path, query) == [(None,)]
