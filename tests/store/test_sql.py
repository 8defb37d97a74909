"""The file in a stock DuckDB client, and `fcdb sql`."""

import duckdb
import pytest

import fcdb


@pytest.mark.parametrize(
    ("measure", "nearest"), [("fcd", "nearest"), ("ndd", "nearest_ndd"), ("blend", "nearest_blend")]
)
def test_macros_equal_searches_with_no_fcdb(index, measure, nearest):
    hits = index.search(7, 53, measure=measure)
    index.close()
    with duckdb.connect(index.path, read_only=True, config={"autoload_known_extensions": False}) as stock:
        expected = [(hit.image_id, hit.path, hit.distance) for hit in hits]
        assert stock.sql(f"FROM {nearest}(7)").fetchall() == expected[:10]
        assert stock.sql(f"FROM {nearest}(7, k := 99)").fetchall() == expected
        for call in (
            f"{measure}(7, image_id) FROM images",
            f"{measure}(a.image_id, b.image_id) FROM images a, images b WHERE a.image_id = 7",
        ):
            assert sorted(stock.sql(f"SELECT {call}").fetchall())[1:] == [(hit.distance,) for hit in hits]
        lateral = f"SELECT n.image_id FROM images i, {nearest}(i.image_id, k := 1) n WHERE i.image_id = 7"
        assert stock.sql(lateral).fetchall() == [(hits[0].image_id,)]
        assert stock.sql(f"SELECT {measure}(7, 999)").fetchall() == [(None,)]


def test_the_storage_version_stays_pinned(index):
    index.compact()
    tags = "SELECT tags['storage_version'] FROM duckdb_databases() WHERE database_name = current_database()"
    assert index.sql(tags).rows == [("v1.4.0+",)]


@pytest.mark.parametrize("name", ["images", "patterns", "main", "temp", "source", "compacted", "it's a.b"])
def test_the_index_may_have_any_name(name, drawn, query):
    with fcdb.Index(f"{name}.duckdb") as index, fcdb.Index("merged.duckdb") as merged:
        index.add(drawn / "seas")
        index.compact()
        merged.merge(index.path)
        assert index.search(query) == merged.search(query)
        assert len(index.sql("FROM nearest(1)")) == 10


def test_read_only_unless_asked(index, cli):
    refused = cli("sql", "DELETE FROM images")
    assert refused.status == 1 and "--write" in refused.err and len(index) == 54
    assert cli("sql", "--write", "CREATE TABLE mine AS SELECT 5 AS n").status == 0
    assert cli("sql", "FROM mine", "-f", "json").json == [{"n": 5}]


@pytest.mark.parametrize(
    ("query", "cause"),
    [("SELEC 1", "SELEC"), ("FROM imges", "images"), (" ", "empty"), ("INSTALL spatial", "download")],
)
def test_bad_sql_names_the_cause(index, cli, query, cause):
    result = cli("sql", query)
    assert result.status == 1 and cause in result.err


def test_every_type_reaches_json(index, cli):
    query = "SELECT 1 a, 2 a, 1.5 d, 'nan'::DOUBLE n, DATE '2020-01-02' t, 'x'::BLOB b, "
    query += "[{'k': NULL}] l, 18446744073709551615::UBIGINT u"
    assert cli("sql", query, "-f", "json").json == [
        {"a": 1, "a_1": 2, "d": 1.5, "n": None, "t": "2020-01-02", "b": "78", "l": [{"k": None}], "u": 2**64 - 1}
    ]


def test_results_convert_to_arrow_and_pandas(index):
    result = index.sql("SELECT image_id, pattern, uuid() AS u FROM patterns WHERE image_id = ? ORDER BY pattern", [3])
    table, frame = result.to_arrow(), result.to_pandas()
    assert str(table.schema.field("pattern").type) == "uint64"
    assert table["pattern"].to_pylist() == frame["pattern"].tolist() == [row["pattern"] for row in result]
    assert index.sql("SELECT path FROM images WHERE false").to_arrow().column_names == ["path"]
