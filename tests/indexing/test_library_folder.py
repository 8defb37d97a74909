"""`index --library` marks the user's own library, and the mark lasts."""

import os
import shutil

import fcdb
from tests.albums import relative
from tests.helpers import fill, names, put


def libraries(index):
    return sorted(map(relative, index.info().libraries))


def test_the_mark_is_shown_and_lasts_until_it_is_taken_off(empty, cli):
    fill("a", 2), fill("b", 1, 2), fill("card", 1, 3)
    assert "Your library: a, b." in cli("index", "a", "b", "--library").out
    empty.add(["a", "card"], hidden=True), empty.refresh(), empty.compact()
    assert libraries(empty) == ["a", "b"] and cli("info", "-f", "json").json["libraries"] == empty.info().libraries
    shutil.copytree("a", "elsewhere"), empty.relocate("a", "elsewhere")
    assert libraries(empty) == ["b", "elsewhere"]
    assert cli("index", "b", "--no-library").status == 0 and libraries(empty) == ["elsewhere"]


def test_it_needs_a_folder(empty, cli):
    assert cli("index", "--library").status == cli("index", "--no-library").status == 2
    assert "only a folder" in cli("index", put("a.png", 1), "--library").err and not empty.exists()


def test_a_library_inside_a_root_keeps_what_that_excludes(empty):
    put("p/mine/a.png", 1), put("p/mine/tmp/b.png", 2), put("p/c.png", 3)
    empty.add("p", exclude=["mine/tmp"])
    empty.add("p/mine", library=True), empty.refresh()
    assert libraries(empty) == ["p/mine"] and names(empty) == ["a.png", "c.png"]


def test_no_part_of_a_library_can_be_unmarked(empty, cli):
    fill("p", 3)
    empty.add("p/class0"), empty.add("p", library=True), empty.add("p/class1", hidden=True)
    for part in ("p/class0", "p/class2"):
        refused = cli("index", part, "--no-library")
        assert refused.status != 0 and "inside the library" in refused.err and libraries(empty) == ["p"]
    empty.add("p", library=False)
    assert libraries(empty) == []


def test_the_mark_follows_a_renamed_folder_but_not_a_copy(empty):
    fill("p/mine", 3)
    empty.add("p"), empty.add("p/mine", library=True)
    os.rename("p/mine", "p/ours")
    assert empty.refresh().moved == 3 and libraries(empty) == ["p/ours"] and empty.refresh().warnings == []
    os.rename("p/ours", "outside")
    assert empty.add("outside").moved == 3 and libraries(empty) == ["outside"]
    shutil.copytree("outside", "backup"), os.rename("outside", "unplugged")
    assert empty.add("backup").added == 3 and libraries(empty) == ["outside"]


def test_where_two_roots_become_one_either_mark_counts(empty):
    fill("a", 1), fill("b", 1, 1)
    empty.add(["a", "b"])
    with fcdb.Index("other.duckdb") as other, fcdb.Index("all.duckdb") as merged:
        other.add("a", library=True)
        merged.merge([empty.path, other.path])
        assert libraries(merged) == ["a"]
        merged.relocate("b", "a")
        assert libraries(merged) == ["a"]
