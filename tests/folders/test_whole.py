"""`clean --whole`, identical videos, and emptied folders."""

import os
import shutil
from pathlib import Path

import pytest

from tests.albums import tree
from tests.folders.conftest import write
from tests.piloting import drive
from tests.platforms import IS_WINDOWS


def test_a_whole_folder_goes_and_comes_back(library):
    write({"Backup/2013/.DS_Store": "x", "Backup/2013/0.xmp": "stars", "Library/2013/0.xmp": "stars"})
    write({"Backup/2013/1.mov": "live", "Library/videos/other.mov": "live"})
    os.makedirs("Backup/empty/inner", 0o700)
    library.add("Backup")
    before, listed = tree("Backup"), library.sql("SELECT path FROM files ORDER BY 1").rows
    report = library.clean("Backup", whole=True, yes=True)
    assert (len(report.files), report.skipped, os.path.exists("Backup")) == (8, [], False)
    assert library.trash().warnings == []
    library.undo()
    assert tree("Backup") == before
    assert os.stat("Backup/empty/inner").st_mode & 0o777 == (0o777 if IS_WINDOWS else 0o700)
    assert library.sql("SELECT path FROM files ORDER BY 1").rows == listed and not os.path.exists(".fcdb-holding")


def test_a_folder_with_one_needed_file_is_left_alone(library, cli):
    write({"Backup/new.txt": "only here"})
    before, ran = tree("Backup"), cli("clean", "Backup", "--whole", "--yes")
    assert ran.status == 1 and "new.txt" in ran.err and tree("Backup") == before


@pytest.mark.parametrize("changed", ["Backup/2013/clip.mp4", "Library/2013/clip.mp4", "Backup/late.txt"])
def test_what_changes_while_a_person_is_asked_stays(library, changed):
    library.clean("Backup", whole=True, confirm=lambda report: write({changed: "A VIDEO"}) is None)
    assert os.path.exists(changed.replace("Library", "Backup"))
    assert os.path.exists("Backup/letters/anna.txt") == changed.endswith(".mp4")


def test_an_ordinary_clean_takes_videos_and_emptied_folders_but_no_documents(library, cli):
    library.add("Backup")
    [video] = [it for it in cli("dupes", "-f", "json").json if it["keep"].endswith(".mp4")]
    assert [(it["relation"], it["spare"], it["image_id"]) for it in video["images"]][1] == ("identical", True, None)
    assert "video" in cli("dupes", "-f", "html").out
    assert "folders Backup --against Library" in cli("dupes", "Backup", "--against", "Library").out
    before = tree("Backup")
    library.clean(yes=True)
    assert sorted(os.listdir("Backup")) == [".fcdb-holding", "letters"] and library.trash().warnings == []
    library.undo()
    assert tree("Backup") == before


def test_a_video_that_a_person_kept_stays(library):
    shutil.copy("Library/2013/clip.mp4", "Library/again.mp4")
    library.refresh()
    first, _ = drive(library, "x z", "k", size=(100, 30), page="Copies")
    assert all(words in first for words in ("again.mp4", "clip.mp4", "video", "GOES"))
    assert library.clean(yes=True).files == []


def test_the_video_of_a_live_photo_stays_with_its_still(library):
    Path("Backup/2013/0.png").write_bytes(Path("Backup/2013/0.png").read_bytes() + b"a trailer")
    write({f"{top}/2013/{n}.mov": f"live {n}" for top in ("Library", "Backup") for n in (0, 1)})
    write({"Backup/loose.mov": "live 0"})
    library.add(["Library", "Backup"])
    library.clean(yes=True)
    assert sorted(os.listdir("Backup/2013")) == ["0.mov", "0.png"] and not os.path.exists("Backup/loose.mov")
