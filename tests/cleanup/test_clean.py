"""`clean`, `undo` and `trash`. test_clean_failures.py has kills, full disks and ill-meant input."""

import json
import os
import shutil
from pathlib import Path

import pytest
from PIL import Image

import fcdb
from tests.albums import CAPTIONED, COPY, CROP, IDENTICAL, SHOT, Album, relative, rows, short, tree, twin
from tests.helpers import put
from tests.platforms import IS_WINDOWS


@pytest.fixture
def album(empty, monkeypatch):
    return Album(empty, monkeypatch)


def sidecars(*names, text="edits"):
    for name in names:
        Path("p", name).parent.mkdir(parents=True, exist_ok=True)
        Path("p", name).write_text(text)


def test_from_end_to_end(empty, cli, query):
    twin(query, "p/trip/sea.jpg")
    twin(query, "p/trip/old/sea 海 [red].jpg" if IS_WINDOWS else os.fsdecode(b"p/trip/old/sea \xff\n[red].jpg"))
    Image.open(query).reduce(2).save("p/small.jpg")
    empty.add("p")
    empty.sql("UPDATE images SET label = 'mine' WHERE path LIKE '%small.jpg'", write=True)
    files, indexed = tree(), rows(empty)
    planned = cli("clean", "-f", "json").json
    assert len(planned["files"]) == 2 and not planned["done"] and "--yes" in cli("clean", stdin=b"y\n").out
    assert tree() == files and not os.path.exists("p/.fcdb-holding")
    done = cli("clean", "--yes", "-f", "json").json
    assert (done["files"], done["bytes"]) == (planned["files"], planned["bytes"])
    assert done["bytes"] == sum(len(files[relative(file["path"])][0]) for file in done["files"])
    assert [os.path.abspath(path) for path in tree()] == [done["files"][0]["keep"]] and len(empty) == 1
    put("p/new.png", 1)
    assert empty.refresh(hidden=True).added == 1 and empty.remove("p/new.png")
    os.remove("p/new.png")
    empty.compact()
    undone = cli("undo", "-f", "json").json
    assert sorted(undone["files"], key=str) == sorted(done["files"], key=str) and undone["bytes"] == done["bytes"]
    assert (tree(), rows(empty), empty.check()) == (files, indexed, []) and not os.path.exists("p/.fcdb-holding")
    assert empty.refresh().unchanged == 3 and cli("undo", "-f", "json").json["files"] == []


def test_it_takes_spare_copies_and_spare_edits_only_when_asked(album):
    others = {"same.png": IDENTICAL, "small.png": COPY, "crop.png": CROP, "meme.png": CAPTIONED}
    others |= {"tagged.png": {"relation": "copy"}, "theirs.png": COPY | {"protected": True}}
    index = album.group("a.png", others).group("b.png", {"burst.png": SHOT | {"spare": True}}).add()
    assert short(index.clean().files) == ["same.png", "small.png"]
    assert short(index.clean(edits=True).files) == ["crop.png", "same.png", "small.png"]


def test_it_takes_what_a_person_dropped_even_a_shot(album):
    index = album.group("a.png", {"meme.png": CAPTIONED, "small.png": COPY}).group("b.png", {"c.png": SHOT}).add()
    review = index.review(shots=True)
    review.drop(0, album.id("meme.png"))
    review.keep(0, album.id("small.png"))
    review.drop(1, album.id("b.png"))
    review.save()
    files = index.clean(yes=True).files
    assert [short([file.path, file.keep]) for file in files] == [["a.png", "meme.png"], ["b.png", "c.png"]]
    assert short(tree()) == ["a.png", "c.png", "small.png"]


def test_a_dropped_shot_waits_while_it_is_the_keeper_of_its_own_copy(album):
    index = album.group("b.png", {"small.png": COPY}).group("a.png", {"b.png": SHOT}).add()
    review = index.review(shots=True)
    review.drop(1, album.id("b.png"))
    review.save()
    report = index.clean(yes=True)
    assert (short(report.files), short(report.skipped)) == (["small.png"], ["b.png"])


def test_nothing_under_against_or_in_a_library_is_moved_whatever_the_finder_says(album):
    album.group("a.png", {"theirs/b.png": COPY, "x.photoslibrary/c.png": COPY, "theirs/inbox/d.png": COPY}).add()
    album.index.add("p/x.photoslibrary/c.png")
    os.symlink("p/theirs", "link")
    assert short(album.index.clean(against="link").files) == []
    assert short(album.index.clean("p/theirs/inbox", against="link", yes=True).files) == ["theirs/inbox/d.png"]


def overwrite_unseen(path):
    status, data = os.stat(path), bytearray(Path(path).read_bytes())
    data[-20] ^= 1
    Path(path).write_bytes(data)
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))


def link_to_the_other(path):
    os.remove(path)
    os.symlink({"p/a.png": "b.png", "p/b.png": "a.png"}[path], path)


@pytest.mark.parametrize("change", [overwrite_unseen, os.remove, link_to_the_other])
@pytest.mark.parametrize("path", ["p/a.png", "p/b.png"])
def test_a_change_after_the_question_is_noticed(album, change, path):
    index = album.group("a.png", {"b.png": IDENTICAL if change is link_to_the_other else COPY}).add()
    report = index.clean(confirm=lambda report: change(path) or True)
    assert report.done and (report.files, short(report.skipped)) == ([], ["b.png"])
    assert not os.path.exists("p/.fcdb-holding") and index.sql("FROM cleaned").rows == []


def test_companions_go_along_unless_a_picture_that_stays_has_them_too(album):
    sidecars("k/1.xmp", "k/2.xmp", "k/3.xmp", "x/1.xmp", "x/2.xmp", "x/2.png.xmp", "x/3.xmp")
    album.group("k/1.png", {"x/1.png": IDENTICAL})
    album.group("k/2.png", {"x/2.png": COPY})
    put("p/x/2.jpg", 77)
    both = dict.fromkeys(("x/3.png", "x/3.jpg"), COPY)
    index, before = album.group("k/3.png", both).add(), tree()
    assert index.clean().files == index.clean(yes=True).files
    assert short(tree("p/x")) == ["x/2.jpg", "x/2.xmp"]
    index.undo()
    assert tree() == before


def test_a_sidecar_with_other_edits_holds_its_picture_back_unless_a_person_drops_it(album):
    sidecars("a.xmp")
    sidecars("b.xmp", "b.docx", "b.v2.jpg.aux.xml", text="other")
    put("p/b.v2.jpg", 7)
    index = album.group("a.png", {"b.png": IDENTICAL}).add()
    assert "its companion b." in index.clean(yes=True).skipped[0].reason and len(tree()) == 7
    review = index.review()
    review.drop(0, album.id("b.png"))
    review.save()
    assert short(index.clean(yes=True).files) == ["b.png", "b.xmp"]


def test_a_companion_that_is_an_indexed_image_is_never_lost_on_both_sides(album):
    """The keeper of the JPEGs is in one folder, and that of their companions in the other."""
    for name in ("a", "b"):
        twin(put("source.png", 5), f"p/{name}/1.dng")
    index = album.group("a/1.jpg", {"b/1.jpg": IDENTICAL}).group("b/1.dng", {"a/1.dng": IDENTICAL}).add()
    files, indexed = tree(), rows(index)
    index.clean(yes=True)
    assert {"a/1.jpg", "a/1.dng"} <= set(short(tree())) and len(index) == len(tree())
    index.undo()
    assert (tree(), rows(index)) == (files, indexed)


def test_a_hard_link_frees_nothing(album):
    os.link(put("p/a.png", 0), "p/b.png")
    report = album.group("a.png", {"b.png": IDENTICAL}).add().clean(yes=True)
    assert (short(report.files), report.bytes) == (["b.png"], 0)


def test_undo_reports_a_taken_name_and_finishes_later(album, cli):
    index = album.group("a.png", {"b.png": COPY, "gone/c.png": COPY}).add()
    files, indexed = tree(), rows(index)
    index.clean(yes=True)
    assert not os.path.exists("p/gone")
    newcomer = put("p/b.png", 9).read_bytes()
    index.refresh()
    assert "b.png: its name has since been taken" in cli("undo").err
    assert Path("p/b.png").read_bytes() == newcomer and os.path.exists("p/gone/c.png")
    os.remove("p/b.png")
    assert short(index.undo().files) == ["b.png"] and (tree(), rows(index)) == (files, indexed)


def test_undo_takes_the_last_clean_or_a_named_one(album, cli):
    index = album.group("a.png", {"b.png": COPY, "c.png": CROP}).add()
    index.clean(yes=True)
    index.clean(edits=True, yes=True)
    first, _ = (row["clean"] for row in cli("undo", "--list", "-f", "json").json)
    assert short(index.undo(first).files) == ["b.png"]
    index.clean(yes=True)
    assert [short(index.undo().files) for _ in range(3)] == [["b.png"], ["c.png"], []]
    assert "--list" in cli("undo", "1999-01-01_000000").err


def test_undo_follows_a_folder_that_has_moved(album):
    index = album.group("a.png", {"x/b.png": COPY}).add()
    image_id = album.id("x/b.png")
    index.clean(yes=True)
    os.rename("p", "q")
    assert "unplugged" in index.undo().warnings[0]
    index.relocate("p", "q")
    index.undo()
    assert index.images([image_id])[image_id].path == os.path.abspath("q/x/b.png")


@pytest.mark.parametrize("index_file", [None, b"ruined"])
def test_undo_needs_no_index(album, cli, index_file):
    index, files = album.group("a.png", {"x/b.png": COPY}).add(), tree()
    [folder] = index.clean(yes=True).folders
    [entry] = map(json.loads, Path(folder, "list.jsonl").read_text().splitlines())
    assert Path(folder, entry["file"]).read_bytes() == files[relative(entry["from"])][0]
    index.close()
    Path(index.path).write_bytes(index_file) if index_file else os.remove(index.path)
    assert ".fcdb-holding" in cli("undo").err
    assert cli("undo", "p").status == 0 and tree() == files and os.path.exists(index.path) == bool(index_file)


def test_on_shards(tmp_path, monkeypatch):
    with fcdb.Index(tmp_path / "shards") as index:
        album = Album(index, monkeypatch).group("a.png", {f"{n}.png": COPY for n in range(4)} | {"m.png": CAPTIONED})
        album.add(shards=2)
        review = index.review()
        review.drop(0, old_id := album.id("m.png"))
        review.save()
        for number in range(20):  # until it lands in the other shard
            [name] = (name for name, fields in album.groups[0].items() if fields is CAPTIONED)
            os.rename(f"p/{name}", f"p/m{number}.png")
            album.groups[0][f"m{number}.png"] = album.groups[0].pop(name)
            if fcdb.shards.manifest.shard_of(os.path.abspath(f"p/m{number}.png"), 2) != (old_id - 1) % 2:
                break
        index.refresh()
        files, indexed = tree(), rows(index)
        assert album.id(f"m{number}.png") != old_id and len(index.clean(yes=True).files) == 5 and len(index) == 1
        index.undo()
        assert (tree(), rows(index), index.check()) == (files, indexed, [])


def test_trash_is_confirmed_and_sends_the_folder_whole(album, cli, monkeypatch):
    monkeypatch.setattr("send2trash.send2trash", lambda folder: shutil.move(folder, "bin"))
    index = album.group("a.png", {"b.png": COPY}).add()
    index.clean(yes=True)
    os.rename("p/a.png", "a.png")
    unconfirmed = cli("trash")
    assert "--yes" in unconfirmed.out and "keeper is no longer" in unconfirmed.err and not os.path.exists("bin")
    os.rename("a.png", "p/a.png")
    assert short(file["path"] for file in cli("trash", "--yes", "-f", "json").json["files"]) == ["b.png"]
    assert os.path.exists("bin/files/b.png") and os.path.exists("bin/list.jsonl") and os.listdir("p") == ["a.png"]
    assert index.undo().files == []


def test_in_the_shell(album, cli):
    album.group("a.png", {"b.png": COPY}).add()
    files, result = tree(), cli("shell", stdin=b"clean\nclean --yes\ntrash\nundo\n")
    assert result.status == 0 and "Moved 1 file" in result.out and "Put back 1 file" in result.out and tree() == files
