"""Finding copies, on drawn pictures."""

import io
import threading
import zlib
from itertools import combinations

import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageOps

from bench.edits import EDITS, crop, recompress
from fcdb.analysis.copies.finder import group_copies
from fcdb.analysis.copies.records import Item
from tests.lookalikes import LOOKALIKES, page, photo, screenshot

DIFFERENCES = {
    "JPEG 20": "re-encoded",
    "half size": "resized to 50%",
    "crop 90%": "cropped to 90%",
    "crop 70%": "cropped to 70%",
    "crop 50%": "cropped to 50%",
    "mirror": "mirrored",
    "turn 90°": "turned 90°",
    "turn 10°": "turned 10°",
    "brighter": "brighter",
    "greyscale": "greyscale",
    "blur": "blurred",
    "caption": "caption or overlay",
    "border": "border",
}


def find(images, *, neighbours=None, gone=(), threads=1, stored=None, **options):
    """Search as an index would, by default with every image a neighbour of every other."""
    items = []
    for index, image in enumerate(images):
        encoded = io.BytesIO()
        image.save(encoded, "JPEG", quality=92)
        items.append(Item(*image.size, encoded.tell(), zlib.crc32(image.tobytes()), f"{index:03}.jpg"))
    if neighbours is None:
        neighbours = [[j for j in range(len(images)) if j != i] or [-1] for i in range(len(images))]
    rows = np.array(neighbours, np.int64)

    def thumbnails(indices):
        return [recompress(images[index].resize((64, 64)), 85) for index in indices]

    def original(index, side):
        image = images[index].copy()
        image.thumbnail((side, side))
        return None if index in gone else image

    return group_copies(items, rows, stored or thumbnails, original, threads=threads, **options)


def sets(groups):
    return [{member.item for member in group.members} for group in groups]


def with_words(image, words, place, **style):
    image = image.copy()
    ImageDraw.Draw(image).text(place, words, **style)
    return image


@pytest.mark.parametrize("edit", EDITS)
def test_each_edit_is_found_and_named(edit):
    (group,) = find([photo(1), photo(2), EDITS[edit](photo(1))])
    assert (group.keep, [member.item for member in group.members]) == (0, [0, 2])
    assert group.members[0].differences == ()
    assert group.members[1].differences == (DIFFERENCES[edit],)


@pytest.mark.parametrize("edit", sorted(set(EDITS) - {"mirror", "turn 90°", "brighter"}))
def test_the_original_is_kept_even_when_its_name_sorts_last(edit):
    (group,) = find([EDITS[edit](photo(3)), photo(3)])
    assert group.keep == 1


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (lambda image: image.crop((120, 0, 300, 120)), "cropped to 60%"),
        (lambda image: image.crop((20, 0, 212, 200)), "cropped to 80%"),
        (lambda image: ImageOps.mirror(image.crop((0, 60, 210, 200))), "mirrored"),
        (lambda image: image.resize((150, 150)), "stretched"),
        (lambda image: ImageOps.expand(image, 50, "teal"), "border"),
        (lambda image: ImageOps.expand(image, (0, 0, 0, 40), "white"), "border"),
        (lambda image: image.rotate(-14, Image.Resampling.BICUBIC, True, fillcolor="white"), "turned 14°"),
        (lambda image: image.rotate(3, fillcolor="red"), "turned 3°"),
        (lambda image: image.rotate(180), "turned 180°"),
        (lambda image: image.rotate(270, expand=True), "turned 90°"),
        (ImageOps.flip, "flipped"),
        (lambda image: image.point(lambda level: 0.7 * level), "darker"),
        (lambda image: with_words(image, "SUMMER HOLIDAY", (40, 20), font_size=26), "caption or overlay"),
    ],
)
def test_other_edits(edit, words):
    (group,) = find([photo(4), edit(photo(4))])
    assert words in group.members[1].differences


def test_all_edits_of_a_photo_are_one_group_with_any_number_of_threads():
    images = [photo(5), *(edit(photo(5)) for edit in EDITS.values()), photo(6), crop(photo(6), 0.8)]
    groups = find(images)
    assert sets(groups) == [set(range(14)), {14, 15}]
    assert find(images, threads=3) == groups


@pytest.mark.parametrize("family", LOOKALIKES)
def test_lookalikes_are_not_copies(family):
    assert find([LOOKALIKES[family](seed) for seed in range(6)]) == []


@pytest.mark.parametrize("draw", [page, screenshot])
def test_a_copy_is_found_among_lookalikes(draw):
    assert sets(find([draw(7), draw(8), EDITS["half size"](draw(7))])) == [{0, 2}]


def test_windows_on_one_wallpaper_are_not_copies():
    desktop = photo(7, (900, 600))
    ImageDraw.Draw(desktop).rectangle((300, 250, 620, 340), "white")
    texts = ["Save the changes to this document?", "The printer is out of paper. Try again?", ""]
    assert find([with_words(desktop, text, (315, 280), fill="grey", font_size=14) for text in texts]) == []


def test_a_scene_in_which_something_moved_is_not_a_copy():
    shots = [photo(8), photo(8)]
    for shot, left in zip(shots, (90, 150), strict=True):
        shot.paste(photo(9, (60, 70)), (left, 70))
    assert find(shots) == []


def test_identical_files_group_without_neighbours_or_detail():
    blank = Image.new("RGB", (50, 50), "navy")
    (group,) = find([blank, photo(1), blank], neighbours=[[-1]] * 3)
    assert [(member.item, member.differences) for member in group.members] == [
        (0, ()),
        (2, ("identical file",)),
    ]


def test_identical_files_follow_their_twin_into_a_group():
    half = EDITS["half size"](photo(1))
    (group,) = find([half, half, photo(1)], neighbours=[[-1], [2], [-1]])
    assert [member.differences for member in group.members] == [(), ("resized to 50%",), ("resized to 50%",)]


def test_a_collage_joins_neither_of_its_photos():
    collage = Image.new("RGB", (600, 200))
    collage.paste(photo(1), (0, 0))
    collage.paste(photo(2), (300, 0))
    images = [photo(1), crop(photo(1), 0.9), collage, photo(2), crop(photo(2), 0.9)]
    assert sets(find(images)) == [{0, 1}, {3, 4}]


def test_a_chain_of_crops_does_not_join_its_ends():
    wide = photo(10, (640, 200))
    lefts = range(0, 441, 20)
    chain = [[i - 1, (i + 1) % len(lefts)] for i in range(len(lefts))]
    groups = find([wide.crop((x, 0, x + 200, 200)) for x in lefts], neighbours=chain, strictness="loose")
    assert groups
    assert all(abs(lefts[a] - lefts[b]) < 200 for group in sets(groups) for a, b in combinations(group, 2))


def test_crowds_that_list_only_themselves_are_one_group():
    edits = [EDITS["mirror"], EDITS["greyscale"], EDITS["crop 70%"]]
    images = [recompress(edit(photo(11, (160, 120))), 80 + i) for edit in edits for i in range(6)]
    neighbours = [[i // 6 * 6 + (i + step) % 6 for step in (1, 2, 3, 4)] for i in range(18)]
    assert sets(find(images, neighbours=neighbours)) == [set(range(18))]


def test_a_grey_copy_is_found_beyond_the_neighbours():
    images = [photo(1), photo(2), EDITS["greyscale"](photo(1))]
    assert sets(find(images, neighbours=[[1], [0], [1]])) == [{0, 2}]
    assert find(images, neighbours=[[-1], [0], [-1]]) == []


def test_strictness():
    original, shifted = (photo(12, (360, 200)).crop((left, 0, left + 300, 200)) for left in (0, 36))
    images = [original, EDITS["half size"](original), EDITS["caption"](original), shifted]
    assert sets(find(images, strictness="strict")) == [{0, 1}]
    assert sets(find(images)) == [{0, 1, 2}]
    assert sets(find(images, strictness="loose")) == [{0, 1, 2, 3}]


def test_without_files_only_plain_copies_of_photos_group():
    images = [photo(13), EDITS["half size"](photo(13)), EDITS["caption"](photo(13))]
    images += [LOOKALIKES["form"](seed) for seed in range(2)]
    assert sets(find(images, gone=range(5))) == [{0, 1}]


def test_stored_pictures_and_progress_stay_on_the_calling_thread():
    images = [photo(14), crop(photo(14), 0.9)]
    callers, reports = set(), []

    def stored(indices):
        callers.add(threading.get_ident())
        return [images[index].resize((64, 64)) for index in indices]

    def progress(done, total):
        callers.add(threading.get_ident())
        reports.append(done / total)

    find(images, gone=[1], threads=2, stored=stored, progress=progress)
    assert callers == {threading.get_ident()}
    assert reports == sorted(reports)
    assert reports[-1] == 1


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("size", [(1, 1), (3, 2), (12, 12), (2000, 3), (5, 400), (900, 40)])
def test_odd_sizes_do_not_fail(size):
    image = photo(15).resize(size)
    assert sets(find([image, recompress(image, 95), photo(16)])) in ([], [{0, 1}])


def test_no_items():
    assert find([], neighbours=np.empty((0, 16))) == []
