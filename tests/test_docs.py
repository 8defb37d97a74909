"""The manual says what the product does."""

import inspect
import re
import runpy
import shutil

import pytest

import fcdb
from tests.helpers import REPOSITORY

DOCS = REPOSITORY / "docs"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text(), re.DOTALL)


def test_the_command_reference_is_current():
    assert (DOCS / "commands.md").read_text() == runpy.run_path(str(DOCS / "reference.py"))["reference"](), (
        "run `make docs`"
    )


@pytest.mark.parametrize("recipe", blocks("sql.md", "sql"), ids=range(len(blocks("sql.md", "sql"))))
def test_the_cookbook_runs(index, recipe):
    index.neighbours(10, table="neighbours")
    assert len(index.sql(recipe)) >= 5


def test_the_python_example_runs(drawn, query, tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("HOME", str(tmp_path))
    shutil.copytree(drawn / "seas", "Pictures")
    for name in ("query.jpg", "a.jpg", "b.jpg"):
        shutil.copy(query, name)
    exec(blocks("python.md", "python")[0], {})
    lines = capsys.readouterr().out.splitlines()
    assert (lines[0], lines[-1]) == ("11 []", "0.0") and lines[1].endswith("sea-2.jpg 0.0")


def test_every_public_name_is_documented():
    page = (DOCS / "python.md").read_text()
    methods = [name for name, _ in inspect.getmembers(fcdb.Index) if not name.startswith("_")]
    assert [name for name in [*fcdb.__all__, *methods] if not re.search(rf"`{name}\b", page)] == []
    assert all(getattr(fcdb, name).__name__ == name for name in fcdb.__all__)


def test_links_lead_somewhere():
    for page in [REPOSITORY / "README.md", *DOCS.glob("*.md")]:
        for target in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text()):
            assert (page.parent / target).exists(), (page.name, target)
