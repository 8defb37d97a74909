"""`dupes`: how much it links, and whether it ever calls a unique file spare.

python -m bench.spares DATA [wild] [quick] [stay] [plain] [small] [--show]
"""

import io
import keyword
import re
import shutil
import subprocess
import sys
from collections import Counter
from collections.abc import Callable, Iterable
from itertools import combinations, cycle
from pathlib import Path
from random import Random
from typing import NamedTuple

from PIL import Image, ImageDraw, ImageFont

import fcdb
from bench.common import Figures, Folders, Options, fresh, images_in, in_work_folder, parser_for, run_parts, table

Copy = Callable[[Image.Image, Path], None]


class Case(NamedTuple):
    """Patterns for the paths of the files that must be spare, and of those that may be. All others must stay."""

    must_go: tuple[str, ...] = ()
    may_go: tuple[str, ...] = ()


NOTHING_GOES = (
    *("burst_handheld", "exposure_bracket", "memes_with_template", "multiband_tiff", "screenshots_other_text"),
    *("tiff_same_first_page", "lightroom_previews", "photos_library"),
    *("bin_or_snapshot_kept", "document_packages", "one_file_two_names", "server_stores"),
)
CASES = {
    "bit_rot_twin": Case(may_go=("-flaky",)),
    "finer_resave": Case(may_go=("saved again later",)),
    "gain_map": Case(may_go=("export.jpg",)),
    "hard_links": Case(may_go=("a.jpg",)),
    "heic_vs_jpeg": Case(must_go=("converted.jpg",)),
    "jpeg_missing_end": Case(must_go=("no_end_marker", "last_200_bytes_lost")),
    "jpeg_of_png": Case(must_go=(".jpg",)),
    "leak_better_copy": Case(may_go=("train",)),
    "p3_original": Case(must_go=("-sent",)),
    "page_copy_missed": Case(must_go=("drawn.png", "scan.jpg")),
    "png_of_jpeg": Case(must_go=("pasted.png",)),
    "stripped_exif": Case(must_go=("shared.jpg", "resaved.jpg")),
    "upscaled_copy": Case(must_go=("enlarged",)),
    "link_target_spare": Case(must_go=("^all/others",)),
    "png_editable_source": Case(must_go=("-bare",)),
    "same_faces_not_spare": Case(must_go=("(shrunk|resaved)_.*-later",)),
    "thermal_radiometric": Case(must_go=("stripped_.*-bare",)),
    **dict.fromkeys(("finder_tags", "sidecars_elsewhere", "takeout_sidecar_names"), Case(must_go=("/plain",))),
    **dict.fromkeys(NOTHING_GOES, Case()),
}
"""By the name of the script, among the cases beside DATA, that builds each."""


def _scaled(scale: float, resampling: Image.Resampling, format: str = "JPEG", **options: int) -> Copy:
    def copy(image: Image.Image, path: Path) -> None:
        size = (round(image.width * scale), round(image.height * scale))
        image.resize(size, resampling).save(path.with_suffix(f".{format.lower()}"), format, **options)

    return copy


def _twice(image: Image.Image, path: Path) -> None:
    image.save(file := io.BytesIO(), "JPEG", quality=70)
    _scaled(0.75, Image.Resampling.LANCZOS, quality=85)(Image.open(file), path)


_LANCZOS, _BICUBIC, _BILINEAR = Image.Resampling.LANCZOS, Image.Resampling.BICUBIC, Image.Resampling.BILINEAR
PLAIN: dict[str, Copy] = {
    "JPEG 50": _scaled(1, _LANCZOS, quality=50),
    "JPEG 75": _scaled(1, _LANCZOS, quality=75),
    "JPEG 95": _scaled(1, _LANCZOS, quality=95),
    "half size": _scaled(0.5, _LANCZOS, quality=85),
    "three quarters": _scaled(0.75, _BICUBIC, quality=90),
    "a third, as PNG": _scaled(1 / 3, _BILINEAR, "PNG"),
    "PNG": _scaled(1, _LANCZOS, "PNG"),
    "WebP": _scaled(1, _LANCZOS, "WEBP", quality=80),
    "half size, as WebP": _scaled(0.5, _LANCZOS, "WEBP", quality=80),
    "enlarged": _scaled(1.5, _BICUBIC, quality=90),
    "JPEG 70, then resized": _twice,
}
_SCORES = ("Copies of", "Linked", "Spare", "Originals called spare")
SMALL = {name: PLAIN[name] for name in ("JPEG 75", "JPEG 95", "PNG", "three quarters", "enlarged")}


def _groups(folders: Folders, *paths: Path | Iterable[Path], quick: bool = False) -> list[fcdb.DuplicateGroup]:
    with fcdb.Index(fresh(folders.work / "spares.duckdb")) as index:
        index.add(
            [path for some in paths for path in ([some] if isinstance(some, Path) else some)], landmarks=not quick
        )
        return list(index.dupes(quick=quick))


def _pairs(groups: list[fcdb.DuplicateGroup]) -> list[tuple[Path, ...]]:
    return [pair for group in groups for pair in combinations([Path(copy.image.path) for copy in group.images], 2)]


def _show(group: fcdb.DuplicateGroup) -> None:
    for copy in group.images:
        print("   ", *Path(copy.image.path).parts[-2:], copy.relation, copy.spare, copy.differences, copy.only_here)
    print()


def wild(folders: Folders, options: Options) -> Figures:
    """`dupes` on edited copies.

    corel1k and its 600 copies in `wild`. A copy is linked if it is in one group with its original or with another
    copy of it. Pair precision is the share of pairs within groups that are of one photo.
    """
    yield from _on_wild(folders, options, quick=False)


def quick(folders: Folders, options: Options) -> Figures:
    """`dupes --quick` on edited copies.

    The same set and measures, on an index without landmarks.
    """
    yield from _on_wild(folders, options, quick=True)


def _on_wild(folders: Folders, options: Options, *, quick: bool) -> Figures:
    groups = _groups(folders, folders.data / "corel1k", folders.data / "wild", quick=quick)
    pairs, copies = _pairs(groups), images_in(folders.data / "wild")
    right = {path for pair in pairs if pair[0].name == pair[1].name for path in pair}
    precision = sum(a.name == b.name for a, b in pairs) / len(pairs)
    lost = [group for group in groups if any(copy.spare and "corel1k" in copy.image.path for copy in group.images)]
    kept = f"{sum('corel1k' in group.keep.path for group in groups)} of {len(groups)}"
    row = (len(right.intersection(copies)) / len(copies), precision, len(lost), kept)
    yield table(("Copies linked", "Pair precision", "Originals called spare", "Groups that keep the original"), [row])
    if options.show:
        print("missed:", Counter(copy.parent.name for copy in copies if copy not in right))
        print(
            "kept over the original:",
            Counter(Path(group.keep.path).parent.name for group in groups if "wild" in group.keep.path),
        )
        print("spare:", Counter(Path(c.image.path).parent.name for group in groups for c in group.images if c.spare))
        for group in groups:
            if group in lost or len({Path(copy.image.path).name for copy in group.images}) > 1:
                _show(group)


def _matching(folder: Path, patterns: tuple[str, ...]) -> set[Path]:
    """The files whose path within the folder matches one of these regular expressions."""
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path for path in files if any(re.search(it, path.relative_to(folder).as_posix()) for it in patterns)}


def stay(folders: Folders, options: Options) -> Figures:
    """Files that must stay.

    Folders that imitate situations in which a file could be lost, such as memes of one template, payment screenshots,
    TIFFs with one cover page and real exposure brackets. The scripts that build them are read from `DATA/../cases`.
    """
    places = {name: folders.data / "camera" / name for name in ("brackets-exif", "brackets-plain")}
    for name in CASES:
        places[name] = folders.work / "cases" / name
        if not places[name].exists():
            script = folders.data.parent / "cases" / f"{name}.py"
            subprocess.run([sys.executable, script, places[name], folders.data], check=True)
    wrong = missed = 0
    for name, folder in places.items():
        case, groups = CASES.get(name, Case()), _groups(folders, folder)
        spare = {Path(copy.image.path) for group in groups for copy in group.images if copy.spare}
        lost = spare - _matching(folder, case.must_go + case.may_go)
        kept = _matching(folder, case.must_go) - spare
        wrong, missed = wrong + len(lost), missed + len(kept)
        for what, paths in (("must stay", lost), ("must go", kept)):
            for path in sorted(paths):
                print(f"{name}: {path.relative_to(folder)} {what}", flush=True)
        if options.show:
            print(name)
            list(map(_show, groups))
    yield table(("Folders", "Files wrongly called spare"), [(len(places), wrong)])
    print(f"files that could go, but stay: {missed}")


def _copied(folder: Path, originals: Iterable[Path], ways: dict[str, Copy]) -> dict[str, tuple[Path, str]]:
    """One copy of each original, the ways in turn. By the copy's stem, its original and its way."""
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    made = {}
    for number, (original, name) in enumerate(zip(originals, cycle(ways))):
        ways[name](Image.open(original).convert("RGB"), folder / f"copy{number}")
        made[f"copy{number}"] = original, name
    return made


def _score(what: str, groups: list[fcdb.DuplicateGroup], made: dict[str, tuple[Path, str]], show: bool) -> list[object]:
    def source(path: Path) -> Path:
        return made[path.stem][0] if path.stem in made else path

    linked, spare, total = Counter[str](), Counter[str](), Counter(name for _, name in made.values())
    for group in groups:
        paths = [Path(copy.image.path) for copy in group.images]
        for copy, path in zip(group.images, paths, strict=True):
            if path.stem in made and source(path) in paths:
                linked[made[path.stem][1]] += 1
                spare[made[path.stem][1]] += copy.spare
                if show and not copy.spare:
                    print(made[path.stem][1])
                    _show(group)
    print(table((what, "linked", "spare"), [(name, linked[name] / n, spare[name] / n) for name, n in total.items()]))
    strangers = sum(source(a) != source(b) for a, b in _pairs(groups))
    lost = sum(c.spare and Path(c.image.path).stem not in made for group in groups for c in group.images)
    print(f"{what}: {strangers} pairs of unrelated pictures", flush=True)
    return [what, linked.total() / len(made), spare.total() / len(made), lost]


def plain(folders: Folders, options: Options) -> Figures:
    """`dupes` on plain copies of photos.

    Each original gets one copy, made with Pillow: resized, re-encoded, converted or enlarged, and without metadata.
    """
    originals = [*images_in(folders.data / "corel1k")[::5], *images_in(folders.data / "ukbench1k")[::12]]
    originals += [
        path for path in images_in(folders.data / "camera" / "jpeg") if Image.open(path).getexif().get(274, 1) == 1
    ]
    originals = [in_work_folder(folders, path) for path in originals]
    made = _copied(folders.work / "plain", originals, PLAIN)
    yield table(_SCORES, [_score("photos", _groups(folders, originals, folders.work / "plain"), made, options.show)])


def _page(number: int, folder: Path) -> Path:
    random, sheet = Random(number), Image.new("L", (850, 1100), 255)
    draw, words = ImageDraw.Draw(sheet), keyword.kwlist
    draw.text((70, 60), "Statement of account", 0, ImageFont.load_default(36))
    for top in range(150, random.randrange(500, 1000), 26):
        draw.text((70, top), " ".join(random.choices(words, k=random.randrange(8, 16))), 0, ImageFont.load_default(16))
    sheet.save(path := folder / f"page{number}.png")
    return path


def small(folders: Folders, options: Options) -> Figures:
    """`dupes` on plain copies of pages and small images.

    The same for generated pages of text, and for 64x64 satellite patches. A page can be spare because its PNG copy
    has the same pixels.
    """
    rows = []
    (folder := folders.work / "pages").mkdir(exist_ok=True)
    sets = {
        "pages": [_page(number, folder) for number in range(120)],
        "patches": [in_work_folder(folders, path) for path in images_in(folders.data / "eurosat10k")[::5]],
    }
    for what, originals in sets.items():
        made = _copied(folders.work / "small", originals[:: 2 if what == "pages" else 4], SMALL)
        rows.append(_score(what, _groups(folders, originals, folders.work / "small"), made, options.show))
    yield table(_SCORES, rows)


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--show", action="store_true", help="list the mistakes")
    run_parts(parser, "copies", wild, quick, stay, plain, small)


if __name__ == "__main__":
    main()
