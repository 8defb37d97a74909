"""How `dupes` presents its groups."""

import os

import pytest

from tests.albums import CAPTIONED, COPY, IDENTICAL, SHOT, Album, short


@pytest.fixture
def album(empty, monkeypatch):
    return Album(empty, monkeypatch)


def test_only_spare_files_are_listed_and_hard_links_are_named(album, cli):
    link = IDENTICAL | {"hard_link": True, "frees": 0}
    album.group("x/a.png", {"y/a.png": link, "meme.png": CAPTIONED}).group("s.png", {"t.png": SHOT}).add()
    [group] = cli("dupes", "-f", "json").json
    said = [(image["relation"], image["spare"], image["only_here"]) for image in group["images"]]
    assert said == [("keep", False, []), ("identical", True, []), ("edit", False, ["added words"])]
    assert group["spare_bytes"] == 0 and short(cli("dupes", "--shots", "-f", "paths").out.split()) == ["y/a.png"]
    table = cli("dupes", "--shots").out
    assert all(words in table for words in ("identical: hard link", "only here: added words", "t.png", "x/a.png"))
    assert "`fcdb review --shots`" in table and "`fcdb clean`" in table.splitlines()[-1]


def test_against_can_list_the_better_files_too(album, cli):
    theirs = {"relation": "copy", "protected": True}
    album.group("test/a.png", {"train/a.png": theirs}).group("train/b.png", {"test/b.png": COPY}, protected=True).add()
    command = ("dupes", "p/test", "--against", "p/train")
    plain = cli(*command, "-f", "paths")
    assert (
        short(plain.out.split()) == ["test/b.png"] and "left out 1 file" in plain.err and "--all-matches" in plain.err
    )
    every = cli(*command, "--all-matches", "-f", "paths")
    assert short(every.out.split()) == ["test/a.png", "test/b.png"] and not every.err
    assert os.path.abspath("p/train/a.png") in cli(*command, "--all-matches").out
    assert cli("dupes", "--all-matches").status == 2 and "no folder" in cli("dupes", "--prefer", "nowhere").err
