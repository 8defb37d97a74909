"""Videos: copies, stills, and the cost of indexing and of `dupes`: python -m bench.video DATA [PART]...

The edited copies come from cases/video_copies.py beside DATA, which needs ffmpeg.
"""

import json
import shutil
import sys
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from itertools import combinations
from pathlib import Path
from typing import Any

import av
import numpy as np
from PIL import Image

import fcdb
from bench.common import (
    FCDB,
    Figures,
    Folders,
    Options,
    fresh,
    parser_for,
    peak_bytes,
    race,
    ratios,
    run,
    run_parts,
    seconds,
    table,
)
from bench.footage import film, generated_index

Truth = dict[str, dict[str, Any]]

_DECODE = (
    "import av, sys; container = av.open(sys.argv[1]); stream = container.streams.video[0];"
    "stream.thread_type = 'AUTO'; sum(1 for _ in container.decode(stream))"
)
_BASELINE_BITS, _BASELINE_SHARE = 8, 0.8


def _truth(folders: Folders) -> tuple[Path, Truth]:
    """A folder with `originals/` and `copies/`, and the row of each file by its path."""
    made, folder = folders.work / "video-copies", folders.work / "video-library"
    if not (made / "truth.json").exists():
        run(sys.executable, folders.data.parent / "cases" / "video_copies.py", made, folders.data / "video")
    rows = {}
    for row in json.loads((made / "truth.json").read_text()):  # it names every file, so beside them it would keep all
        path = folder / ("originals" if row["kind"] == "original" else "copies") / Path(row["file"]).name
        path.parent.mkdir(parents=True, exist_ok=True)
        rows[str(path if path.exists() else shutil.copyfile(made / row["file"], path))] = row
    return folder, rows


def _originals(truth: Truth) -> dict[str, str]:
    return {row["source"]: path for path, row in truth.items() if row["kind"] == "original"}


def _frame_hashes(path: str) -> Iterator[int]:
    import imagehash

    with av.open(path) as container:
        due = 0.0
        for frame in container.decode(video=0):
            if (second := frame.time or 0) >= due:
                picture: Image.Image = frame.to_image(width=64, height=64).rotate(frame.rotation)
                due = second + 1
                yield int(str(imagehash.phash(picture)), 16)


def _baseline_links(truth: Truth) -> set[frozenset[str]]:
    hashes = {path: np.array(list(_frame_hashes(path)), np.uint64) for path in truth}
    links = set()
    for a, b in combinations(truth, 2):
        is_near = np.bitwise_count(hashes[a][:, None] ^ hashes[b]) <= _BASELINE_BITS
        if max(is_near.any(axis=0).mean(), is_near.any(axis=1).mean()) >= _BASELINE_SHARE:
            links.add(frozenset((a, b)))
    return links


def copies(folders: Folders, options: Options) -> Figures:
    """Copies of real clips.

    `dupes` on the clips of data/video and their edited copies, all in one index. A copy is linked if it is in its
    original's group. Strangers are pairs from different clips, which include eight takes of one fixed camera and the
    copies that share an intro. The baseline links two videos if 80% of the pHashes of either, one a second, are within
    8 bits of one of the other's. The rules were tuned on these clips.
    """
    folder, truth = _truth(folders)
    truth = {path: row for path, row in truth.items() if not row["kind"].startswith("still")}
    with fcdb.Index(fresh(folders.work / "video-copies.duckdb")) as index:
        index.add(folder, exclude=["*.jpg"])
        groups = index.dupes()
    links = {frozenset((a.image.path, b.image.path)) for group in groups for a, b in combinations(group.images, 2)}
    spare = {file.image.path for group in groups for file in group.images if file.spare}
    originals, rows, made = (
        _originals(truth),
        [],
        {path: row for path, row in truth.items() if row["kind"] != "original"},
    )
    for name, pairs in (("fcdb", links), ("Frame hashes", _baseline_links(truth))):
        linked = [path for path, row in made.items() if {path, originals[row["source"]]} in pairs]
        strangers = sum(len({truth[path]["source"] for path in pair}) > 1 for pair in pairs)
        trims = sum(made[path]["kind"] in ("trimmed", "piece") for path in linked)
        rows.append((name, len(linked) / len(made), trims, strangers))
    trimmed = sum(row["kind"] in ("trimmed", "piece") for row in made.values())
    yield table(("", f"Copies linked, of {len(made)}", f"Trims linked, of {trimmed}", "Strangers linked"), rows)
    messenger = [path for path, row in made.items() if row["kind"] == "messenger" and row["seconds"] > 2]
    wrong = sum(truth[path]["kind"] == "original" or bool(truth[path]["adds"]) for path in spare)
    yield table(
        (
            "Originals, or copies that add something, spare",
            f"Messenger copies over 2 s spare, of {len(messenger)}",
            "All copies spare",
        ),
        [(wrong, len(spare.intersection(messenger)) / len(messenger), len(spare) / len(made))],
    )


def stills(folders: Folders, options: Options) -> Figures:
    """Tracing stills and clips.

    The index has the clips of data/video. The first hit counts. A cropped still keeps 70% of each side.
    """
    folder, truth = _truth(folders)
    originals, asked, found, placed = _originals(truth), Counter[str](), Counter[str](), Counter[str]()
    kinds = {"still": "Whole stills", "still_crop": "Cropped stills", "trimmed": "Trimmed clips"}
    queries = {path: row for path, row in truth.items() if row["kind"] in kinds}
    with fcdb.Index(fresh(folders.work / "video-stills.duckdb")) as index:
        index.add(folder / "originals")
        for row, hits in zip(queries.values(), index.trace_many(queries), strict=True):
            is_found = bool(hits) and hits[0].path == originals[row["source"]]
            asked[row["kind"]] += 1
            found[row["kind"]] += is_found
            placed[row["kind"]] += is_found and abs((hits[0].seconds or 0) - row["spans"][0][1]) <= 0.5
    rows = [(name, asked[kind], found[kind] / asked[kind], placed[kind] / asked[kind]) for kind, name in kinds.items()]
    yield table(("Query", "Count", "In the right video", "And within 0.5 s"), rows)


def _full_hd(folders: Folders, minutes: int) -> Path:
    path, once = folders.work / f"1080p-{minutes}" / "clip.mp4", folders.work / "1080p.mp4"
    ffmpeg = ("ffmpeg", "-nostdin", "-v", "error", "-y")
    if not once.exists():
        clips = [
            word for name in ("01_dog", "04_coffee") for word in ("-i", folders.data / "video" / f"sam2_{name}.mp4")
        ]
        graph = "concat=n=2:v=1:a=1[v][a];[v]scale=1920:1080[big]"
        coding = ("-c:v", "libx264", "-preset", "veryfast", "-b:v", "8M", "-g", "30")
        run(*ffmpeg, *clips, "-filter_complex", graph, "-map", "[big]", "-map", "[a]", *coding, once)
    if not path.exists():
        path.parent.mkdir(exist_ok=True)
        run(*ffmpeg, "-stream_loop", "-1", "-i", once, "-t", 60 * minutes, "-c", "copy", path)
    return path


def indexing(folders: Folders, options: Options) -> Figures:
    """Indexing 1080p.

    Whole processes, on all cores. Two real clips, enlarged to H.264 at 8 Mbit/s and 30 frames a second, are repeated.
    The other side decodes every frame with PyAV, and does nothing with it.
    """
    path, db = _full_hd(folders, options.minutes), folders.work / "1080p.duckdb"
    sides: dict[str, Callable[[], object]] = {
        "index": lambda: run(*FCDB, "index", path, "--db", fresh(db)),
        "decode": partial(run, sys.executable, "-c", _DECODE, path),
    }
    took = race(sides, options.rounds)
    work = f"One video of {options.minutes} minutes"
    yield ratios(
        (work, f"{took['index']:.1f} s", f"Decoding alone, {took['decode']:.1f} s", took["index"] / took["decode"])
    )


def length(folders: Folders, options: Options) -> Figures:
    """Memory and disk for a long video.

    A generated film, with a moving camera and a new photo every 4 seconds, so that it gets as many scenes as a video
    can. Memory is the peak of the largest process. The index is as `index` leaves it, less an index of one minute.
    """
    peaks, sizes = [], []
    for minutes in (1, 60):
        db = fresh(folders.work / "film.duckdb")
        peaks.append(peak_bytes(*FCDB, "index", film(folders, 60 * minutes), "--db", db))
        sizes.append(db.stat().st_size)
    yield ratios(("Peak memory for an hour", f"{peaks[1] / 1e6:.0f} MB", "A minute", peaks[1] / peaks[0]))
    yield table(
        ("Index for each minute", "For the whole hour"),
        [(f"{(sizes[1] - sizes[0]) / 59e3:.0f} kB", f"{sizes[1] / 1e6:.1f} MB")],
    )


def hours(folders: Folders, options: Options) -> Figures:
    """`dupes` on many hours.

    A first run, as a whole process. The samples are generated rows, with no real files behind them: a camera wanders
    over the 1,000 Corel photos, and a tenth of the videos are takes of ten fixed cameras. None is a copy, so this
    is the cost of looking. Each pair of copies adds the time of decoding it.
    """
    took = {}
    for count in (options.hours // 10, options.hours):
        db = shutil.copyfile(generated_index(folders, count), fresh(folders.work / "hours.duckdb"))
        took[count] = seconds(partial(run, *FCDB, "dupes", "--db", db))
    (few, short), (many, long) = took.items()
    yield ratios((f"{many} hours", f"{long:.1f} s", f"{few} hours, {short:.1f} s", long / short))


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--minutes", type=int, default=3)
    parser.add_argument("--rounds", type=int, default=1)
    parser.add_argument("--hours", type=int, default=100)
    run_parts(parser, "video", copies, stills, indexing, length, hours)


if __name__ == "__main__":
    main()
