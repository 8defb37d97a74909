"""Other programs' work on a folder, each as a whole process on all cores: python -m bench.rivals NAME FOLDER."""

import json
import os
import sys
import tempfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from PIL import Image


def command(name: str, folder: Path) -> tuple[object, ...]:
    return sys.executable, "-m", "bench.rivals", name, folder


def _phash(path: Path, draft: bool) -> None:
    import imagehash

    with Image.open(path) as image:
        if draft:
            image.draft("L", (32, 32))
        imagehash.phash(image)


def _decode(path: Path) -> None:
    with Image.open(path) as image:
        image.draft("RGB", (64, 64))
        image.convert("RGB").resize((64, 64), Image.Resampling.BICUBIC)


def _each(function: Callable[[Path], None], folder: Path) -> None:
    """In chunks, as fcdb works, so that the pool's own cost does not count against the rival."""
    paths = sorted(folder.rglob("*.jpg"))
    step = 1 + len(paths) // 300
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        list(pool.map(lambda at: list(map(function, paths[at : at + step])), range(0, len(paths), step)))


def _czkawka(folder: Path, similarity: str | None = None) -> None:
    """Prints its groups. Its cache starts empty, as fcdb's index does."""
    with tempfile.TemporaryDirectory() as cache:
        os.environ.update(dict.fromkeys(("CZKAWKA_CACHE_PATH", "CZKAWKA_CONFIG_PATH", "XDG_CACHE_HOME"), cache))
        import czkawka

        finder = czkawka.ImageSimilarity()
        finder.set_directories([folder])
        if similarity:
            finder.set_similarity(int(similarity))
        print(json.dumps([list(map(str, group)) for group in finder.find_similar()]))


RIVALS: dict[str, Callable[..., None]] = {
    "phash": lambda folder: _each(lambda path: _phash(path, False), folder),
    "phash-draft": lambda folder: _each(lambda path: _phash(path, True), folder),
    "decoding": lambda folder: _each(_decode, folder),
    "czkawka": _czkawka,
}

if __name__ == "__main__":
    RIVALS[sys.argv[1]](Path(sys.argv[2]), *sys.argv[3:])
