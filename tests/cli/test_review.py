"""The browser, through Textual's pilot. test_terminal.py has it in a real pseudo-terminal."""

import asyncio
import os
import re
import shutil
import threading

import duckdb
import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageOps

import fcdb
from fcdb.cli.browser.copies import stored_groups
from fcdb.cli.browser.copies.pictures import Pictures, View
from fcdb.cli.browser.previews import Previews
from fcdb.common import system
from tests.albums import CAPTIONED, COPY, CROP, IDENTICAL, Album, short, twin
from tests.helpers import blotches, put
from tests.piloting import drive, screen_text, typing


@pytest.fixture
def album(empty, monkeypatch):
    album = Album(empty, monkeypatch).group("one/a.png", {"two/a.png": IDENTICAL, "two/[red]\x1b.png": CAPTIONED})
    album.group("one/b.png", {"three/crop.png": CROP}).group("one/c.png", {"two/crop.png": CROP, "two/c.png": COPY})
    album.add()
    return album


def browse(index, *steps, size=(100, 30)):
    return drive(index, *steps, size=size, page="Copies")


def test_files_stand_side_by_side_and_decisions_are_saved_at_once(album):
    def look_from_outside(pilot):
        album.index.close()
        with duckdb.connect(album.index.path) as connection:
            assert connection.execute("SELECT choice FROM decisions ORDER BY 1").fetchall() == [("drop",), ("keep",)]

    first, second, _, third = browse(album.index, "left", "k right d", look_from_outside, "down m d d")
    assert all(words in first for words in ("KEEPER", "GOES: spare", "p/one/", "p/two/", "48×40", "identical", "▀"))
    assert all(words in second for words in (r"[red]\x1b.png", "only here: added words", "your choice"))
    assert "Group 2 of 3" in third and "your choice" in third
    assert short(album.index.clean().files) == ["three/crop.png", "two/[red]\x1b.png", "two/c.png"]
    assert "0 reviewed" not in browse(album.index, "")[0]


def test_filters_and_accepting_a_kind(album):
    by_folder, question, _, by_relation = browse(album.index, "f t h r enter", "a", "y", "escape r down down enter")
    assert "Group 1 of 1" in by_folder and "1 spare edit" in question and "c.png" in by_relation
    assert short(album.index.clean().files) == ["three/crop.png", "two/a.png", "two/c.png"]


def test_not_copies_agreeing_taking_back_and_the_viewer(album, monkeypatch):
    monkeypatch.setattr(system, "open_in_viewer", (opened := []).append)
    apart, onward, back, zoomed, keys = browse(
        album.index,
        "left o right n",
        "enter",
        "u u",
        lambda pilot: pilot.double_click("FileCard BlockPicture"),
        "question_mark",
    )
    assert " 2× " in zoomed
    assert "NOT A COPY" in apart and "Group 2" in onward and "1 reviewed" in onward and "system's viewer" in keys
    assert "Group 1" in back and album.index.sql("FROM decisions").rows == [] and short(opened) == ["two/a.png"]


def test_groups_that_need_a_person_come_first_and_can_be_sorted(album):
    album.group("one/z.png", {"two/z.png": {"relation": "copy", "differences": ("damaged",)}}).add()
    by_need, by_path = (re.findall(r"one/(\w)\.png +×", screen) for screen in browse(album.index, "", "s s"))
    assert by_need == ["z", "a", "b", "c"] and by_path == ["a", "b", "c", "z"]


def test_enter_reviews_only_what_was_shown_and_changes_no_fate(album):
    planned = short(album.index.clean(edits=True).files)
    unseen_first, next_group, _ = browse(album.index, "enter", "enter", "enter enter enter")
    assert "Group 1" in unseen_first and "0 reviewed" in unseen_first and "Group 2" in next_group
    assert "3 reviewed" in browse(album.index, "")[0]
    assert short(album.index.clean(edits=True).files) == planned
    assert short(album.index.clean().files) == ["two/a.png", "two/c.png"]


def test_a_whole_folder_goes_or_stays_and_two_never_vouch_for_each_other(empty):
    for seed in range(2):
        twin(put(f"p/a/{seed}.png", seed), f"p/longer/{seed}.png")
    put("p/a/only.png", 9)
    empty.add("p", landmarks=False)

    def decide(folder, key):
        return browse(empty, "F", typing(f"p/{folder}"), "enter", key)[2], short(empty.clean().files)

    question, going = decide("a", "d")
    assert "2 of its 3 files" in question and "only.png" in question and going == ["a/0.png", "a/1.png"]
    assert decide("longer", "d")[1] == going
    assert decide("a", "k u")[1] == going and decide("a", "k")[1] == []


def test_stored_groups_are_shown_first_and_cannot_be_decided_about(empty, monkeypatch):
    async def while_checking(pilot):
        await pilot.press("tab")
        while "Checking the files" not in screen_text(pilot.app):
            await asyncio.sleep(0.01)
        await pilot.press("k")
        assert "KEEPER" in screen_text(pilot.app) and "you kept it" not in screen_text(pilot.app)
        go_on.set()
        while "Group 1 of 1" not in screen_text(pilot.app):
            await asyncio.sleep(0.01)

    twin(put("p/a.png", 1), "p/b.png")
    empty.add("p", landmarks=False)
    empty.dupes()
    go_on, review = threading.Event(), fcdb.Index.review
    monkeypatch.setattr(stored_groups, "MANY_GROUPS", 1)
    monkeypatch.setattr(fcdb.Index, "review", lambda index: go_on.wait(30) and review(index))
    assert "you kept it" in drive(empty, while_checking, "k")[1]


def test_a_tiny_screen_and_files_that_are_gone(album):
    shutil.rmtree("p/two")
    assert "NOT THERE" in browse(album.index, "end z x L d", size=(60, 12))[0]
    browse(album.index, "z x end", size=(8, 4))


def test_a_busy_index_loses_no_decision(album):
    review = fcdb.Index(album.index.path, wait=0).review()
    review.keep(0, album.id("two/a.png"))
    with album.index._handle.stores()[0].read(), pytest.raises(fcdb.IndexBusyError):
        review.save()
    review.save()
    assert album.index.sql("SELECT choice FROM decisions").rows == [("keep",)]


def test_zoom_finds_the_same_spot_in_a_mirrored_crop_and_the_difference_finds_a_mark(empty, monkeypatch):
    os.mkdir("p")
    blotches(1, (400, 300)).save("p/a.png")
    edit = Image.open("p/a.png")
    ImageDraw.Draw(edit).rectangle((300, 30, 320, 50), "white")
    ImageOps.mirror(edit.crop((200, 0, 400, 150))).save("p/b.png")
    album = Album(empty, monkeypatch).group("a.png", {"b.png": CAPTIONED | {"pose": (-0.5, 0, 1, 0, 0.5, 0)}})
    [group], pictures = album.add().dupes(), Pictures(Previews(empty).at_least)

    def seen(file, view):
        return np.asarray(pictures.render(file, group.images[0], (400, 300), view, (80, 60)), int)

    keeper, crop = (seen(file, View(8, 0.65, 0.35)) for file in group.images)
    assert np.abs(keeper - crop).mean() < 2 < keeper.std()
    hot = np.argwhere(seen(group.images[1], View(difference=True))[..., 0] > 200)
    assert len(hot) and np.abs(hot - (8, 62)).max() <= 3


def test_without_a_terminal_it_points_to_the_gallery(album, cli):
    result = cli("review")
    assert result.status == 1 and "--format html" in result.err
