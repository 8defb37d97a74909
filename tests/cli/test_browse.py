"""The pages Pictures and Indexing, through Textual's pilot. test_terminal.py has them in a real pseudo-terminal."""

import asyncio
import os
import shutil
import threading
from functools import partial
from pathlib import Path

import pytest
from textual import events

import fcdb
from fcdb.cli.browser import app, page
from fcdb.cli.browser.folder_tree import folder_tree
from fcdb.cli.browser.jobs import Job
from fcdb.cli.browser.pictures.listing import Listing, Options, counts_of, first_listing
from fcdb.cli.browser.pictures.pictures_page import PicturesPage
from fcdb.cli.browser.pictures.query import Query, readings_of
from fcdb.cli.browser.pictures.selection import write_list
from fcdb.cli.browser.pictures.wording import summaries
from tests.albums import twin
from tests.helpers import fill, put
from tests.piloting import drive, screen_text, settle, typing


@pytest.fixture
def album(empty):
    for seed, name in enumerate(("beach/a.png", "beach/from Paris.png", "it's 100%/[red]b.png", "beaches/c.png")):
        put(f"p/{name}", seed)
    twin("p/beach/a.png", "p/backup/a.png")
    empty.add("p", landmarks=False)
    empty.sql("UPDATE images SET taken_at = '2019-07-01', camera = 'Leica' WHERE path LIKE '%c.png'", write=True)
    return empty


def found(index, text, query=None, **options):
    listing = first_listing(index, readings_of(text, query or Query()), Options(**options))
    images = index.images(listing.ids)
    return [os.path.basename(images[image_id].path) for image_id in listing.ids]


def test_one_input_takes_names_dates_conditions_queries_folders_and_files(album):
    assert found(album, "PARIS") == found(album, "from Paris") == ["from Paris.png"]
    assert found(album, "2019") == found(album, "leica 2019-07") == found(album, "camera = 'Leica'") == ["c.png"]
    assert found(album, "it's 100%") == ["[red]b.png"]
    assert found(album, "SELECT image_id FROM images ORDER BY path DESC;")[:2] == ["[red]b.png", "c.png"]
    assert sorted(found(album, "p/beach/")) == ["a.png", "from Paris.png"]
    assert found(album, f"'{os.path.abspath('p/beach/from Paris.png')}' ")[0] == "from Paris.png"
    assert found(album, "a.png") == ["a.png"] and found(album, "a.png", fold=False) == ["a.png"] * 2
    for faulty, message in (("nothing > 3", "nothing"), ("SELECT path FROM images", "needs a column image_id")):
        with pytest.raises(fcdb.SqlError, match=message):
            found(album, faulty)


def test_each_filter_counts_what_the_others_leave(album):
    counts = counts_of(album, Query(year="2019"))
    assert counts["year"] == {"2019": 1} and counts["label"] == {"beaches": 1} and counts["camera"] == {"Leica": 1}
    assert len(counts_of(album, Query(label="beach"))["label"]) == 4


def test_the_folder_tree_opens_along_one_path():
    folders = [os.path.abspath(path) for path in ("a/x/1", "a/x/2", "a/x/2/deep", "ab/only/one")]
    assert [row.name for row in folder_tree(folders)] == [f"▸ a{os.sep}x", f"  ab{os.sep}only{os.sep}one"]
    assert [len(row.folders) for row in folder_tree(folders, folders[1])] == [3, 1, 2, 1, 1]


def test_a_list_keeps_names_with_line_breaks_apart_and_never_replaces_an_image(album):
    with pytest.raises(fcdb.OptionError, match="never writes over"):
        write_list(album, [1], "p/beach/a.png")
    album.sql("UPDATE images SET path = 'two' || chr(10) || 'lines' WHERE image_id = 1", write=True)
    assert write_list(album, [1, 2], "list") == 2 and Path("list").read_bytes().count(b"\0") == 2


def test_filtering_enlarging_unfolding_and_going_back(album):
    first, by_year, enlarged, copies, back, forward = drive(
        album, "", "2 enter", "right enter", "escape escape home right c", "left_square_bracket", "right_square_bracket"
    )
    assert all(words in first for words in ("1/4", "×2", "[red]b.png", "2019", "Leica", "blend", "▀"))
    assert "1/1" in by_year and "2019-07-01 00:00" in enlarged and "camera Leica" in enlarged
    assert f"backup{os.sep}a.png" in copies and f"beach{os.sep}a.png" in copies and "1/2" in forward
    assert "2/4" in back, "the cursor is where it was"


def test_the_mouse_chooses_enlarges_filters_and_turns_pages(album):
    steps = (
        lambda pilot: pilot.double_click(pilot.app.screen.grid.tiles[1]),
        "escape",
        lambda pilot: pilot.click(pilot.app.screen.query_one("RowList"), offset=(4, 1)),
        lambda pilot: pilot.click(offset=(screen_text(pilot.app).index("Indexing"), 0)),
    )
    enlarged, _, filtered, turned = drive(album, *steps)
    assert "2/4" in enlarged and "name a.png" in enlarged and "1/1" in filtered and "Indexed folders" in turned


def test_searching_refining_and_explaining(index, query):
    def drag(pilot):
        pilot.app.post_message(events.Paste(query))

    like, why, unlike, measure, dragged, traced = drive(index, "m", "right w", "n", "d", drag, "t")
    assert "like sea-2.jpg" in dragged and "trace sea-2.jpg" in traced
    assert "like 1 example" in like and "patterns are in the right one" in why and "not like 1" in unlike
    assert "ndd" in measure.splitlines()[1]


def test_a_selection_is_labelled_and_written_out(album):
    steps = ("space space e", typing("out.txt"), "enter l", typing("[b]best"), "enter")
    assert "[b]best" in drive(album, *steps)[-1]
    labelled = {row[0] for row in album.sql("SELECT path FROM images WHERE label = '[b]best'").rows}
    assert set(Path("out.txt").read_text().splitlines()) == labelled and len(labelled) == 2


def test_only_the_tiles_in_sight_and_the_next_screen_are_fetched(index, monkeypatch):
    asked, thumbnails = set(), fcdb.Index.thumbnails
    monkeypatch.setattr(fcdb.Index, "thumbnails", lambda self, ids: thumbnails(self, asked.update(it := [*ids]) or it))
    [last] = drive(index, "end", size=(80, 24))
    assert len(asked) <= 18 and "▀" in last


def test_an_empty_index_asks_for_a_folder_and_then_shows_it(empty):
    fill("p", 3)
    steps = ("", typing("nowhere"), "enter", typing("p"), "enter", "shift+tab r")
    asked, _, wrong, _, shown, refreshed = drive(empty, *steps, page="Indexing")
    assert "Which folder" in asked and "There is no folder nowhere" in wrong
    assert "1/3" in shown and "3 unchanged" in refreshed


def test_a_job_can_be_stopped(empty):
    fill("p", 3)
    go_on = threading.Event()
    job = Job("", lambda **options: fcdb.Index(empty.path, **options), lambda it: go_on.wait() and it.add("p"))
    job.stop()
    go_on.set()
    assert job.result.result() is None


def test_a_missing_drive_and_a_busy_index_are_named(album, monkeypatch):
    async def while_busy(pilot):
        with album._handle.stores()[0].write():
            await pilot.press("s")
            while "index is busy" not in screen_text(pilot.app):
                await asyncio.sleep(0.01)

    monkeypatch.setattr(app, "_PATIENCE_SECONDS", 0.05)
    monkeypatch.setattr(page, "RETRY_SECONDS", 0.05)
    shutil.rmtree("p")
    missing, afterwards = drive(album, "o", while_busy)
    assert all(words in missing for words in ("Drive missing? p", "is its drive plugged in?", "▀"))
    assert "busy" not in afterwards and "oldest first" in afterwards


def test_slow_sql_is_stopped_by_escape_and_by_quitting(album):
    async def start(pilot):
        await pilot.press("slash")
        pilot.app.focused.value = "image_id > (SELECT sum(hash(range)) FROM range(1_000_000_000_000_000))"
        await pilot.press("enter")
        assert "esc stops it" in screen_text(pilot.app)

    async def escape(pilot):
        await start(pilot)
        await pilot.press("escape")

    async def leave():
        async with app.BrowserApp(partial(fcdb.Index, album.path)).run_test() as pilot:
            await settle(pilot)
            await start(pilot)

    [stopped] = drive(album, escape)
    assert "Searching" not in stopped and "1/4" in stopped
    asyncio.run(leave())
    album.sql("SELECT 1", write=True)  # no query still holds the index


def test_typed_sql_is_run_once_and_narrows_counts_and_searches(album):
    listing = first_listing(album, readings_of("camera = 'Leica'", Query()), Options())
    assert counts_of(album, listing.query)["label"] == {"beaches": 1}
    assert found(album, "width < 0") == []
    assert found(album, "camera = 'Leica'", Query(like=(os.path.abspath("p/beach/a.png"),))) == ["c.png"]
    with pytest.raises(fcdb.SqlError, match=r"^Catalog Error.*nope"):
        found(album, "select * from nope", Query(like=(1,)))


def test_while_the_index_is_busy_no_other_picture_stands_in_for_the_chosen_one(index, monkeypatch):
    async def while_busy(pilot):
        with index._handle.stores()[0].write():
            await pilot.press("end")
            while "Reading the index" not in (screen := screen_text(pilot.app)):
                await asyncio.sleep(0.01)
            assert "▀" not in screen

    monkeypatch.setattr(PicturesPage, "_fetch_next_screen", lambda self: None)
    enlarged, afterwards = drive(index, "enter", while_busy, size=(80, 24))
    assert "▀" in enlarged and "▀" in afterwards and "enter enlarge" not in enlarged


def test_a_narrow_screen_still_names_the_order_and_the_measure():
    listing = Listing(ids=range(144), copies={1: 23}, measures=["blend"])
    assert "1/144 · newest first · measure blend" in [form.plain for form in summaries(listing, Options(), 0, 0)]


def test_without_a_terminal_it_says_so(cli):
    assert "needs a terminal" in cli("browse").err
