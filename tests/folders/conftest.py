import shutil
from pathlib import Path

import pytest

from tests.helpers import put


def write(files):
    for path, text in files.items():
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        Path(path).write_text(text)


def needed(folder):
    return {Path(file.path).relative_to(folder.path).as_posix(): file.why for file in folder.needed}


@pytest.fixture
def library(empty):
    """`Library` is indexed as the library. `Backup` has the same files, and is not indexed."""
    for seed in range(3):
        put(f"Library/2013/{seed}.png", seed)
    write({"Library/2013/clip.mp4": "a video", "Library/letters/anna.txt": "a letter"})
    shutil.copytree("Library", "Backup")
    empty.add("Library", library=True)
    return empty
