"""Ways in which the last of a picture could go unnoticed: the trash, links, and a file that is in two groups."""

import os
import shutil
from pathlib import Path

import pytest

import fcdb
from fcdb.terminal.display.copies import fate_of
from tests.albums import COPY, IDENTICAL, SHOT, Album, short, tree
from tests.helpers import put


@pytest.fixture
def album(empty, monkeypatch):
    monkeypatch.setattr("send2trash.send2trash", lambda folder: shutil.move(folder, f"bin-{Path(folder).name}"))
    return Album(empty, monkeypatch)


@pytest.mark.parametrize("mishap", [os.remove, lambda path: put(path, 7)])
def test_trash_holds_back_a_file_whose_keeper_is_gone_or_changed(album, cli, mishap):
    index = album.group("a.png", {"b.png": IDENTICAL}).add()
    index.clean(yes=True)
    mishap("p/a.png")
    result = cli("trash", "--yes")
    assert "Nothing was sent" in result.out and "b.png" in result.err
    assert short(index.undo().files) == ["b.png"]


def test_trash_takes_it_on_a_confirmation_after_the_warning_and_not_before(album):
    index = album.group("a.png", {"b.png": IDENTICAL}).add()
    index.clean(yes=True)
    assert index.trash(confirm=lambda report: not os.remove("p/a.png")).files == []
    assert short(index.trash(confirm=lambda report: bool(report.warnings)).files) == ["b.png"]


def test_trash_follows_a_keeper_that_moved(album):
    index = album.group("a.png", {"b.png": COPY}).add()
    index.clean(yes=True)
    os.rename("p/a.png", "p/renamed.png")
    index.refresh()
    assert short(index.trash(yes=True).files) == ["b.png"]


def test_trash_follows_a_keeper_into_a_later_clean(album):
    index = album.group("b.png", {"c.png": COPY}).add()
    index.clean(yes=True)
    album.group("a.png", {"b.png": COPY}).add().clean(yes=True)
    assert short(index.trash(yes=True).files) == ["b.png", "c.png"]


def test_a_file_that_a_link_points_to_stays(album, cli):
    album.group("a.png", {"b.png": COPY, "c.png": COPY}).add()
    os.mkdir("p/best")
    os.symlink("../b.png", "p/best/sea\nside.png")
    assert "sea\\nside.png points to it" in cli("clean", "--yes").err
    assert short(tree()) == ["a.png", "b.png", "best/sea\nside.png"]


def test_it_warns_when_a_dropped_file_takes_its_only_video_along(album):
    index = album.group("a.png", {"b.png": {"relation": "copy", "companions": ["b.mov"]}}).add()
    Path("p/b.mov").write_text("video")
    review = index.review()
    review.drop(0, album.id("b.png"))
    review.save()
    [warning] = index.clean().warnings
    assert "b.mov" in warning


@pytest.fixture
def burst(album):
    """b.png is the keeper of its copy, and a shot in the stack of a.png."""
    return album.group("b.png", {"twin.png": IDENTICAL}).group("a.png", {"b.png": SHOT}).add().review(shots=True)


def test_a_stack_shows_that_a_file_goes_and_agreeing_does_not_undo_that(album, burst):
    burst.drop(0, album.id("b.png"))
    burst.accept(1)
    burst.save()
    for stack in (burst.groups[1], album.index.review(shots=True).groups[1], album.index.dupes(shots=True)[1]):
        assert [fate_of(stack, file) for file in stack.images] == ["keep", "goes"]
    assert short(album.index.clean().files) == ["b.png"]
    burst.take_back()
    assert not burst.groups[1].elsewhere


def test_a_file_that_goes_does_not_inherit_a_stack(album, burst):
    burst.make_keeper(0, album.id("twin.png"))
    with pytest.raises(fcdb.OptionError, match="last file"):
        burst.drop(1, album.id("a.png"))


def test_a_chosen_keeper_is_not_made_spare_by_a_choice_in_a_stack(album, burst):
    burst.make_keeper(0, album.id("twin.png"))
    burst.make_keeper(1, album.id("b.png"))
    assert not any(group.goes(file) for group in burst.groups for file in group.images)


def test_a_keeper_that_was_dropped_in_a_stack_says_so(album, burst, cli):
    burst.drop(1, album.id("b.png"))
    burst.save()
    assert "another group lets it go" in cli("dupes", "--shots").out
    assert "run `clean` again" in cli("clean", "--yes").err
    assert short(album.index.clean(yes=True).files) == ["b.png"] and short(tree()) == ["a.png"]
