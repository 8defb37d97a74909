"""The shell without a terminal: parsing, completion and scripts."""

import json
import os
import shutil
import time
from pathlib import Path

import pytest
from prompt_toolkit.completion import CompleteEvent
from prompt_toolkit.document import Document

from fcdb.cli.main import cli as root
from fcdb.cli.shell.completion import Names, ShellCompleter, names_in
from fcdb.cli.shell.loop import statements
from fcdb.cli.shell.parsing import is_sql, parse, sql_is_finished
from fcdb.cli.shell.verbs import all_commands
from tests.helpers import put
from tests.platforms import not_on_windows, only_on_windows


def with_escapes(*values):
    return pytest.param(*values, marks=not_on_windows("a backslash escapes nothing there"))


@pytest.mark.parametrize(
    "typed",
    [
        "{home}/my pics/it's (1).png",
        '"{home}/my pics/it\'s (1).png" ',
        with_escapes(r"'{home}/my pics/it'\''s (1).png'"),
        with_escapes(r"{home}/my\ pics/it\'s\ \(1\).png "),
        "file://{home}/my%20pics/it%27s%20(1).png",
        r'"my pics\it' + "'s (1).png\"",
        with_escapes(r"~/my\ pics/it\'s\ \(1\).png"),
    ],
)
@pytest.mark.parametrize("verb", ["", "search "])
def test_a_dragged_path_searches(typed, verb, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    path = put(tmp_path / "my pics" / "it's (1).png", 1)
    command, found = parse(verb + typed.format(home=tmp_path), all_commands())
    assert command == "search" and os.path.samefile(found, path)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("select 1;", ["sql", "--", "select 1;"]),
        ("SHOW TABLES", ["sql", "--", "SHOW TABLES"]),
        ("explain select 1", ["sql", "--", "explain select 1"]),
        ("sql --write DROP TABLE 'a b'", ["sql", "--write", "--", "DROP TABLE 'a b'"]),
        ("fcdb sql /* why */ SELECT 1 -f json;", ["sql", "-f", "json", "--", "SELECT 1"]),
        ("search a.jpg --where label='x'", ["search", "a.jpg", "--where", "label='x'"]),
        ("show 3", ["show", "3"]),
        ("explain from.jpg b.jpg", ["explain", "from.jpg", "b.jpg"]),
        ("fcdb INFO", ["info"]),
        ("id:4 -k 2", ["search", "id:4", "-k", "2"]),
        (r"C:\Users\me\[1]\a.jpg", ["search", r"C:\Users\me\[1]\a.jpg"]),
        ("search a.jpg --where \"label = 'x'\"", ["search", "a.jpg", "--where", "label = 'x'"]),
        (r"label --regex (\d+)", ["label", "--regex", r"(\d+)"]),
        ("# a comment", []),
    ],
)
def test_what_a_line_means(line, words):
    assert parse(line, all_commands()) == words


def test_when_sql_is_finished():
    assert all(map(sql_is_finished, ["select 1;", "select ';' ; -- done", "select 1\n"]))
    assert not any(map(sql_is_finished, ["select 1", "select 'a;", "select 1 -- ;", "select 1\nfrom t"]))


@pytest.mark.parametrize(
    ("typed", "offered"),
    [
        ("sea", "search"),
        ("search a.jpg --re", "--rerank"),
        ("search a.jpg --measure b", "blend"),
        ("eval -m n", "ncd"),
        with_escapes("search my", r"my\ pics/"),
        with_escapes(r"search my\ pics/a", r"my\ pics/a\ b.png"),
        pytest.param("search my", '"my pics"/', marks=only_on_windows),
        pytest.param('search "my pics"/a', '"my pics/a b.png"', marks=only_on_windows),
        ("set format j", "json"),
        ("set --sa", "--save"),
        ("set --forget me", "measure"),
        ("li", "like"),
        ("like 1 n", "not"),
        ("like 1 not ", "2"),
        with_escapes("like my", r"my\ pics/"),
        with_escapes("search a.jpg --unlike my", r"my\ pics/"),
        ("help du", "dupes"),
        ("SELECT * FROM pat", "patterns"),
        ("SELECT * FROM near", "nearest"),
        ("SELECT * FROM images WHERE wid", "width"),
        ("SELECT * FROM last WHERE dis", "distance"),
        ("FROM images WHERE label = 'su", "sunsets'"),
        ("search a.jpg --where \"label = 'ci", "cities'"),
    ],
)
def test_completion(index, typed, offered):
    put("my pics/a b.png", 1)
    completer = ShellCompleter(lambda: names_in(index.path, ["distance"]), lambda: [1, 2])
    assert offered in [found.text for found in completer.get_completions(Document(typed), CompleteEvent())]


@pytest.mark.parametrize("name", ["trace", "review", "clean", "undo", "trash", "audit", "cluster", "split", "like"])
def test_a_command_is_not_sql_and_completes_paths(name):
    put("from/a.png", 1)
    assert not is_sql(name) and parse(f"{name} from --yes", {name}) == [name, "from", "--yes"]
    offered = ShellCompleter(Names).get_completions(Document(f"{name} from/"), CompleteEvent())
    assert [found.text for found in offered] == ["from/a.png"]


def test_sql_may_go_on_with_the_name_of_a_command():
    for script in ("FROM images WHERE path\nlike '%a';", "SELECT 1,\ninfo\nFROM t;", "SELECT 1 AS a\n, (\ncheck\n);"):
        assert list(statements(script.split("\n"))) == [script]
    for script in (["FROM images", "like 1 not 2"], ["FROM images WHERE label = 'a'", "info"]):
        assert list(statements(script)) == script


def test_every_command_is_in_the_shell():
    assert set(root.commands) - set(all_commands()) == {"shell"}


def documents(text):
    found, decoder = [], json.JSONDecoder()
    while text := text.lstrip():
        value, end = decoder.raw_decode(text)
        found.append(value)
        text = text[end:]
    return found


def test_moving_through_a_collection(index, cli, query):
    script = f"set format json\nset k 3\nset measure blend\n{query}\n"
    script += "next\nshow 5\nmore 2\nSELECT count(*) AS n\nFROM last;\nrandom\n"
    result = cli(stdin=script.encode())
    first, second, shown, more, last, random = documents(result.out)
    hits = index.search(query, 6, measure="blend")
    assert [(row["rank"], row["image_id"]) for row in first + second] == [(hit.rank, hit.image_id) for hit in hits]
    assert shown["path"] == hits[4].path and last == [{"n": 3}] and len(random) == 3
    assert [row["image_id"] for row in more] == [
        hit.image_id for hit in index.search(hits[1].image_id, 3, measure="blend")
    ]


def test_a_script_stops_at_its_first_error(index, cli):
    result = cli("shell", stdin=b"SELECT 41 + 1;\nserch a.jpg\nSELECT 43;\n")
    assert (
        result.status == 1 and "42" in result.out and "43" not in result.out and "Did you mean `search`" in result.err
    )
    assert cli(stdin=b"FROM images LIMIT 1\nexit\nnonsense\n").status == 0
    for line in (b"more 3", b"next", b"show", b"set k 0", b"set colour red", b"open x", b"search -"):
        assert cli(stdin=line).status in (1, 2)


def test_half_a_statement_never_runs(index, cli):
    script = b"sql --write CREATE TABLE t AS FROM range(5);\nsql --write DELETE FROM t\n\nWHERE range = 3;\n"
    assert cli(stdin=script).status == 0
    assert "COMMIT" in cli("sql", "--write", "BEGIN; DELETE FROM t").err
    assert len(index.sql("FROM t")) == 4


def test_use_and_help(index, cli):
    shutil.copy(index.path, "other.duckdb")
    result = cli(stdin=b"use other.duckdb\nremove id:1\nhelp\nhelp more\n")
    assert len(index) == 54 and "other.duckdb: 54 images" in result.err
    assert all(name in result.out for name in all_commands()) and "more 3" in result.out


@not_on_windows("the stand-in for the viewer is a shell script")
def test_open_hands_the_path_to_the_viewer(index, cli, query, tmp_path, monkeypatch):
    for name in ("xdg-open", "open"):
        Path(name).write_text('#!/bin/sh\nprintf %s "$1" > opening && mv opening opened\n')
        os.chmod(name, 0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    assert cli(stdin=f"{query}\nopen 1\n".encode()).status == 0
    for _ in range(200):
        if not os.path.exists("opened"):
            time.sleep(0.05)
    assert Path("opened").read_text() == query


def test_open_says_when_no_viewer_can_be_started(index, cli, query, monkeypatch):
    def refuse(path):
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr("fcdb.common.system.open_in_viewer", refuse)
    result = cli(stdin=f"{query}\nopen 1\n".encode())
    assert result.status != 0 and "`show 1` enlarges it" in result.err
