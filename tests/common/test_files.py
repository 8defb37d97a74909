"""Files that are no longer regular files, and folders deeper than Python's recursion limit."""

import inspect
import os
import shutil
import sys
from pathlib import Path

import pytest

from fcdb.common.files import make_folders, open_regular, walk
from tests.helpers import put

needs_fifos = pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")


@needs_fifos
def test_only_a_regular_file_is_opened():
    os.mkfifo("pipe")
    for path in ("pipe", os.devnull, "."):
        with pytest.raises(OSError, match=r"not a regular file|directory"):
            open_regular(path)
    with open_regular(put("a.png", 1)) as file:
        assert file.name.endswith("a.png") and file.read(4) == b"\x89PNG"


@needs_fifos
@pytest.mark.parametrize("name", ["a.jpg", "copy of a.jpg", "a.xmp"])
def test_a_file_that_became_a_pipe_stops_no_command(cli, name):
    shutil.copy(put("p/a.jpg", 1, (400, 300)), "p/copy of a.jpg")
    put("p/small.jpg", 1, (200, 150))
    assert cli("index", "p").status == 0
    Path("p", name).unlink(missing_ok=True)
    os.mkfifo(f"p/{name}")
    for command in (["dupes"], ["clean", "--yes"], ["undo"], ["index"]):
        assert "Traceback" not in cli(*command).err
    assert Path("p", name).is_fifo() and {"a.jpg", "copy of a.jpg", "small.jpg"} <= set(os.listdir("p"))


@pytest.mark.skipif(sys.platform != "linux", reason="needs long paths, and the trash of Linux")
def test_a_copy_deeper_than_the_recursion_limit_is_cleaned_put_back_and_trashed(empty, monkeypatch):
    deep, limit = os.path.join("p", *"d" * 150), sys.getrecursionlimit()
    make_folders(deep)
    copy = Path(shutil.copy(put("p/a.jpg", 1), deep))
    monkeypatch.setattr("send2trash.send2trash", lambda folder: os.rename(folder, "trashed"))
    empty.add("p")
    empty.dupes()
    sys.setrecursionlimit(len(inspect.stack(0)) + 120)
    try:
        assert empty.refresh().unchanged == 2
        assert empty.clean(yes=True).files and not copy.exists()
        for folder, _ in reversed(list(walk("p/d"))):
            os.rmdir(folder)
        assert empty.undo().files and copy.exists()
        assert empty.clean(yes=True).files and empty.trash(yes=True).files
    finally:
        sys.setrecursionlimit(limit)
    assert [names for _, names in walk("trashed/files") if names] == [["a.jpg"]]
