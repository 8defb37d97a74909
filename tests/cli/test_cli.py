"""Formats, exit codes and messages."""

import csv
import io
import os
from pathlib import Path

import duckdb
import pytest
from PIL import Image

import fcdb
from fcdb.cli.main import cli as root
from tests.helpers import fill, put

pytestmark = pytest.mark.usefixtures("either_path")


def test_the_path_is_the_one_that_was_asked_for(either_path, cli, drawn, query, monkeypatch):
    from fcdb.features import compiled_dictionaries

    calls, extract_many = [], compiled_dictionaries.extract_many
    monkeypatch.setattr(
        compiled_dictionaries, "extract_many", lambda *arguments: calls.append(1) or extract_many(*arguments)
    )
    for arguments in (("index", drawn / "seas"), ("search", query, "-k", 1, "-m", "blend")):
        calls.clear()
        result = cli(*arguments, "-f", "json").json
        assert bool(calls) == (either_path == "compiled")
    assert (result[0]["path"], result[0]["distance"]) == (query, 0)


def test_search_in_every_format(index, cli, query):
    rows = cli("search", query, "-k", 3, "--format", "json").json
    assert [(row["rank"], row["image_id"], row["distance"]) for row in rows] == [
        (hit.rank, hit.image_id, hit.distance) for hit in index.search(query, 3)
    ]
    paths = [row["path"] for row in rows]
    assert cli("search", query, "-k", 3, "-f", "paths").out.splitlines() == paths
    assert [row["path"] for row in csv.DictReader(io.StringIO(cli("search", query, "-k", 3, "-f", "csv").out))] == paths
    table = cli("search", "-", "-k", 3, stdin=Path(query).read_bytes())
    assert [line.split()[-1] for line in table.out.splitlines()] == ["path", *paths] and table.err == ""


def test_several_queries_name_themselves(index, cli, query, tmp_path):
    (tmp_path / "list.txt").write_text("id:1\n\nid:2\n")
    rows = cli("search", query, "--queries", "list.txt", "-k", 2, "-f", "json").json
    assert [(row["query"], row["rank"]) for row in rows] == [(q, r) for q in (query, "id:1", "id:2") for r in (1, 2)]


def test_search_in_a_folder_indexes_it_and_looks_only_there(index, cli, query):
    fill("p", 3)
    fill("p2", 3, 10)
    index.add("p2")
    assert {Path(row["path"]).parents[1].name for row in cli("search", query, "--in", "p", "-f", "json").json} == {"p"}


def test_which_index_is_used(cli, monkeypatch):
    fill("p", 1)
    monkeypatch.setenv("FCDB_DB", "env.duckdb")
    for arguments in (
        ["index", "p"],
        ["--db", "first.duckdb", "index", "p"],
        ["index", "p", "--db", "new/last.duckdb"],
    ):
        assert cli(*arguments).status == 0
    assert sorted(map(Path.as_posix, Path().rglob("*.duckdb"))) == ["env.duckdb", "first.duckdb", "new/last.duckdb"]


READERS = [
    ["search", "q.png"],
    ["info"],
    ["sql", "SELECT 1"],
    ["dupes"],
    ["eval"],
    ["check"],
    ["classify", "q.png"],
    ["matrix", "-o", "m.npy"],
]


@pytest.mark.parametrize(
    "arguments", [*READERS, ["index"], ["compact"], ["remove", "q.png"], ["export", "out"], ["label", "--folders"]]
)
def test_a_missing_index_is_not_created(cli, arguments):
    put("q.png", 1)
    result = cli(*arguments)
    assert (result.status, result.out) == (1, "") and "fcdb index" in result.err
    assert os.listdir() == ["q.png"]


@pytest.mark.parametrize("arguments", [*READERS, ["index", "q.png"]])
@pytest.mark.parametrize("kind", ["text", "duckdb", "newer"])
def test_a_foreign_file_is_refused_and_left_alone(cli, index, kind, arguments):
    put("q.png", 1)
    if kind == "text":
        Path(index.path).write_text("a,b\n1,2\n" * 9)
    else:
        with duckdb.connect(index.path) as stock:
            stock.execute("UPDATE meta SET format_version = 99" if kind == "newer" else "DROP TABLE meta")
    before = Path(index.path).read_bytes()
    result = cli(*arguments)
    assert result.status == 1 and ("upgrade fcdb" if kind == "newer" else "not an fcdb index") in result.err
    assert Path(index.path).read_bytes() == before


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        (["search", "gone.jpg"], 1, "gone.jpg"),
        (["search", "id:999"], 1, "999"),
        (["search", "id:99999999999999999999"], 1, "999"),
        (["search", "-"], 1, "empty"),
        (["search", "id:1", "--max-distance", "nan"], 1, "nan"),
        (["search", "id:1", "--in", "nowhere"], 1, "nowhere"),
        (["index", "nowhere"], 1, "nowhere"),
        (["search"], 2, "IMAGE"),
        (["search", "id:1", "-k", "0"], 2, "-k"),
        (["search", "id:1", "--measure", "ncd"], 2, "blend"),
        (["search", "id:1", "--region", "1,2"], 2, "four"),
        (["serach"], 2, "search"),
        (["matrix"], 2, "-o"),
    ],
)
def test_bad_input_names_the_cause(index, cli, arguments, status, cause):
    result = cli(*arguments)
    assert (result.status, result.out) == (status, "") and cause in result.err


def test_an_empty_index_says_what_to_do(cli, query):
    os.mkdir("none")
    assert "no images found" in cli("index", "none").err
    assert "is empty" in cli("search", query).err
    assert cli("info", "-f", "json").json["images"] == 0


def test_compare_needs_no_index(cli):
    a, b = put("a.png", 1), put("b.png", 2)
    for measure in ("fcd", "ndd", "blend", "ncd", "prdc"):
        assert cli("compare", a, b, "-m", measure, "-f", "json").json["distance"] == fcdb.distance(a, b, measure)
    assert sorted(os.listdir()) == ["a.png", "b.png"]


def test_explain_agrees_with_compare_and_never_overwrites_an_image(cli, drawn, query):
    other = str(drawn / "seas" / "sea-3.jpg")
    for _ in range(2):
        why = cli("explain", query, other, "-o", "why.png", "-f", "json").json
    assert (why["fcd_ab"], why["fcd_ba"]) == (fcdb.distance(query, other), fcdb.distance(other, query))
    assert Image.open("why.png").width > 700
    before = put("mine.png", 1).read_bytes()
    assert cli("explain", query, other, "-o", "mine.png").status == 1 and Path("mine.png").read_bytes() == before


def test_explain_lights_only_what_is_shared(empty):
    a, b = Image.new("RGB", (64, 64), "red"), Image.new("RGB", (64, 64), "red")
    a.paste("blue", (0, 32, 64, 64))
    lit = empty.explain(a, b).lit[0].convert("L")
    assert lit.getpixel((200, 100)) > 100 > 20 > lit.getpixel((200, 300))


def test_version_and_an_example_in_every_help(cli):
    assert cli("--version").out == f"fcdb {fcdb.__version__}\n"
    for name in root.commands:
        assert f"fcdb {name}" in cli(name, "--help").out.partition("Example")[2]


def test_help_groups_every_command_with_a_summary_that_fits_one_line(cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    lines = cli("--help").out.splitlines()
    assert lines.index("Find pictures:") < lines.index("Clear out duplicates:") < lines.index("Measure and query:")
    for name, command in root.commands.items():
        assert [name, command.summary] in [line.split(maxsplit=1) for line in lines] and command.summary.endswith(".")


def test_demo_runs_the_real_pipeline_in_its_own_folder(cli):
    result = cli("demo")
    assert result.status == 0 and "drawn" in result.out and "mirrored" in result.out and "Type next" in result.out
    assert [line.split()[1] for line in result.out.splitlines()[-2:]] == ["trace", "review"]
    assert os.listdir() == ["fcdb-demo"] and cli("demo", "-f", "json").json["groups"] == 2
    put("mine/a.png", 1)
    assert cli("demo", "mine").status == 1 and os.listdir("mine") == ["a.png"]


def test_words_in_place_of_a_picture_are_explained(index, cli):
    result = cli("search", "a dog")
    assert result.status == 1 and "a dog" in result.err and "fcdb index --meaning" in result.err
    assert "words" not in cli("search", "dog.jpg").err
    assert "`search`" in cli("shell", stdin=b"find dog\n").err
