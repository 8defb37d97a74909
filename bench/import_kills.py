"""Kill `import` and its `undo` at seeded moments, and check that no half file is left and that a rerun finishes."""

import json
import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from random import Random

from PIL import Image

import fcdb
from bench import kills
from bench.kills import LONGEST_DELAY, Outcome, in_child
from fcdb.indexing.special_folders import HOLDING_FOLDER

_PICTURES = 4


def _build(card: Path, library: Path) -> None:
    """The library has the first picture, but not its facts. The others have namesakes, videos and sidecars."""
    library.mkdir()
    for number in range(_PICTURES):
        (folder := card / str(number % 2)).mkdir(parents=True, exist_ok=True)
        path = folder / f"IMG_{number // 2}.png"
        picture = Image.frombytes("RGB", (6, 5), Random(number).randbytes(90)).resize((96, 80))
        for target in (path, library / "first.png") if number == 0 else (path,):
            picture.save(target)
        facts = {"photoTakenTime": {"timestamp": "1591012800"}, "description": f"picture {number}"}
        Path(f"{path}.json").write_text(json.dumps(facts))
        if number % 2:
            path.with_suffix(".mov").write_bytes(Random(number).randbytes(3 << 20))


def _files(folder: Path) -> dict[Path, bytes]:
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def trials(work: Path, seeds: Iterable[int]) -> Iterator[Outcome]:
    """All on one library: each trial must leave it as it was, or the next would fail too."""
    card, library, db = work / "card", work / "library", work / "kills.duckdb"
    _build(card, library)
    index = fcdb.Index(db)
    index.add(library, library=True)
    index.close()
    source, before = _files(card), _files(library)
    steps = {"import": in_child(db, "import") or 0}
    after = _files(library)
    steps["undo"] = in_child(db, "undo") or 0

    def problem(command: str, random: Random) -> str | None:
        if any(after.get(path) != data for path, data in _files(library).items() if HOLDING_FOLDER not in path.parts):
            return "a file under a real name is not whole"
        if random.random() < 0.5:
            index.refresh()
        if command == "import" and random.random() < 0.75:
            index.import_from(card, yes=True)
            if _files(library) != after or len(index) != _PICTURES or not index.folders(card)[0].can_go:
                return "the rerun did not finish the import"
        index.undo()
        if _files(card) != source:
            return "the source has changed"
        if _files(library) != before or len(os.listdir(library)) != len(before):
            return "undo did not restore the library"
        return "undo did not restore the index" if len(index) != len(before) or index.check() else None

    for seed in seeds:
        random, command = Random(seed), "undo" if seed % 3 == 2 else "import"
        if command == "undo":
            index.import_from(card, yes=True)
        index.close()
        delay = random.uniform(0, LONGEST_DELAY) * (seed % 2)
        killed = in_child(db, command, random.randint(1, steps[command]), delay) is None
        yield Outcome(command, killed, _files(library) not in (before, after), problem(command, random))
    index.close()


if __name__ == "__main__":
    kills.main(__doc__, trials)
