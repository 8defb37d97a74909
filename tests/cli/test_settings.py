"""Saving what `set` chooses."""

import json
import sys
from pathlib import Path

import pytest

import fcdb
from fcdb.cli.session import Session
from fcdb.cli.settings import settings_file
from tests.helpers import fill

DEFAULTS = {"k": 10, "measure": "fcd", "format": "auto"}


@pytest.fixture
def file(tmp_path):
    path = Path(settings_file())
    assert path.is_relative_to(tmp_path)
    path.parent.mkdir(parents=True)
    return path


def test_a_choice_is_said_once_and_can_be_forgotten(index, cli):
    def found(*options):
        return [row["distance"] for row in cli("search", "id:1", "-f", "json", *options).json]

    def expected(k, measure):
        return [hit.distance for hit in index.search(1, k, measure=measure)]

    assert cli(stdin=b"set measure ndd\n").status == 0 and found() == expected(10, "fcd")
    assert cli(stdin=b"set measure blend\nset --save\n").status == cli("set", "k", 3).status == 0
    assert found() == expected(3, "blend") and found("-m", "fcd", "-k", 4) == expected(4, "fcd")
    assert "blend (saved)" in cli(stdin=b"set\n").out
    assert cli("set", "--forget", "k").status == 0 and found() == expected(10, "blend")
    assert cli("set", "--forget").status == 0 and cli("set", "-f", "json").json == DEFAULTS


def test_a_saved_format_is_only_for_a_terminal(index, cli, monkeypatch):
    before = cli("search", "id:1").out
    assert cli("set", "format", "json").status == 0
    assert cli("search", "id:1").out == cli(stdin=b"id:1\n").out == before
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    assert Session().settings.format == "json"


def test_a_saved_blend_gives_way_without_texture(cli):
    fill("p", 6)
    with fcdb.Index(recipe=fcdb.Recipe(texture=False)) as index:
        index.add("p")
    cli("set", "measure", "blend")
    for command in (["search", "id:1"], ["compare", "id:1", "id:2"], ["eval"]):
        result = cli(*command)
        assert result.status == 0 and result.err.count("Using fcd") == 1
    assert cli("search", "id:1", "-m", "blend").status == 1


@pytest.mark.parametrize(
    "content",
    [b"{", b"\xff\x00\xfe", b"[1]", b"[" * 99_999, b'{"k": 0}', b'{"k": true}', b'{"measure": [1]}', b'{"size": 1}'],
    ids=lambda content: repr(content[:16]),
)
def test_a_broken_file_is_named_and_passed_over(cli, file, content):
    file.write_bytes(content)
    result = cli("set", "-f", "json")
    assert result.json == DEFAULTS and str(file) in result.err
    assert cli("set", "--forget").status == 0 and cli("set").err == ""


def test_saving_loses_nothing(cli, file):
    file.write_text('{"k": 5,')
    assert cli("set", "k", 3).status == 1 and file.read_text() == '{"k": 5,'
    file.unlink()
    Path("dotfile").write_text('{"k": 5, "newer": 1}')
    file.symlink_to(Path("dotfile").resolve())
    assert cli("set", "measure", "ndd").status == 0
    assert json.loads(Path("dotfile").read_text()) == {"k": 5, "newer": 1, "measure": "ndd"}


def test_a_file_that_cannot_be_written(cli, file):
    file.write_text('{"k": 5}')
    file.chmod(0o444)
    for words in (["k", 3], ["--forget"]):
        result = cli("set", *words)
        assert result.status == 1 and "read-only" in result.err and str(file) in result.err
    assert cli("set", "-f", "json").json["k"] == 5
    file.chmod(0o644)
    file.unlink()
    file.mkdir()
    assert "not a file" in cli("set", "k", 3).err
