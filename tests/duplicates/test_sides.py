"""Several folders on each side of `dupes` and `clean`."""

import json
import os
from pathlib import Path

import pytest

from fcdb.duplicates.request import DupesRequest
from tests.albums import short, tree, twin
from tests.helpers import put


@pytest.fixture
def index(empty):
    """One picture, the same bytes in five folders."""
    for folder in ("b", "c", "d", "a/inbox"):
        twin(put("p/a/x.png", 0), f"p/{folder}/x.png")
    empty.add("p")
    return empty


def going(result):
    return short(file["path"] for file in result.json["files"])


def test_the_innermost_named_folder_decides_the_side():
    a, inbox, done, b = (os.path.abspath(folder) for folder in ("a", "a/inbox", "a/inbox/done", "b"))
    request = DupesRequest(folders=(inbox, b), against=(a, done, b))
    places = {a: True, inbox: False, done: True, b: True, a + "x": False}
    assert {folder: request.is_under_against(os.path.join(folder, "x")) for folder in places} == places
    assert [folder for folder in places if request.is_on_first_side(os.path.join(folder, "x"))] == [inbox]


def test_every_against_is_protected(index, cli):
    assert going(cli("clean", "--against", "p/a", "--against", "p/b", "-f", "json")) == ["c/x.png", "d/x.png"]
    several = ("p/c", "p/a/inbox", "--against", "p/a", "--against", "p/b")
    assert going(cli("clean", *several, "-f", "json")) == ["a/inbox/x.png", "c/x.png"]
    assert "`fcdb clean p/c p/a/inbox --against p/a --against p/b`" in cli("dupes", *several).out
    assert "nothing at" in cli("clean", "--against", "p/a", "--against", "p/typo").err


def test_python_takes_one_folder_or_several(index):
    assert short(index.clean("p/c", against=Path("p/a")).files) == ["c/x.png"]
    assert short(index.clean(folder=["p/c", "p/d"], against=("p/a", "p/b")).files) == ["c/x.png", "d/x.png"]
    assert short([index.dupes(["p/b", "p/c", "p/d"], prefer=["p/c", "p/b"])[0].keep]) == ["c/x.png"]


@pytest.mark.parametrize("listed", [False, True], ids=["one path, as released", "a list"])
def test_the_command_line_adds_to_the_against_of_a_decisions_file(index, listed):
    files = {short([file.image])[0]: file for file in index.dupes()[0].images}
    keys = {name: {"path": file.image.path, "digest": f"{file.digest:016x}"} for name, file in files.items()}
    against = os.path.realpath("p/a")
    scope = {"folder": None, "against": [against] if listed else against, "prefer": [], "strictness": "normal"}
    ticked = [key | {"choice": "drop"} for name, key in keys.items() if name != "b/x.png"]
    group = {"keeper": keys["b/x.png"], "files": ticked}
    Path("d.json").write_text(json.dumps({"fcdb_decisions": 1, "scope": scope | {"shots": False}, "groups": [group]}))
    assert index.clean(["p/a/inbox", "p/b"], decisions="d.json").files == []
    index.clean(against="p/c", decisions="d.json", yes=True)
    assert short(tree()) == ["a/inbox/x.png", "a/x.png", "b/x.png", "c/x.png"]
