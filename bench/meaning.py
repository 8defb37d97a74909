"""Search by words, with the default model. It needs the meaning extra, and downloads the model."""

import shutil
import statistics
import subprocess
import sys
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from PIL import Image

import fcdb
from bench.common import (
    FCDB,
    Figures,
    Folders,
    Options,
    fresh,
    images_in,
    parser_for,
    peak_bytes,
    race,
    ratios,
    run,
    run_parts,
    seconds,
    table,
)
from fcdb.common.defaults import MEANING_MODEL
from fcdb.common.work import chunks, cores, silent
from fcdb.meaning import model_files, models

_PLAIN_BATCH = 16
_SMALL = 1000
_MORE_ROWS = """
    CREATE TEMP TABLE made AS
        SELECT range AS id, range % {real} + 1 AS image_id, range // {real} % 767 + 1 AS turn
        FROM range({real} + 1, {count} + 1);
    INSERT INTO meaning_vectors SELECT hash(id), 0, 0, vector[turn + 1:] || vector[:turn]
    FROM made JOIN images USING (image_id) JOIN meaning_vectors USING (digest, x, y) ORDER BY id;
    INSERT INTO images SELECT images.* REPLACE (id AS image_id, hash(id) AS digest, '/generated/' || id AS path)
    FROM made JOIN images USING (image_id) ORDER BY id;
"""


def _photos(folders: Folders, options: Options) -> list[Path]:
    photos = images_in(folders.data / "corel1k")
    return photos[:: max(1, len(photos) // options.photos)]


def _without_vectors(folders: Folders, options: Options) -> Path:
    db = folders.work / f"meaning-{options.photos}-plain.duckdb"
    if not db.exists():
        with fcdb.Index(draft := fresh(folders.work / "meaning-draft.duckdb")) as index:
            index.add(_photos(folders, options))
            index.compact()
        draft.rename(db)
    return db


def _add_vectors(folders: Folders, options: Options) -> tuple[float, int]:
    """The seconds and the peak memory of the command, on a copy of the plain index."""
    draft = shutil.copyfile(_without_vectors(folders, options), fresh(folders.work / "meaning-adding.duckdb"))
    peaks = []
    taken = seconds(lambda: peaks.append(peak_bytes(*FCDB, "index", "--meaning", "--db", draft)))
    draft.rename(fresh(folders.work / f"meaning-{options.photos}.duckdb"))
    return taken, peaks[0]


def _with_vectors(folders: Folders, options: Options) -> Path:
    if not (db := folders.work / f"meaning-{options.photos}.duckdb").exists():
        _add_vectors(folders, options)
    return db


def _plain_rate(photos: Sequence[Path]) -> float:
    import torch
    import transformers

    transformers.logging.set_verbosity_error()
    folder = model_files.folder_of(models.choose_model([], MEANING_MODEL, silent))
    model = transformers.AutoModel.from_pretrained(folder, dtype=torch.float32)
    prepare = transformers.AutoImageProcessor.from_pretrained(folder)
    torch.set_num_threads(cores())

    def loop(paths: Sequence[Path]) -> None:
        for batch in chunks(paths, _PLAIN_BATCH):
            with torch.inference_mode():
                model.get_image_features(**prepare([Image.open(path) for path in batch], return_tensors="pt"))

    loop(photos[:1])
    return len(photos) / seconds(partial(loop, photos))


def adding(folders: Folders, options: Options) -> Figures:
    """Adding vectors.

    `fcdb index --meaning` on a compacted index of corel1k, as a whole process. The plain loop runs the same model in
    float32 through transformers, in batches of 16 on the same cores, over a sample of the photos. Its start-up is not
    counted.
    """
    photos = _photos(folders, options)
    plain = _plain_rate(photos[:: max(1, len(photos) // options.sample)][: options.sample])
    taken, peak = _add_vectors(folders, options)
    before, after = (db(folders, options).stat().st_size for db in (_without_vectors, _with_vectors))
    rate = len(photos) / taken
    yield ratios((f"{len(photos):,} photos", f"{rate:.1f} a second", f"A plain loop, {plain:.1f}", rate / plain))
    yield table(
        ("Peak memory", "Growth of the index", "10,000 photos at this rate"),
        [
            (
                f"{peak / 1e6:,.0f} MB",
                f"{(after - before) / len(photos):.0f} bytes an image",
                f"{1e4 / rate / 60:.0f} min",
            )
        ],
    )


def quality(folders: Folders, options: Options) -> Figures:
    """Search by meaning.

    On corel1k. By picture, each photo is a query and is left out of its results. By words, the query is the bare name
    of each class's folder.
    """
    with fcdb.Index(_with_vectors(folders, options)) as index:
        scores = [index.evaluate(measure) for measure in ("meaning", "blend")]
        by_name = statistics.mean(
            hit.label == name for name in index.info().labels for hit in index.search(text=name, k=10)
        )
    rows: list[Sequence[object]] = [(f"{it.measure}, by picture", it.precision_at_10, it.map) for it in scores]
    yield table(("Measure", "P@10", "mAP"), [*rows, ("meaning, by the class's name", float(by_name), "")])


def _grown(folders: Folders, options: Options, count: int) -> Path:
    db = folders.work / f"meaning-{options.photos}-grown-{count}.duckdb"
    if not db.exists():
        draft = shutil.copyfile(_with_vectors(folders, options), fresh(folders.work / "meaning-growing.duckdb"))
        with fcdb.Index(draft) as index:
            index.sql(_MORE_ROWS.format(real=len(index), count=count), write=True)
        draft.rename(db)
    return db


def words(folders: Folders, options: Options) -> Figures:
    """A warm search by words.

    `Index.search(text=...)`, which encodes the words each time and compares them with every vector; the median of 21
    rounds. Beyond corel1k the images are generated rows, each with a photo's vector rotated by some places. The shell
    closes the index after each command.
    """
    large, small = (fcdb.Index(_grown(folders, options, count)) for count in (options.images, _SMALL))

    def search(index: fcdb.Index, where: str | None, closing: bool) -> None:
        index.search(text="a beach at dusk", where=where)
        if closing:
            index.close()

    cases = {"": (None, False), ", with a condition": ("width > height", False), ", as in the shell": (None, True)}
    rows = []
    for name, case in cases.items():
        times = race({"large": partial(search, large, *case), "small": partial(search, small, *case)}, 21)
        ours, theirs = (f"{times[side] * 1000:.0f} ms" for side in ("large", "small"))
        rows.append(
            (f"{options.images:,} images{name}", ours, f"{_SMALL:,}, {theirs}", times["large"] / times["small"])
        )
    yield ratios(*rows)


def _imports_torch(arguments: Sequence[object]) -> bool:
    command = [sys.executable, "-X", "importtime", *FCDB[1:], *map(str, arguments)]
    imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    return any(line.endswith(" torch") for line in imports.splitlines())


def starting(folders: Folders, options: Options) -> Figures:
    """Start-up with vectors.

    Whole processes on corel1k, the median of 5 rounds. Each is compared with a search by `fcd` in the same index
    without vectors.
    """
    db, photo = _with_vectors(folders, options), _photos(folders, options)[0]
    commands = {
        "By `fcd`, without vectors": ("search", photo, "--db", _without_vectors(folders, options)),
        "By `fcd`": ("search", photo, "--db", db),
        "By `meaning`, with an indexed file": ("search", photo, "-m", "meaning", "--db", db),
        "By words": ("search", "--text", "a beach at dusk", "--db", db),
    }
    times = race({name: partial(run, *FCDB, *command) for name, command in commands.items()}, 5)
    first = next(iter(times.values()))
    yield table(
        ("Search", "Time", "Ratio", "Imports torch"),
        [
            (name, f"{taken:.2f} s", f"{taken / first:.2f}x", "yes" if _imports_torch(commands[name]) else "no")
            for name, taken in times.items()
        ],
    )


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--photos", type=int, default=1000, help="how many of corel1k")
    parser.add_argument("--sample", type=int, default=160, help="photos for the plain loop")
    parser.add_argument("--images", type=int, default=100_000, help="in the large index")
    run_parts(parser, "meaning", adding, quality, words, starting)


if __name__ == "__main__":
    main()
