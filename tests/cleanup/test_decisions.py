"""Decisions: what they do to groups, what they survive, and when they lapse."""

import os
from contextlib import suppress
from functools import partial
from random import Random

import pytest

import fcdb
from fcdb.cleanup.decisions import Choices
from fcdb.cleanup.plan import make_plan
from fcdb.cleanup.review import Review
from fcdb.duplicates.groups import Grounds
from fcdb.duplicates.outside.survey import Situation
from fcdb.duplicates.verdict import Contents
from tests.albums import CAPTIONED, COPY, CROP, IDENTICAL, Album, short, twin
from tests.helpers import put


@pytest.fixture
def album(empty, monkeypatch):
    others = {"same.png": IDENTICAL, "small.png": COPY, "crop.png": CROP, "meme.png": CAPTIONED}
    album = Album(empty, monkeypatch).group("a.png", others)
    album.add()
    return album


def decide(album, *steps):
    review = album.index.review()
    for action, name in map(str.split, steps):
        getattr(review, action)(0, album.id(f"{name}.png"))
    review.save()
    return review


def going(album, **options):
    return [name.removesuffix(".png") for name in short(album.index.clean(**options).files)]


def test_they_show_in_sql_and_in_dupes_and_no_drop_makes_a_file_spare(album, cli):
    decide(album, "drop small", "keep small", "drop meme")
    stored = album.index.sql("SELECT image_id, choice, other_path FROM decisions ORDER BY decided_at").rows
    assert stored == [(album.id("small.png"), "keep", None), (album.id("meme.png"), "drop", os.path.abspath("p/a.png"))]
    images = cli("dupes", "-f", "json").json[0]["images"]
    assert [image["decision"] for image in images] == [None, None, "keep", None, "drop"]
    assert short(cli("dupes", "-f", "paths").out.split()) == ["crop.png", "same.png"]
    assert going(album) == ["meme", "same"]


def test_only_a_twin_of_the_keeper_inherits_its_spares(album):
    decide(album, "make_keeper same")
    assert going(album) == ["a", "small"]
    decide(album, "make_keeper small")
    assert going(album, edits=True) == [] and album.index.dupes()[0].keep.path.endswith("small.png")


def test_the_last_file_cannot_be_dropped(album):
    review = decide(album, "drop a", "drop same", "drop small", "drop crop")
    with pytest.raises(fcdb.OptionError, match="last file"):
        review.drop(0, album.id("meme.png"))
    assert going(album) == ["a", "crop", "same", "small"]


def test_dropping_every_file_in_sql_drops_none(album):
    every = "INSERT INTO decisions SELECT image_id, path, 'drop', digest, path, digest, now(), 0, NULL FROM images"
    album.index.sql(every, write=True)
    assert going(album) == ["same", "small"]


def test_a_drop_holds_when_the_finder_would_now_keep_that_file(album):
    decide(album, "drop same")
    album.groups[0] = {"same.png": {}, "a.png": IDENTICAL}
    assert going(album) == ["same"]


def test_so_does_an_agreement(album):
    review = album.index.review()
    review.accept(0)
    review.save()
    album.groups[0] = {"same.png": {}, "a.png": IDENTICAL, "crop.png": CROP}
    assert going(album, edits=True) == ["same"]


def test_not_copies_leave_the_group_and_their_twins_go_with_them(album):
    twin("p/small.png", "p/small too.png")
    album.groups[0]["small too.png"] = COPY
    album.add()
    review = decide(album, "not_copies small")
    assert [len(group.images) for group in album.index.dupes()] == [4, 2] and going(album) == ["same", "small too"]
    with pytest.raises(fcdb.OptionError, match="same bytes"):
        review.not_copies(0, album.id("same.png"))
    review = album.index.review()
    review.not_copies(0, album.id("small.png"), marked=False)
    review.save()
    assert [len(group.images) for group in album.index.dupes()] == [6]


def test_an_accepted_edit_goes_only_while_it_is_spare(album):
    review = album.index.review()
    review.accept_spares(review.undecided_spares("edit", [0]))
    review.save()
    assert going(album) == ["crop", "same", "small"]
    album.groups[0]["crop.png"] = CAPTIONED
    assert going(album) == ["same", "small"]


def test_taking_back_restores_the_stored_decision(album):
    decide(album, "keep small")
    before = album.index.sql("FROM decisions").rows
    review = decide(album, "drop small", "make_keeper crop")
    assert [review.take_back() for _ in range(3)] == [0, 0, None]
    review.save()
    assert album.index.sql("FROM decisions").rows == before


def test_they_survive_moves_compact_and_merge(album, monkeypatch):
    decide(album, "keep same", "drop meme")
    for name in ("same", "meme"):
        twin(f"p/{name}.png", f"p/moved/{name} 2.png")
        os.remove(f"p/{name}.png")
        album.groups[0][f"moved/{name} 2.png"] = album.groups[0].pop(f"{name}.png")
    album.index.refresh()
    album.index.compact()
    assert going(album) == ["moved/meme 2", "small"]
    with fcdb.Index("other.duckdb") as other, fcdb.Index("merged.duckdb") as merged:
        other.add([put(f"q/{seed}.png", 50 + seed) for seed in range(6)])
        merged.merge([other.path, album.index.path])
        album.index = merged
        assert going(album) == ["moved/meme 2", "small"]


@pytest.mark.parametrize("changed", [["meme"], ["a", "same"]])
def test_a_drop_lapses_when_the_file_or_its_keeper_changes(album, changed):
    decide(album, "drop meme")
    for name in changed:
        put(f"p/{name}.png", 99)
    album.index.refresh()
    assert "meme" not in going(album)


def test_a_drop_never_passes_to_a_twin(album):
    decide(album, "drop meme")
    twin("p/meme.png", "p/meme too.png")
    album.groups[0]["meme too.png"] = CAPTIONED
    album.add().clean(yes=True)
    assert going(album) == [] and os.path.exists("p/meme too.png")


def test_no_run_of_decisions_takes_a_keeper_or_a_file_that_nobody_let_go():
    def file(number, digest, **fields):
        image = fcdb.IndexedImage(number, f"/{number}.png", None, 0, 0, 9, 9, 9, 9, 1, 1)
        return fcdb.Duplicate(image, (), False, digest=digest, **fields)

    kinds = [(1, {}), (1, IDENTICAL), (2, COPY), (2, COPY), (3, CROP), (4, CAPTIONED), (4, CAPTIONED)]
    files = [file(n, digest, **fields) for n, (digest, fields) in enumerate(kinds, 1)]
    contents = {True: Contents("judgement", None), False: Contents()}
    grounds = {it.image.image_id: Grounds(Situation(it.image.path), contents[it.spare]) for it in files}
    group = fcdb.DuplicateGroup(tuple(files), _grounds=grounds)
    for random in map(Random, range(300)):
        review, dropped = Review(None, [group], Choices()), set()
        for _ in range(12):
            action, number = random.choice(["keep", "drop", "drop", "make_keeper", "not_copies"]), random.randint(1, 7)
            with suppress(fcdb.OptionError):
                getattr(review, action)(0, number)
                dropped |= {number} if action == "drop" else set()
            random.choice([review.take_back, partial(review.accept, 0), *[bool] * 4])()
            plan, _ = make_plan(review.groups, edits=True)
            going = {removal.file.image.image_id for removal in plan}
            assert not going & {removal.keeper.image.image_id for removal in plan}
            for removal in plan:
                holds_it_all = removal.keeper.digest == removal.file.digest or (
                    removal.keeper.digest == 1 and removal.file.digest != 4
                )
                assert holds_it_all or removal.file.image.image_id in dropped
