"""The manual says what the product does."""

import ast
import inspect
import re
import runpy
import shutil
import sys

import pytest

import fcdb
from bench import common, page
from docs import run_guides
from tests.helpers import REPOSITORY, run_cli

DOCS = REPOSITORY / "docs"
README = REPOSITORY / "README.md"
PAGES = [README, *sorted(DOCS.rglob("*.md"))]


def blocks(name, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / name).read_text(), re.DOTALL)


def test_the_command_reference_is_current():
    assert (DOCS / "commands.md").read_text() == runpy.run_path(str(DOCS / "reference.py"))["reference"](), (
        "run `make docs`"
    )


@pytest.mark.parametrize("recipe", blocks("reference/sql.md", "sql"), ids=range(len(blocks("reference/sql.md", "sql"))))
def test_the_cookbook_runs(index, recipe):
    index.neighbours(10, table="neighbours")
    assert len(index.sql(recipe)) >= 5


def test_the_python_example_runs(drawn, query, tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("HOME", str(tmp_path))
    shutil.copytree(drawn / "seas", "Pictures")
    for name in ("query.jpg", "a.jpg", "b.jpg"):
        shutil.copy(query, name)
    exec(blocks("reference/python.md", "python")[0], {})
    lines = capsys.readouterr().out.splitlines()
    assert (lines[0], lines[-1]) == ("11 []", "0.0") and lines[1].endswith("sea-2.jpg 0.0")


def test_every_public_name_is_documented():
    text = (DOCS / "reference/python.md").read_text()
    methods = [name for name, _ in inspect.getmembers(fcdb.Index) if not name.startswith("_")]
    assert [name for name in [*fcdb.__all__, *methods] if not re.search(rf"`{name}\b", text)] == []
    assert all(getattr(fcdb, name).__name__ == name for name in fcdb.__all__)


def links(source):
    """The file and the heading of each link."""
    found = re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", source.read_text())
    return [((source.parent / (target or source.name)).resolve(), heading) for target, heading in found]


def headings(path):
    titles = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles]


@pytest.mark.parametrize("source", PAGES, ids=lambda path: path.relative_to(REPOSITORY).as_posix())
def test_links_and_cited_files_exist(source):
    for target, heading in links(source):
        assert target.exists(), f"{source.name} links to {target}; has it moved to docs/reference/?"
        assert not heading or heading in headings(target), (target.name, heading)
    cited = re.findall(r"`((?:fcdb|sql|bench|tests|docs)/[\w/.]*)`", source.read_text())
    assert [path for path in cited if not (REPOSITORY / path).exists()] == []


def test_the_readme_lists_every_page():
    assert {path.resolve() for path in PAGES[1:]} <= {target for target, _ in links(README)}


@pytest.mark.skipif(sys.platform == "win32", reason="the guides use cp, mv and ls")
@pytest.mark.parametrize("guide", run_guides.GUIDES, ids=lambda path: path.stem)
def test_the_commands_of_a_guide_run(guide, tmp_path, capfdbinary):
    def run(words):
        if words[0] != "fcdb":
            return run_guides.run_process(words)
        status, out, err = run_cli(capfdbinary, words[1:], b"")
        assert run_guides.has_worked(words, status, out), (words, err)
        return out + err

    def pictures_named(text):
        return set(re.findall(r"[\w-]+\.(?:jpg|tif)", text))

    assert pictures_named(run_guides.with_output(guide.read_text(), tmp_path, run)) == pictures_named(guide.read_text())


def test_the_benchmarks_page_is_what_the_figures_render_to():
    assert page.PAGE.read_text(encoding="utf-8") == page.render(), "run `python -m bench.page`"


def test_each_recorded_section_has_the_title_and_method_of_its_benchmark():
    for path in page.FIGURES.glob("*/*.md"):
        script, name = path.stem.split(".")
        module = ast.parse((REPOSITORY / "bench" / f"{script}.py").read_text(encoding="utf-8"))
        [function] = [node for node in module.body if getattr(node, "name", "") == name]
        title, _, method = ast.get_docstring(function).partition("\n\n")
        assert page.load_section(path)[1].startswith(f"### {title.rstrip('.')}\n\n{method}"), path.name


@pytest.mark.skipif(sys.platform == "win32", reason="the benchmarks describe the machine with sysconf")
def test_recording_a_benchmark_changes_only_its_own_section(tmp_path, monkeypatch):
    def sorting():
        """Sorting.

        A list of ten.
        """

    before = page.render()
    monkeypatch.setattr(page, "FIGURES", shutil.copytree(page.FIGURES, tmp_path / "figures"))
    monkeypatch.setattr(page, "PAGE", tmp_path / "page.md")
    for figure in ("first figure", "second figure"):
        common.record("warm-up", sorting, [figure], "DATA")
    after = page.PAGE.read_text(encoding="utf-8")
    assert after.startswith(before.partition("## Machines")[0] + "## Warm-up\n\n### Sorting\n\nA list of ten.")
    assert "second figure" in after and "first figure" not in after


def test_the_headline_figures_are_on_the_benchmarks_page():
    figures = re.findall(r"\b0\.\d{3}\b", README.read_text())
    assert figures and [figure for figure in figures if figure not in page.render()] == []
