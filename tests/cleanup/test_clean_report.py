"""What `dupes`, `clean` and `undo` tell a person."""

import csv
import errno
import io
import os
import shutil

import pytest

import fcdb
from fcdb.cleanup.clean_report import FolderTotal
from fcdb.cleanup.journal import CleanJournal
from fcdb.cleanup.totals import library_advice
from fcdb.store.tracking import Root
from tests.albums import CAPTIONED, COPY, CROP, IDENTICAL, Album, rows, short, tree, twin
from tests.cleanup.test_clean_failures import failing
from tests.helpers import put

UNPROVEN = {"relation": "copy", "why": "nothing shows that it was made from the keeper"}


@pytest.fixture
def album(empty, monkeypatch):
    return Album(empty, monkeypatch)


def test_dupes_gives_reasons_and_bases_in_every_format(album, cli):
    others = {"b.png": IDENTICAL | {"basis": "bytes"}, "c.png": COPY | {"basis": "judgement"}, "d.png": UNPROVEN}
    album.group("a.png", others, why="it has more pixels").add()
    expected = [("it has more pixels", None), ("", "bytes"), ("", "judgement"), (UNPROVEN["why"], None)]
    assert [(file["why"], file["basis"]) for file in cli("dupes", "-f", "json").json[0]["images"]] == expected
    table = list(csv.reader(io.StringIO(cli("dupes", "-f", "csv").out)))
    assert [row[-2:] for row in table] == [["why", "basis"], *([why, basis or ""] for why, basis in expected)]
    for format in ("table", "html"):
        shown = cli("dupes", "-f", format).out.lower()
        assert all(
            words in shown for words in ("more pixels", "spare by equal bytes", "by a judgement", "nothing shows")
        )
    assert "1 by equal bytes, 1 by a judgement" in cli("dupes").out


def test_nothing_to_clean_says_what_stays(album, cli):
    album.group("a.png", {"crop.png": CROP, "meme.png": CAPTIONED, "c.png": UNPROVEN, "d.png": UNPROVEN}).add()
    staying = cli("clean", "-f", "json").json["staying"]
    assert [(entry["reason"], entry["files"], *short([entry["example"]])) for entry in staying] == [
        (UNPROVEN["why"], 2, "c.png"),
        ("it is an edit", 1, "meme.png"),
        ("it is an edit that adds nothing, and goes only with --edits", 1, "crop.png"),
    ]
    said = cli("clean").out
    assert all(words in said for words in ("4 files with copies stay", "nothing shows", "clean --edits`", "review`"))
    assert "3 files with copies stay" in cli("clean", "--edits", "--yes").out


def test_one_root_is_totalled_by_its_first_folders(album, cli):
    others = {"old/2013/a.png": IDENTICAL, "old/2014/a.png": IDENTICAL, "loose.png": IDENTICAL}
    report = album.group("library/2013/a.png", others).add().clean()
    size, top = os.path.getsize("p/loose.png"), os.path.realpath("p")
    library, old = os.path.join(top, "library"), os.path.join(top, "old")
    assert report.by_folder == [FolderTotal(top, library, 1, size), FolderTotal(old, library, 2, 2 * size)]
    assert report.warnings == []
    for words in (["clean"], ["clean", "--yes"]):
        assert [os.path.join("p", "old"), "2"] in [line.split()[:2] for line in cli(*words).out.splitlines()]


def test_several_roots_are_totalled_by_root_and_ask_for_a_library(empty, cli):
    twin(put("library/2013/a.png", 0), "card/DCIM/100/a.png")
    empty.add(["library", "card"])
    result = cli("clean", "--prefer", "library", "-f", "json")
    totals = result.json["by_folder"]
    assert [(os.path.basename(total["folder"]), os.path.basename(total["kept_in"])) for total in totals] == [
        ("card", "library")
    ]
    assert "fcdb index DIR --library" in result.err
    assert library_advice(totals, [Root(1, "/a", library=True), Root(2, "/b")]) == []


@pytest.mark.parametrize(("command", "all_clear"), [("dupes", "No duplicates."), ("clean", "Nothing to clean.")])
def test_no_all_clear_on_a_stale_index(cli, command, all_clear):
    put("p/a/1.png", 0), put("p/b/2.png", 1), put("q/3.png", 2)
    db = ("--db", "my.duckdb")
    cli("index", "p", "q", *db)
    assert cli(command, *db)[1:] == (all_clear + "\n", "")
    twin("p/a/1.png", "p/a/new.png"), put("p/b/2.png", 3, (40, 40)), os.rename("q", "unplugged")
    stale = cli(command, *db)
    assert all_clear not in stale.out and "1 new file, 1 changed file, 1 unreachable folder" in stale.out
    assert "new.png" in stale.err and "`fcdb index --db my.duckdb`" in stale.err
    assert "out of date" in cli(command, "-f", "json", *db).err
    assert "Not looked at: 1 new file." in cli(command, "p/a", *db).out
    assert "1 new file, 1 changed file." in cli(command, "p/a", "--against", "p/b", *db).out


def test_copies_outside_the_folder_are_pointed_out(empty, cli):
    twin(put("p/library/2013/a.png", 0), "p/backup/a.png"), put("p/backup/b.png", 1), put("p/other/c.png", 2)
    empty.add("p")
    result = cli("dupes", "p/backup")
    assert "No duplicates." not in result.out and "1 file here has an identical copy" in result.err
    assert "`fcdb dupes p/backup --against p/library`" in result.err.replace(os.sep, "/")
    assert "No duplicates." not in cli("dupes", "p/backup", "-f", "html").out
    assert cli("dupes", "p/other")[1:] == ("No duplicates.\n", "")


def test_a_full_disk_lists_what_was_moved_and_the_index_forgets_it(album, cli, monkeypatch):
    index = album.group("a.png", {"b.png": COPY, "c.png": COPY}).add()
    files, indexed = tree(), rows(index)
    mend = failing(monkeypatch, errno.ENOSPC, lambda path: path.endswith("c.png"))
    result = cli("clean", "--yes")
    assert result.status == 1 and "b.png" in result.out and "c.png" not in result.out
    assert short(path for _, path, *_ in rows(index)) == ["a.png", "c.png"]
    mend()
    index.clean(yes=True)
    index.undo()
    assert (tree(), rows(index)) == (files, indexed)


def test_an_index_that_fills_the_disk_after_the_moves(album, cli, monkeypatch):
    def full(ledger):
        raise fcdb.IndexFileError("no space left on device")

    index, files = album.group("a.png", {"b.png": COPY}).add(), tree()
    with monkeypatch.context() as patch:
        patch.setattr(CleanJournal, "finish", full)
        result = cli("clean", "--yes")
    assert result.status == 1 and "b.png" in result.out and "no space" in result.err
    index.undo()
    assert tree() == files


@pytest.mark.parametrize(
    ("suffix", "naming"), [(" 1", None), (".2", "clean"), (" (2)", "folder"), (" 10.15.30 AM", "path")]
)
def test_undo_takes_a_folder_that_the_trash_renamed(album, suffix, naming):
    index = album.group("a.png", {"b.png": COPY}).add()
    files, indexed = tree(), rows(index)
    [folder] = index.clean(yes=True).folders
    os.rename(folder, renamed := folder + suffix)
    index.undo({"clean": os.path.basename(folder), "folder": os.path.basename(renamed), "path": renamed}.get(naming))
    assert (tree(), rows(index)) == (files, indexed) and not os.path.exists("p/.fcdb-holding")


@pytest.mark.parametrize("mishap", ["name taken", "folder deleted", "file deleted"])
def test_undo_fails_if_it_could_put_nothing_back(album, cli, mishap):
    [folder] = album.group("a.png", {"b.png": COPY}).add().clean(yes=True).folders
    if mishap == "name taken":
        put("p/b.png", 5)
    else:
        shutil.rmtree(folder if mishap == "folder deleted" else os.path.join(folder, "files"))
    result = cli("undo")
    assert result.status == 1 and "b.png" in result.err and "Nothing was put back" in result.out


def test_a_folder_fetched_to_the_wrong_place_is_told_where_to_go(album, cli):
    [folder] = album.group("a.png", {"b.png": COPY}).add().clean(yes=True).folders
    assert "back into the .fcdb-holding" in cli("undo", shutil.move(folder, os.path.basename(folder) + " 1")).err
