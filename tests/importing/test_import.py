import errno
import os
import shutil
import struct
import sys
from datetime import datetime
from pathlib import Path

import pytest
from PIL import Image

import fcdb
from bench.import_kills import trials
from fcdb.duplicates.outside import attributes
from fcdb.imaging.metadata.video_dates import video_dates
from fcdb.importing import copying
from fcdb.indexing import indexer
from tests.helpers import contents
from tests.takeouts import FACTS, NOON_UTC, photo, takeout_json, xmp

JUNE, DAY = "2020:06:01 14:00:00", "2020/2020-06-01"


def box(name, *parts):
    return struct.pack(">I4s", 8 + sum(map(len, parts)), name) + b"".join(parts)


def video(path, seconds=NOON_UTC, *more):
    header = box(b"mvhd", bytes(4), struct.pack(">I", seconds + 2_082_844_800), bytes(92))
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(box(b"ftyp", b"qt  ") + box(b"mdat", path.name.encode()) + box(b"moov", header, *more))
    return path


def tree(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): (path.read_bytes(), path.stat().st_mtime_ns) for path in files}


@pytest.fixture
def card(tmp_path):
    (tmp_path / "card").mkdir()
    return tmp_path / "card"


@pytest.fixture
def library(tmp_path, empty):
    photo(tmp_path / "library/old/kept.jpg", 0, JUNE)
    empty.add(tmp_path / "library", library=True)
    return tmp_path / "library"


def test_a_card_is_imported_once_and_taken_back(card, library, empty, cli):
    shutil.copy(library / "old/kept.jpg", card / "IMG_0000.JPG")
    for path in (card / "100/IMG_0001.JPG", card / "again/IMG_0001 copy.JPG"):
        photo(path, 1, JUNE)
    video(card / "100/IMG_0001.MOV", 86400 * 400), xmp(card / "100/IMG_0001.xmp", 'xmp:Rating="3"')
    photo(card / "101/img_0001.jpg", 2, JUNE), (card / "101/img_0001.aae").write_text("edits")
    video(card / "clip.mp4"), photo(card / "IMG-20190612-WA0001.jpg", 3)
    (card / "notes.txt").write_text("to do"), (card / "Thumbs.db").write_text("litter")
    source, before = tree(card), tree(library)

    listed = cli("import", card, "--format", "json").json
    assert tree(library) == before and [Path(it["path"]).name for it in listed["left"]] == ["notes.txt"]
    done = cli("import", card, "--yes", "--format", "json").json
    assert (done["files"], done["bytes"]) == (listed["files"], sum(it["size"] for it in done["files"]))
    names = ["IMG_0001.JPG", "IMG_0001.MOV", "IMG_0001.xmp", "img_0001-2.jpg", "img_0001-2.aae", "clip.mp4"]
    added = tree(library).keys() - before.keys()
    assert added == {f"{DAY}/{name}" for name in names} | {"2019/2019-06-12/IMG-20190612-WA0001.jpg"}
    assert {tree(library)[name] for name in added} <= set(source.values()) and tree(card) == source
    assert [Path(file.path).name for file in empty.folders(card)[0].needed] == ["notes.txt"]
    assert len(empty) == 4 and empty.import_from(card, yes=True).files == []

    assert "Removed 7 files" in cli("undo").out
    assert tree(library) == before and os.listdir(library) == ["old"] and tree(card) == source
    assert len(empty) == 1 and empty.check() == [] and "Nothing to undo" in cli("undo").out


def test_new_pictures_are_decoded_once_and_indexed_as_usual(card, library, empty, tmp_path, monkeypatch):
    photo(card / "a.jpg", 1), photo(card / "b.jpg", 2), takeout_json(card / "b.jpg.json", **FACTS)
    decoded, extract = [], indexer.extract_batches
    monkeypatch.setattr(indexer, "extract_batches", lambda paths, *rest: decoded.extend(paths) or extract(paths, *rest))
    empty.import_from(card, yes=True)
    assert len(decoded) == 2 and empty.check() == []
    with fcdb.Index(tmp_path / "fresh.duckdb") as fresh:
        fresh.add(library)
        query = "SELECT * EXCLUDE (image_id) FROM images JOIN landmarks USING (image_id) ORDER BY ALL"
        assert contents(empty.path) == contents(fresh.path) and empty.sql(query).rows == fresh.sql(query).rows


def test_a_takeout_is_covered_afterwards(card, library, empty):
    own = xmp(library / "old/kept.xmp", 'xmp:Rating="5"').read_bytes()
    year, album, later = card / "Takeout/Photos from 2020", card / "Takeout/Trip", card / "Takeout 2/Trip"
    for folder in (year, album):
        photo(folder / "a.jpg", 0, JUNE), takeout_json(folder / "a.jpg.json", favorited=True, **FACTS)
        photo(folder / "a(1).jpg", 1), takeout_json(folder / "a.jpg(1).json", description=folder.name)
    photo(year / "b.jpg", 2), photo(year / "b-edited.jpg", 3), takeout_json(year / "b.jpg.json", 86400 * 400)
    photo(album / "split.jpg", 4), takeout_json(later / "split.jpg.json", **FACTS)
    video(album / "v(1).mp4", 0), takeout_json(album / "v.mp4(1).json", **FACTS)
    (album / "metadata.json").write_text('{"title": "Trip", "description": "By train", "date": {"timestamp": "1"}}')
    before = tree(library)
    assert empty.import_from(card, yes=True).left == []
    assert empty.folders(card)[0].needed == [] and empty.import_from(card).files == []
    assert {"old/kept.jpg.imported.xmp", "1971/1971-02-05/b-edited.jpg", f"{DAY}/v(1).mp4"} <= tree(library).keys()
    assert (library / "old/kept.xmp").read_bytes() == own and len(empty) == 5
    facts = "SELECT taken_at, people, caption_from FROM images WHERE image_id = 1"
    assert empty.sql(facts).rows == [(datetime(2020, 6, 1, 14), ["Rose", "Tom"], "kept.jpg.imported.xmp")]
    empty.undo()
    assert tree(library) == before and empty.sql(facts).rows == [(datetime(2020, 6, 1, 14), [], None)]


def test_an_imported_takeout_can_be_cleaned_whole(card, library, empty):
    shutil.copy(library / "old/kept.jpg", card), video(card / "kept.mp4")
    photo(card / "live.jpg", 1), video(card / "live.mp4"), takeout_json(card / "kept.jpg.json")
    for name in ("live.jpg", "live.mp4"):
        takeout_json(card / f"{name}.json", description=name)
    (album := card / "metadata.json").write_text('{"title": "card"}')
    empty.import_from(card, yes=True)
    before = tree(card)
    assert empty.clean(card, whole=True).skipped == []
    assert empty.clean(card, whole=True, yes=True).skipped == [] and not card.exists()
    report = empty.trash()
    assert (len(report.files), report.skipped, report.warnings) == (8, [], [])
    empty.undo()
    assert tree(card) == before
    assert empty.clean(card, whole=True, confirm=lambda report: album.write_text('{"title": "Renamed"}')).files == []


def test_an_album_is_needed_until_its_name_is_kept(card, library, empty):
    shutil.copy(library / "old/kept.jpg", card)
    (card / "metadata.json").write_text('{"title": "card"}')
    assert [Path(file.path).name for file in empty.folders(card)[0].needed] == ["metadata.json"]


def test_companions_join_the_picture_that_the_library_has(card, library, empty):
    shutil.copy(library / "old/kept.jpg", card / "IMG_7.JPG")
    (
        video(card / "IMG_7.MOV"),
        xmp(card / "IMG_7.xmp", 'xmp:Rating="1"'),
        xmp(library / "old/kept.xmp", 'xmp:Rating="5"'),
    )
    added = {Path(file.to).name for file in empty.import_from(card, yes=True).files}
    assert "kept.MOV" in added and "kept.jpg.imported.xmp" in added and len(added) == 2
    assert empty.folders(card)[0].can_go and len(empty.undo().files) == 2


def test_a_library_inside_the_source_is_not_imported_again(card, empty):
    photo(card / "Pictures/kept.jpg", 0, JUNE), photo(card / "Desktop/new.jpg", 1, JUNE)
    (card / "Pictures/notes.txt").write_text("kept")
    empty.add(card / "Pictures", library=True)
    report = empty.import_from(card, yes=True)
    assert [Path(file.path).name for file in report.files] == ["new.jpg"] and report.left == []
    assert empty.import_from(card).files == []


def test_a_library_on_a_drive_named_cache_gets_no_second_copies(card, empty, tmp_path):
    library = tmp_path / "cache/Photos"
    shutil.copy(photo(library / "kept.jpg", 0, JUNE), card), shutil.copy(photo(library / "tmp/b.jpg", 1, JUNE), card)
    empty.add(library, library=True)
    assert [Path(file.path).name for file in empty.import_from(card).files] == ["b.jpg"]


def test_companions_under_the_names_that_cameras_give_them(card, library, empty):
    photo(card / "PXL_1.MP.jpg", 1, JUNE), video(card / "PXL_1.MP")
    shutil.copy(library / "old/kept.jpg", card / "PXL_2.MP.jpg"), video(card / "PXL_2.MP")
    video(card / "C0001.MP4"), (card / "C0001M01.XML").write_text("<clip/>")
    video(card / "GX010001.MP4"), video(card / "GL010001.LRV")
    added = {Path(file.to).name for file in empty.import_from(card, yes=True).files if file.reason == "companion"}
    assert added == {"PXL_1.MP", "kept.MP", "C0001M01.XML", "GL010001.LRV"}
    assert empty.folders(card)[0].can_go and empty.import_from(card).files == []


def test_empty_files_are_listed_and_not_taken(card, library, empty):
    (card / "a.jpg").touch(), (card / "b.mov").touch()
    report = empty.import_from(card)
    assert (report.files, len(report.left)) == ([], 2)


def test_tags_on_a_repeated_picture_are_listed_as_left(card, library, empty, monkeypatch):
    photo(card / "a.jpg", 1), photo(card / "tagged.jpg", 1)
    tags = {str(card / "tagged.jpg"): {"user.xdg.tags": b"best"}}
    monkeypatch.setattr(attributes, "extended_attributes", lambda path: tags.get(path, {}))
    report = empty.import_from(card)
    assert len(report.files) == 1 and [Path(file.path).name for file in report.left] == ["tagged.jpg"]


def test_a_picture_never_takes_the_stem_of_a_stranger(card, library, empty):
    photo(card / "a.jpg", 1, JUNE), video(library / DAY / "a.mov")
    assert [Path(file.to).name for file in empty.import_from(card).files] == ["a-2.jpg"]


def test_deleted_and_hidden_pictures_are_listed_and_not_taken(card, library, empty):
    photo(card / ".Trashes/501/a.jpg", 1), photo(card / "DCIM/.thumbnails/b.jpg", 2)
    report = empty.import_from(card)
    assert (report.files, len(report.left)) == ([], 2)
    assert len(empty.import_from(card / ".Trashes").files) == 1


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL and fork")
def test_seeded_kills(tmp_path):
    """`python -m bench.import_kills` does a hundred."""
    assert [outcome.problem for outcome in trials(tmp_path, [4])] == [None]


def test_the_better_version_is_brought_in(card, library, empty, query):
    shutil.copy(query, card / "large.jpg")
    Image.open(query).reduce(2).save(library / "small.jpg", quality=70)
    [file] = empty.import_from(card).files
    assert (file.reason, file.better_than) == ("better", str(library / "small.jpg"))


def test_undo_keeps_what_has_changed_or_has_no_source(card, library, empty):
    for seed, name in enumerate(("gone", "changed", "rated", "plain"), 1):
        photo(card / f"{name}.jpg", seed, JUNE)
    xmp(card / "gone.xmp", 'xmp:Rating="1"')
    empty.import_from(card, yes=True)
    away = (card / "gone.jpg").rename(card.parent / "gone.jpg")
    photo(library / DAY / "changed.jpg", 9), xmp(library / DAY / "rated.xmp", 'xmp:Rating="5"')
    report = empty.undo()
    assert [Path(file.path).name for file in report.files] == ["plain.jpg"] and len(report.skipped) == 4
    assert empty.undo().import_name is None
    away.rename(card / "gone.jpg")
    assert {Path(file.path).name for file in empty.undo().files} == {"gone.jpg", "gone.xmp"}


def test_undo_goes_back_through_cleans_and_imports_in_order(card, library, empty):
    photo(card / "a.jpg", 1)
    empty.import_from(card, yes=True)
    shutil.copy(library / "old/kept.jpg", library / "old/kept again.jpg")
    empty.refresh(), empty.clean(yes=True)
    assert [empty.undo().files[0].reason for _ in range(2)] == ["identical", "imported"]


def test_the_layout_and_the_record_follow_a_library_that_moves(card, empty, tmp_path):
    photo(card / "a.jpg", 1, JUNE)
    empty.import_from(card, to=tmp_path / "new", layout="%Y/%m", yes=True)
    moved = (tmp_path / "new").rename(tmp_path / "moved")
    with pytest.raises(fcdb.OptionError, match="plug its drive in"):
        empty.import_from(card, yes=True)
    empty.relocate(tmp_path / "new", moved), empty.compact()
    with fcdb.Index(tmp_path / "merged.duckdb") as merged:
        merged.merge(empty.path)
        assert len(merged.undo().files) == 1 and len(merged) == 0
        assert [file.to for file in merged.import_from(card).files] == [str(moved / "2020/06/a.jpg")]


@pytest.mark.parametrize("layout", ["", "YYYY/MM", "../%Y", "/%Y", "%Y/.%m", "%Y/%D", "%Y//%m"])
def test_bad_layouts(card, empty, tmp_path, layout):
    with pytest.raises(fcdb.OptionError, match="is no layout"):
        empty.import_from(card, to=tmp_path / "new", layout=layout, yes=True)
    assert not (tmp_path / "new").exists()


def test_bad_folders(card, library, empty, cli, tmp_path):
    assert "no folder" in cli("import", tmp_path / "missing").err
    assert "in the library" in cli("import", library / "old").err
    assert "no library" in cli("import", card, "--db", tmp_path / "other.duckdb").err


def test_nothing_is_copied_without_room(card, library, empty, monkeypatch):
    photo(card / "a.jpg", 1)
    usage = shutil.disk_usage(card)._replace(free=10)
    monkeypatch.setattr(shutil, "disk_usage", lambda path: usage)
    with pytest.raises(fcdb.FcdbError, match="no room"):
        empty.import_from(card, yes=True)
    assert os.listdir(library) == ["old"]


@pytest.mark.parametrize("fault", ["full", "wrong bytes"])
def test_a_failed_copy_leaves_nothing_and_the_next_run_goes_on(card, library, empty, cli, monkeypatch, fault):
    def read_back(path, real=copying.read_back):
        if Path(path).read_bytes() != (card / "b.jpg").read_bytes():
            return real(path)
        if fault == "full":
            raise OSError(errno.ENOSPC, "No space left on device")
        return 0

    photo(card / "a.jpg", 1, JUNE), photo(card / "b.jpg", 2, JUNE), xmp(card / "b.xmp", 'xmp:Rating="1"')
    with monkeypatch.context() as patch:
        patch.setattr(copying, "read_back", read_back)
        assert cli("import", card, "--yes").status == 1
    assert tree(library).keys() <= {"old/kept.jpg", f"{DAY}/a.jpg"}
    empty.import_from(card, yes=True)
    assert len(tree(library)) == 4 and len(empty.undo().files) == 3


def test_a_file_that_appears_meanwhile_is_not_overwritten(card, library, empty):
    def confirm(report):
        return photo(Path(report.files[0].to), 5)

    photo(card / "a.jpg", 1, JUNE)
    report = empty.import_from(card, confirm=confirm)
    assert (report.files, len(report.failed)) == ([], 1)
    assert (library / DAY / "a.jpg").read_bytes() == photo(card / "five.jpg", 5).read_bytes()


def test_dates_of_videos(tmp_path):
    keys = box(b"keys", bytes(8), box(b"mdta", b"com.apple.quicktime.creationdate"))
    items = box(b"ilst", box(b"\0\0\0\1", box(b"data", bytes(8), b"2020-06-01T22:00:00+1000")))
    apple = video(tmp_path / "a.mov", NOON_UTC, box(b"meta", box(b"hdlr", bytes(24)), keys, items))
    assert video_dates(str(apple)) == (datetime(2020, 6, 1, 22), datetime(2020, 6, 1, 12))
    assert video_dates(str(video(tmp_path / "unset.mp4", 0))) == (None, None)
