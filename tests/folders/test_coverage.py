"""`folders DIR`: which files are covered."""

import os
import shutil
from pathlib import Path

import pytest
from PIL import Image

import fcdb
from fcdb.cli.commands.folders_command import _details
from fcdb.duplicates import verdict
from fcdb.folders import coverage, related
from fcdb.folders.results import FileVerdict, FolderVerdict
from tests.folders.conftest import needed, write
from tests.helpers import put


def rewrite_unnoticed(path):
    status, data = os.stat(path), Path(path).read_bytes()
    Path(path).write_bytes(data[:-1] + bytes([data[-1] ^ 1]))
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))


def test_a_rearranged_card_can_go_without_decoding_or_writing(library, cli, monkeypatch):
    monkeypatch.setattr(related, "related_pictures", lambda *given: pytest.fail("decoded"))
    os.rename("Backup/2013/0.png", "Backup/renamed.png")
    write({"Backup/Thumbs.db": "x", "Backup/.fseventsd/0001": "x"})
    library.close()
    before = Path(library.path).read_bytes()
    ran = cli("folders", "Backup", "-f", "json")
    assert [(it["files"], it["covered"], it["can_go"], it["needed"]) for it in ran.json] == [(5, 5, True, [])]
    assert "Backup can go: all 5 files are in Library" in cli("folders", "Backup").out
    assert ran.status == 0 and Path(library.path).read_bytes() == before


def test_every_kind_of_file_counts(library, cli):
    write({"Backup/.hidden/diary.txt": "mine", "Backup/new.mov": "v", "Backup/empty": "", "Library/blank": ""})
    write({"Backup/torn.jpg": "no picture"})
    put("Backup/Thumbs.db", 9)
    os.symlink("2013", "Backup/link")
    [folder] = library.folders("Backup")
    assert needed(folder).keys() == {".hidden/diary.txt", "new.mov", "empty", "Thumbs.db", "link", "torn.jpg"}
    ran = cli("folders", "Backup")
    assert ran.status == 1 and "5 of 11 files are in Library; these 6 are not" in ran.out


def test_sizes_and_stored_digests_only_propose(library):
    library.add("Backup")
    library.folders()
    rewrite_unnoticed("Library/2013/clip.mp4")
    Path("Library/2013/0.png").write_bytes(bytes(os.path.getsize("Library/2013/0.png")))
    os.remove("Library/2013/1.png")
    found = needed(library.folders("Backup")[0])
    assert found.keys() == {"2013/clip.mp4", "2013/0.png", "2013/1.png"} and "not there now" in found["2013/1.png"]
    assert not any(folder.can_go and "2013/clip.mp4" in str(folder.verdicts) for folder in library.folders())


def test_many_files_of_one_size_are_told_apart(library):
    write({f"Library/{n}.txt": f"note {n}" for n in range(6)} | {"Backup/a.txt": "note 4", "Backup/1.txt": "note 9"})
    assert needed(library.folders("Backup")[0]).keys() == {"1.txt"}


def test_an_unreadable_sub_folder_is_needed(library, monkeypatch):
    def scandir(path, real=os.scandir):
        if str(path).endswith(os.path.join("Backup", "letters")):
            raise PermissionError(13, "Permission denied")
        return real(path)

    monkeypatch.setattr(os, "scandir", scandir)
    assert needed(library.folders("Backup")[0]) == {"letters": "it cannot be read: permission denied"}


def test_an_unplugged_library_covers_nothing_and_an_empty_folder_cannot_go(library):
    os.rename("Library", "away")
    os.mkdir("mount")
    with pytest.warns(UserWarning, match="no copies were looked for in .*Library"):
        backup, mount = library.folders(["Backup", "mount"])
    assert (backup.covered, backup.can_go, mount.can_go) == (0, False, False)


def test_two_folders_never_vouch_for_each_other(empty):
    write({"top/a/x.txt": "same", "top/b/x.txt": "same"})
    assert empty.folders("top/a", against="top")[0].can_go
    assert [folder.can_go for folder in empty.folders(["top/a", "top/b"], against="top")] == [False, False]
    assert needed(empty.folders("top", against="top/b")[0]) == {"b/x.txt": "it belongs to the other side"}
    os.symlink("top/a", "alias")
    with pytest.raises(fcdb.OptionError, match="both sides"):
        empty.folders("top/a", against="alias")
    assert not empty.exists()


def test_a_second_mount_of_the_folder_covers_nothing(empty, monkeypatch):
    write({f"{top}/{name}.txt": "same" for top in ("card", "mount") for name in "ab"})
    for module in (coverage, verdict):
        monkeypatch.setattr(module, "is_one_file", lambda a, b: os.path.basename(a) == os.path.basename(b))
    assert empty.folders("card", against="mount")[0].covered == 0


def test_only_what_refers_to_a_file_from_outside_holds_it_back(library):
    write({"Backup/2013/page.html": '<img src="0.png">', "Backup/2013/1.xmp": "stars"})
    assert needed(library.folders("Backup")[0]).keys() == {"2013/page.html", "2013/1.xmp"}
    os.symlink(os.path.abspath("Backup/letters"), "Library/old")
    assert "points to it" in needed(library.folders("Backup")[0])["letters/anna.txt"]


def test_a_sidecar_is_covered_only_by_one_of_its_own_picture(library):
    os.rename("Backup/2013/0.png", "Backup/2013/a.png")
    write({"Backup/2013/a.xmp": "stars", "Library/2013/1.xmp": "stars"})
    assert needed(library.folders("Backup")[0]).keys() == {"2013/a.xmp"}
    os.rename("Library/2013/1.xmp", "Library/2013/0.xmp")
    assert library.folders("Backup")[0].can_go


def test_a_sidecar_is_not_covered_by_the_same_one_of_another_picture(library):
    put("Library/2020/0.png", 7)
    write({"Backup/2013/0.xmp": "stars", "Library/2020/0.xmp": "stars"})
    assert needed(library.folders("Backup")[0]).keys() == {"2013/0.xmp"}
    put("Library/2020/0.png", 0)
    assert library.folders("Backup")[0].can_go


def test_a_smaller_copy_is_covered_and_a_larger_one_is_better(empty, drawn):
    os.mkdir("Library"), os.mkdir("card")
    for name, whole, small in (("forests/forest-1", "Library", "card"), ("cities/city-1", "card", "Library")):
        path = shutil.copy(drawn / f"{name}.jpg", whole)
        with Image.open(path) as picture:
            picture.resize((192, 128), Image.Resampling.LANCZOS).save(Path(small, Path(path).name), quality=70)
    empty.add("Library", library=True)
    city, forest = empty.folders("card")[0].verdicts
    assert (city.status, city.is_better, forest.status, forest.relation) == ("needed", True, "covered", "copy")
    assert len(empty) == 2 and empty.sql("FROM copy_links").rows == []
    empty.add("card")
    os.remove("card/city-1.jpg")
    empty.refresh()
    assert [(Path(folder.path).name, folder.can_go) for folder in empty.folders()] == [("card", True)]
    rewrite_unnoticed("Library/forest-1.jpg")
    assert not empty.folders("card")[0].can_go


def test_the_verdict_says_which_covered_files_are_edits():
    crop = FileVerdict("crop.jpg", 1, "covered", other="whole.jpg", relation="edit")
    assert "crop.jpg is an edit" in _details(FolderVerdict("card", (crop,), ("Library",)), None)[-1]
