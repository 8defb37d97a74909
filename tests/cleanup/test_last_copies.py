"""Ways in which the last of a picture could go unnoticed: the trash, links, and a file that is in two groups."""

import os
import shutil
from contextlib import nullcontext
from pathlib import Path

import pytest

import fcdb
from fcdb.cleanup import checks
from fcdb.cli.display.copy_wording import fate_of
from tests.albums import COPY, IDENTICAL, SHOT, Album, short, tree, twin
from tests.helpers import put
from tests.pairs import opened, saved, scaled, shot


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
    index = album.group("a.png", {"b.png": {"relation": "copy"}}).add()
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
    assert "goes in another group" in cli("dupes", "--shots").out
    assert "run `clean` again" in cli("clean", "--yes").err
    assert short(album.index.clean(yes=True).files) == ["b.png"] and short(tree()) == ["a.png"]


def meanwhile(album, change, relation=COPY):
    """Why b.png stays, if this happens while the person is asked."""
    report = album.group("a.png", {"x/b.png": relation}).add().clean(confirm=lambda report: change() or True)
    assert report.files == [] and os.path.exists("p/x/b.png")
    return report.skipped[0].reason


def test_the_keeper_is_hashed_again(album):
    assert meanwhile(album, lambda: put("p/a.png", 7)).endswith("a.png has changed since it was judged")


def test_the_file_is_hashed_again(album):
    assert meanwhile(album, lambda: put("p/x/b.png", 7)) == "it has changed since it was judged"


@pytest.mark.parametrize(("name", "subject"), [("a.png", "its keeper "), ("b.png", "it cannot")])
def test_both_must_decode(album, monkeypatch, name, subject):
    def refuse(path, *arguments):
        if path.endswith(name):
            raise fcdb.ImageError("no decoder")
        return nullcontext()

    why = meanwhile(album, lambda: monkeypatch.setattr(checks, "open_decoded", refuse))
    assert why.startswith(subject) and why.endswith("cannot be read as a picture")


def test_equal_hashes_are_not_enough(album, monkeypatch):
    why = meanwhile(album, lambda: monkeypatch.setattr(checks, "have_same_bytes", lambda a, b: False), IDENTICAL)
    assert why.startswith("it is not identical")


def test_they_must_still_be_two_files(album, monkeypatch):
    why = meanwhile(album, lambda: monkeypatch.setattr("fcdb.duplicates.verdict.is_one_file", lambda a, b: True))
    assert why == "it is the keeper itself, under another path"


def test_a_new_sidecar_is_noticed(album):
    why = meanwhile(album, lambda: Path("p/x/b.xmp").write_text("edits"))
    assert why == "the keeper has nothing like its companion b.xmp"


def test_a_keeper_that_leaves_its_folder_s_listing_with_the_move_was_the_same_file(album, monkeypatch):
    index, listdir = album.group("x/a.png", {"y/a.png": IDENTICAL}).add(), os.listdir
    monkeypatch.setattr(
        os, "listdir", lambda path: listdir(path[:-1] + "y" if path.endswith(os.path.join("p", "x")) else path)
    )
    assert "keeper went away" in index.clean(yes=True).skipped[0].reason and len(tree()) == 2


def test_an_apple_double_file_goes_along_and_comes_back(album):
    index = album.group("a.png", {"b.png": IDENTICAL}).add()
    for name in ("p/._a.png", "p/._b.png"):
        Path(name).write_text("the same tags")
    files = tree()
    assert short(index.clean(yes=True).files) == ["._b.png", "b.png"]
    index.undo()
    assert tree() == files


@pytest.mark.parametrize("mishap", [os.remove, lambda path: Path(path).write_text("other edits")])
def test_trash_checks_companions_again(album, mishap):
    index = album.group("a.png", {"b.png": IDENTICAL}).add()
    for name in ("p/a.xmp", "p/b.xmp"):
        Path(name).write_text("edits")
    index.clean(yes=True)
    assert index.trash().warnings == []
    mishap("p/a.xmp")
    assert "nothing like its companion b.xmp" in index.trash(yes=True).skipped[0].reason


@pytest.mark.parametrize("comment", ["", "The house in 1962"])
def test_trash_judges_again_what_an_earlier_version_moved(album, comment):
    Path("p").mkdir()
    Path("p/a.jpg").write_bytes(photo := saved(shot(1)))
    Path("p/b.jpg").write_bytes(saved(scaled(opened(photo), 0.5), comment=comment))
    [folder] = album.group("a.jpg", {"b.jpg": COPY}).add().clean(yes=True).folders
    listing = Path(folder, "list.jsonl")
    listing.write_text(listing.read_text().replace(', "basis": "judgement"', ""))
    report = album.index.trash(yes=True)
    assert "only it has" in report.skipped[0].reason if comment else short(report.files) == ["b.jpg"]


def _folder_becomes_a_link():
    os.rename("p/x", "elsewhere")
    os.symlink("../elsewhere", "p/x")


def _keeper_becomes_a_folder():
    os.remove("p/a.png")
    os.mkdir("p/a.png")


@pytest.mark.parametrize("change", [_folder_becomes_a_link, _keeper_becomes_a_folder])
def test_both_must_still_be_plain_files(album, change):
    assert meanwhile(album, change).endswith("is now a link, or no plain file")


def test_a_file_that_cannot_be_hashed_stays(album, monkeypatch):
    assert (
        meanwhile(album, lambda: monkeypatch.setattr(checks, "file_digest", lambda path: None)) == "it cannot be read"
    )


def test_a_held_file_is_no_keeper(album, monkeypatch):
    why = meanwhile(album, lambda: monkeypatch.setattr(checks, "is_held", lambda path: path.endswith("a.png")))
    assert why.endswith("a.png is in a holding folder")


@pytest.fixture
def raw_pair(album):
    """x/1.dng and x/1.jpg belong together, and each has a copy in k/."""
    pytest.importorskip("rawpy")
    for folder in ("k", "x"):
        twin(put("source.png", 5), f"p/{folder}/1.dng")
    return album.group("k/1.dng", {"x/1.dng": IDENTICAL}).group("k/1.jpg", {"x/1.jpg": IDENTICAL}).add().review()


def test_a_raw_file_stays_with_its_picture_unless_it_is_dropped(album, raw_pair):
    raw_pair.keep(1, album.id("x/1.jpg"))
    raw_pair.save()
    assert [entry.reason for entry in album.index.clean().skipped] == ["it is the companion of 1.jpg, which stays"]
    raw_pair.drop(0, album.id("x/1.dng"))
    raw_pair.save()
    assert short(album.index.clean().files) == ["x/1.dng"]


def test_a_dropped_picture_takes_its_raw_file_and_any_companion_that_has_a_twin(album):
    index = album.group("a.png", {"b.png": {"relation": "copy"}}).add()
    for name, text in {"a.txt": "note", "b.txt": "note", "b.nef": "sensor data", "b.pdf": "a report"}.items():
        Path("p", name).write_text(text)
    review = index.review()
    review.drop(0, album.id("b.png"))
    review.save()
    assert short(index.clean().files) == ["b.nef", "b.png", "b.txt"]
