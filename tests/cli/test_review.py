"""The browser, through Textual's pilot. test_terminal.py has it in a real pseudo-terminal."""

import asyncio
import os
import shutil

import duckdb
import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageOps

import fcdb
from fcdb.cli.browser.copies.group_screen import ReviewApp
from fcdb.cli.browser.copies.pictures import Pictures, View
from fcdb.common import system
from tests.albums import CAPTIONED, COPY, CROP, IDENTICAL, Album, short
from tests.helpers import blotches


@pytest.fixture
def album(empty, monkeypatch):
    album = Album(empty, monkeypatch).group("one/a.png", {"two/a.png": IDENTICAL, "two/[red]\x1b.png": CAPTIONED})
    album.group("one/b.png", {"three/crop.png": CROP}).group("one/c.png", {"two/crop.png": CROP, "two/c.png": COPY})
    album.add()
    return album


def browse(index, *steps, size=(100, 24)):
    """The screen after each step, which is keys, a place to double-click, or a function."""

    async def run():
        app, screens = ReviewApp(index.review(), index), []
        async with app.run_test(size=size, notifications=True) as pilot:
            for step in steps:
                if isinstance(step, tuple):
                    await pilot.double_click(offset=step)
                else:
                    await pilot.press(*step.split()) if isinstance(step, str) else step()
                for _ in range(2):
                    await pilot.pause()
                    while any(not worker.is_finished for worker in app.workers):
                        await asyncio.sleep(0.01)
                screens.append("\n".join(strip.text for strip in app.screen._compositor.render_strips()))
        return screens

    return asyncio.run(run())


def test_files_stand_side_by_side_and_decisions_are_saved_at_once(album):
    def look_from_outside():
        album.index.close()
        with duckdb.connect(album.index.path) as connection:
            assert connection.execute("SELECT choice FROM decisions ORDER BY 1").fetchall() == [("drop",), ("keep",)]

    first, second, _, third = browse(album.index, "", "k right d", look_from_outside, "down m d d")
    assert all(words in first for words in ("KEEPER", "GOES: spare", "p/one/", "p/two/", "48×40", "identical", "▀"))
    assert all(words in second for words in (r"[red]\x1b.png", "only here: added words", "your choice"))
    assert "Group 2 of 3" in third and "your choice" in third
    assert short(album.index.clean().files) == ["three/crop.png", "two/[red]\x1b.png", "two/c.png"]
    assert "Group 3 of 3" in browse(album.index, "")[0], "it goes on where the person left off"


def test_filters_and_accepting_a_kind(album):
    by_folder, question, _, by_relation = browse(album.index, "f t h r enter", "a", "y", "escape r down down enter")
    assert "Group 1 of 1" in by_folder and "1 spare edit" in question and "c.png" in by_relation
    assert short(album.index.clean().files) == ["three/crop.png", "two/a.png", "two/c.png"]


def test_not_copies_agreeing_taking_back_and_the_viewer(album, monkeypatch):
    monkeypatch.setattr(system, "open_in_viewer", (opened := []).append)
    apart, onward, back, zoomed, keys = browse(album.index, "o right n", "enter", "u u", (25, 9), "question_mark")
    assert "2×" in zoomed.splitlines()[0]
    assert "NOT A COPY" in apart and "Group 2" in onward and "1 reviewed" in onward and "system's viewer" in keys
    assert "Group 1" in back and album.index.sql("FROM decisions").rows == [] and short(opened) == ["two/a.png"]


def test_a_tiny_screen_and_files_that_are_gone(album):
    shutil.rmtree("p/two")
    assert "NOT THERE" in browse(album.index, "home z x L d", size=(60, 12))[0]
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
    [group], pictures = album.add().dupes(), Pictures(empty)

    def seen(file, view):
        return np.asarray(pictures.render(file, group.images[0], (400, 300), view, (80, 60)), int)

    keeper, crop = (seen(file, View(8, 0.65, 0.35)) for file in group.images)
    assert np.abs(keeper - crop).mean() < 2 < keeper.std()
    hot = np.argwhere(seen(group.images[1], View(difference=True))[..., 0] > 200)
    assert len(hot) and np.abs(hot - (8, 62)).max() <= 3


def test_without_a_terminal_it_points_to_the_gallery(album, cli):
    result = cli("review")
    assert result.status == 1 and "--format html" in result.err
