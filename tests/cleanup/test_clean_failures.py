"""Whatever goes wrong, every file is in one of its two places, and `undo` or a second run ends whole."""

import errno
import json
import os
import subprocess
from pathlib import Path

import pytest

import fcdb
from bench.kills import trials
from fcdb.cleanup import lock
from fcdb.common import renaming
from fcdb.common.digests import file_digest
from tests.albums import COPY, IDENTICAL, Album, rows, short, tree, twin
from tests.helpers import FCDB, put


@pytest.fixture
def album(empty, monkeypatch):
    return Album(empty, monkeypatch)


def failing(monkeypatch, code, when):
    rename = renaming.rename_new

    def refuse(source, target):
        if when(source):
            raise OSError(code, os.strerror(code), source)
        rename(source, target)

    monkeypatch.setattr(renaming, "rename_new", refuse)
    return lambda: monkeypatch.setattr(renaming, "rename_new", rename)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs SIGKILL")
def test_seeded_kills(tmp_path):
    """`python -m bench.kills` does a hundred."""
    outcomes = list(trials(tmp_path, range(3)))
    assert [outcome.problem for outcome in outcomes] == [None] * 3 and any(outcome.killed for outcome in outcomes)


@pytest.mark.parametrize("then", ["clean", "undo"])
def test_a_full_disk(album, cli, monkeypatch, then):
    index = album.group("a.png", {"b.png": COPY, "c.png": COPY}).add()
    files, indexed = tree(), rows(index)
    mend = failing(monkeypatch, errno.ENOSPC, lambda path: path.endswith("c.png"))
    result = cli("clean", "--yes")
    assert result.status == 1 and "no space" in result.err and short(tree()) == ["a.png", "c.png"]
    mend()
    index.refresh()
    if then == "clean":
        assert short(index.clean(yes=True).files) == ["c.png"]
    index.undo()
    assert (tree(), rows(index)) == (files, indexed)


def test_a_read_only_folder_is_passed_over_and_a_picture_keeps_its_companion(album, monkeypatch):
    album.group("a.png", {"locked/b.png": COPY, "c.png": COPY})
    for name in ("a", "locked/b"):
        Path(f"p/{name}.xmp").write_text("edits")
    failing(monkeypatch, errno.EACCES, lambda path: path.endswith("b.png"))
    report = album.add().clean(yes=True)
    assert short(report.files) == ["c.png"] and report.skipped[0].reason == "permission denied"
    assert short(tree("p/locked")) == ["locked/b.png", "locked/b.xmp"] and len(album.index) == 2


def test_two_cleans_at_once(empty):
    for seed in range(10):
        twin(put(f"p/a/{seed}.png", seed), f"p/b/{seed}.png")
    for side in "ab":  # or the first clean removes the folder that the second prefers
        Path(f"p/{side}/notes.pdf").write_text(side)
    empty.add("p")
    files, indexed = tree(), rows(empty)
    empty.close()
    command = [*FCDB, "clean", "--yes", "--wait", "200", "-f", "json", "--prefer"]
    both = [subprocess.Popen([*command, side], stdout=subprocess.PIPE) for side in ("p/a", "p/b")]
    assert sorted(len(json.loads(each.communicate()[0])["files"]) for each in both) == [0, 10] and len(tree()) == 12
    empty.undo()
    assert (tree(), rows(empty)) == (files, indexed)


def test_a_second_clean_says_that_it_waited(album):
    index = album.group("a.png", {"b.png": COPY}).add()
    with lock.clean_lock(index.path, 0), pytest.raises(fcdb.IndexBusyError, match="another clean"):
        fcdb.Index(index.path, wait=0).clean(yes=True)


def test_a_keeper_that_another_index_s_clean_takes_at_the_last_moment(album, monkeypatch):
    index = album.group("a.png", {"b.png": IDENTICAL}).add()
    failing(monkeypatch, 0, lambda path: os.path.exists("p/a.png") and os.rename("p/a.png", "a.png"))
    assert index.clean(yes=True).files == [] and short(tree()) == ["b.png"]


def test_a_list_cannot_send_or_fetch_a_file(album):
    index, files = album.group("a.png", {"b.png": COPY}).add(), tree()
    [folder] = map(Path, index.clean(yes=True).folders)
    outside = put("outside/secret.png", 3).resolve()
    entries = [{"file": "files/b.png", "from": f"{outside}.planted"}, {"file": str(outside), "from": "p/stolen.png"}]
    entries += [{"file": "files/../../../../outside/secret.png", "keep": 5}, [], "["]
    (folder / "list.jsonl").write_text("\n".join(map(json.dumps, entries)) + "\n" + "[" * 50_000)
    (folder / "files/door").symlink_to(outside.parent)
    (folder / "files/link.png").symlink_to(outside)
    put(folder / "files/exit/planted.png", 4)
    os.symlink(outside.parent, "p/exit")
    report = index.undo()
    os.remove("p/exit")
    assert tree() == files and os.listdir("outside") == ["secret.png"] and short(report.skipped) == ["exit/planted.png"]


def test_a_holding_folder_that_is_a_link_is_not_used(album):
    index = album.group("a.png", {"b.png": COPY}).add()
    os.mkdir("outside")
    os.symlink("../outside", "p/.fcdb-holding")
    assert "link" in index.clean(yes=True).skipped[0].reason and len(tree()) == 2 and os.listdir("outside") == []


def test_an_index_cannot_have_other_files_moved(album):
    album.group("a.png", {"notes.png": COPY, "other.png": IDENTICAL, "b.png": COPY})
    put("p/other.png", 8)
    index = album.add()
    for name in ("p/notes.png", "p/key", "b.x"):
        Path(name).write_text("no picture")
    index.sql("UPDATE images SET digest = ? WHERE path LIKE '%notes.png'", [file_digest("p/notes.png")], write=True)
    forged = "INSERT INTO cleaned VALUES (?, ?, 1, NULL, false, 0, 99, false, NULL)"
    for row in (["../..", os.path.abspath("b.x")], ["2001-01-01_000000", "/a/../\0"], ["2001-01-01_000000", "/x"]):
        index.sql(forged, row, write=True)
    assert short(index.clean(yes=True).files) == ["b.png"]
    assert short(index.undo().files) == ["b.png"] and os.path.exists("b.x") and len(tree()) == 5
