"""`folders` with no folder, and the table `files`."""

import os
import shutil
from pathlib import Path

import fcdb
from tests.folders.conftest import write
from tests.helpers import put


def found(index):
    return {os.path.relpath(folder.path): folder.can_go for folder in index.folders()}


def files(index):
    return {os.path.relpath(path): kind for path, kind in index.sql("SELECT path, kind FROM files").rows}


def test_it_names_the_highest_folder_largest_gain_first(library, cli):
    shutil.copytree("Library/2013", "Laptop/pictures")
    write({"Laptop/only.txt": "nowhere else"})
    library.add(["Backup", "Laptop"])
    assert list(found(library).items()) == [("Backup", True), ("Laptop", False)]
    assert cli("folders", "-f", "json").json[0]["kept_in"] == [os.path.realpath("Library")]
    assert "clean Backup --whole --against Library" in cli("folders").out


def test_one_of_three_equal_folders_always_stays(empty):
    for name in ("photos", "photos copy", "backup"):
        put(f"p/{name}/a.png", 1)
        write({f"p/{name}/sub/b.txt": "text"})
    empty.add("p")
    assert found(empty) == {os.path.join("p", "photos copy"): True, os.path.join("p", "backup"): True}


def test_it_works_on_shards(library):
    with fcdb.Index("shards") as index:
        index.add(["Library", "Backup"], shards=2, threads=1)
        assert found(index) == {"Backup": True} and len(files(index)) == 10
        assert len(index.clean("Backup", whole=True, yes=True).files) == 5 and len(files(index)) == 5


def test_the_table_follows_the_disk_and_the_upkeep_commands(library):
    os.remove("Library/letters/anna.txt")
    write({"Library/.DS_Store": "x"})
    library.refresh()
    assert sorted(files(library).values()) == ["image"] * 3 + ["litter", "video"]
    os.rename("Library", "Moved")
    library.refresh()
    library.relocate("Library", "Moved")
    library.compact()
    with fcdb.Index("merged.duckdb") as merged:
        merged.merge(library.path)
        assert files(merged) == files(library) and files(merged)[os.path.join("Moved", "2013", "clip.mp4")] == "video"
    library.remove("Moved/2013")
    assert list(files(library).values()) == ["litter"]


def test_attribute_files_do_not_hide_a_backup(library):
    for path in list(Path("Backup").rglob("*.*")):
        path.with_name(f"._{path.name}").write_bytes(b"\0\5\x16\7" + bytes(22))
    library.add("Backup")
    assert found(library) == {"Backup": True}
    Path("Backup/2013/._0.png").write_text("a tag")
    assert found(library) == {"Backup": False}
