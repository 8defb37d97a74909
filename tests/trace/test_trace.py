"""`fcdb trace`, `--verify` and the landmarks under them, on drawn pictures."""

import os
import shutil
from pathlib import Path

import duckdb
import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFilter, ImageOps

import fcdb
from fcdb.features.landmark_format import MIRROR
from fcdb.features.landmarks import STORED, find_landmarks
from fcdb.registration import evidence, same_form
from fcdb.store.schema.layout import sql_file
from tests.lookalikes import gradient, page, photo, screenshot
from tests.pairs import grainy, lettered, opened, saved, scaled, shot
from tests.store.test_migration import to_format_1

SIZE = (360, 240)
BICUBIC = Image.Resampling.BICUBIC
FRAME = np.array([[0, 0], [360, 0], [360, 240], [0, 240]])


def stamped(image):
    image = image.copy()
    image.paste(shot(50, (110, 110)), (246, 4))
    return image


def pasted(image, on, *places):
    on = on.copy()
    on.paste(image, *places)
    return on


@pytest.fixture(scope="module")
def collection(tmp_path_factory):
    folder = tmp_path_factory.mktemp("collection")
    pictures = {f"photos/{seed}.jpg": shot(seed, SIZE) for seed in range(8)}
    pictures |= {"other/smooth.jpg": gradient(0), "other/tiny.jpg": scaled(photo(20), 0.08), "other/page.jpg": page(1)}
    pictures |= {"other/stamped.jpg": stamped(shot(21, SIZE)), "other/mail.jpg": screenshot(9)}
    pictures["other/post.jpg"] = pasted(scaled(shot(22, SIZE), 0.9), screenshot(0), (200, 90))
    for name, picture in pictures.items():
        (folder / name).parent.mkdir(exist_ok=True)
        picture.save(folder / name, quality=90)
    with fcdb.Index(folder / "index.duckdb") as index:
        index.add(folder)
    return folder


@pytest.fixture
def index(collection, tmp_path):
    with fcdb.Index(shutil.copy(collection / "index.duckdb", tmp_path / "fcdb.duckdb")) as opened:
        yield opened


def names(hits):
    return [Path(hit.path).stem for hit in hits]


def test_a_mirror_flips_fixed_bits_of_an_id():
    grey = np.asarray(shot(1, (257, 193)).convert("L"))
    plain, mirrored = (find_landmarks(np.ascontiguousarray(side))["landmark"] for side in (grey, grey[:, ::-1]))
    assert len(plain) == STORED.landmarks
    assert np.median(np.bitwise_count(plain[:, None] ^ np.uint64(MIRROR) ^ mirrored).min(axis=1)) <= 2
    assert str(MIRROR) in sql_file("landmark_macros")


@pytest.mark.parametrize("size", [(1, 1), (11, 300), (13, 13), (9000, 14)])
def test_any_shape_has_landmarks_or_none(size):
    assert len(find_landmarks(np.asarray(shot(1).convert("L").resize(size)))) <= STORED.landmarks


@pytest.mark.parametrize(
    ("edit", "changes"),
    [
        (lambda image: image, ["the same view"]),
        (lambda image: image.crop((100, 60, 280, 180)), ["cropped to 50%"]),
        (lambda image: ImageOps.mirror(scaled(image, 0.5)), ["resized to 50%", "mirrored"]),
        (
            lambda image: image.rotate(40, BICUBIC).crop((108, 72, 252, 168)),
            ["cropped to 40%", "turned 40° anticlockwise"],
        ),
        (lambda image: image.rotate(-90, expand=True), ["turned 90° clockwise"]),
        (lambda image: image.resize((300, 288)), ["stretched"]),
        (
            lambda image: lettered(ImageOps.grayscale(image), "HELLO THERE", (60, 100), 36),
            ["partly covered or changed"],
        ),
        (lambda image: pasted(image, screenshot(3), (220, 130)), ["inside a larger picture"]),
    ],
)
def test_an_edit_is_traced_and_put_in_words(index, edit, changes):
    [hit] = index.trace(saved(edit(shot(3, SIZE)), quality=75))
    assert (names([hit]), list(hit.changes), hit.mirrored) == (["3"], changes, "mirrored" in changes)
    assert hit.matches >= 8 and not hit.from_index


def test_the_corners_are_those_of_the_shared_part(index):
    [hit] = index.trace(ImageOps.mirror(scaled(shot(2, SIZE).crop((40, 30, 240, 190)), 2)))
    assert np.allclose(hit.in_query, [[0, 0], [400, 0], [400, 320], [0, 320]], atol=2)
    assert np.allclose(hit.in_hit, [[240, 30], [40, 30], [40, 190], [240, 190]], atol=1)


def test_a_whole_is_found_in_a_part(index):
    [hit] = index.trace(shot(22, SIZE))
    assert names([hit]) == ["post"] and np.allclose(hit.in_hit, FRAME * 0.9 + (200, 90), atol=2)


def test_each_source_of_a_collage_is_outlined_where_it_is(index):
    collage = Image.new("RGB", (600, 240))
    for at, seed in enumerate((1, 4, 6)):
        collage.paste(shot(seed, SIZE).crop((80, 0, 280, 240)), (200 * at, 0))
    hits = sorted(index.trace(collage), key=lambda hit: hit.path)
    assert names(hits) == ["1", "4", "6"]
    for at, hit in enumerate(hits):
        assert np.allclose([hit.in_query[0][0], hit.in_query[2][0]], [200 * at, 200 * at + 200], atol=20)
        assert "partly covered or changed" not in hit.changes


def test_both_sources_of_a_splice_are_found(index):
    mask = Image.new("L", SIZE)
    ImageDraw.Draw(mask).ellipse((100, 45, 260, 195), 255)
    part = shot(5, SIZE).rotate(25, BICUBIC)
    hits = index.trace(saved(Image.composite(part, shot(0, SIZE), mask.filter(ImageFilter.GaussianBlur(2)))))
    assert sorted(names(hits)) == ["0", "5"]
    assert np.allclose(np.mean(hits[1].in_query, axis=0), (180, 120), atol=30)


def test_a_small_picture_is_found_on_a_large_screen(index):
    screen = Image.new("RGB", (1920, 1280))
    for at in range(8):
        screen.paste(page(at + 2), (480 * (at % 4), 640 * (at // 4)))
    screen.paste(scaled(shot(7, SIZE), 0.5), (900, 500))
    assert "7" in names(index.trace(screen))


@pytest.mark.parametrize(
    ("stranger", "rule"),
    [
        (lambda: shot(30, SIZE), None),
        (lambda: gradient(3), None),
        (lambda: Image.new("RGB", (80, 60), "teal"), None),
        (lambda: page(2), None),
        (lambda: screenshot(4), same_form.has_other_text_tiles),
        (lambda: stamped(shot(31, SIZE)), evidence.is_stamp),
    ],
)
def test_it_says_no_when_the_answer_is_no(index, stranger, rule, monkeypatch):
    assert index.trace(stranger()) == []
    if rule:
        monkeypatch.setattr(f"{rule.__module__}.{rule.__name__}", lambda *arguments: False)
        assert index.trace(stranger())


@pytest.mark.parametrize("name", ["smooth", "tiny"])
def test_smooth_and_tiny_pictures_are_found_through_the_dictionaries(index, collection, name):
    copy = saved(scaled(ImageOps.mirror(Image.open(collection / "other" / f"{name}.jpg")), 1.25))
    assert names(index.trace(copy)) == [name]


def test_the_command_and_its_options(index, collection, cli):
    collage = pasted(shot(2, SIZE), pasted(shot(1, SIZE), Image.new("RGB", (720, 240))), (360, 0))
    collage.save("<b>.png")
    shot(30).save("stranger.png")
    result = cli("trace", "<b>.png", "stranger.png", "-f", "json")
    assert {"query", "rank", "image_id", "path", "matches", "mirrored", "in_query", "in_hit"} <= result.json[0].keys()
    assert [row["rank"] for row in result.json] == [1, 2] and "Not in the collection: stranger.png" in result.err
    assert cli("trace", "stranger.png", "-f", "json").json == []
    [right] = cli("trace", "<b>.png", "--region", "360,0,360,240", "-f", "json").json
    assert right["path"].endswith("2.jpg") and np.allclose(right["in_query"], FRAME + np.array([360, 0]), atol=2)
    assert cli("trace", "-", "--where", "path LIKE '%1.jpg'", "-f", "paths", stdin=saved(collage)).out.endswith(
        "/1.jpg\n"
    )
    assert cli("trace", "<b>.png", "--in", collection / "other", "-f", "json").json == []
    assert cli("trace", f"id:{right['image_id']}", "-f", "json").json == []
    gallery = cli("trace", "<b>.png", "-f", "html").out
    assert gallery.count("<figure") == 4 and "&lt;b&gt;.png" in gallery
    assert "cannot read absent.jpg" in cli("trace", "absent.jpg").err


def test_with_the_drive_unplugged_it_answers_from_the_index_and_says_so(empty, collection, cli):
    empty.add(shutil.copytree(collection, "drive"))
    os.rename("drive", "unplugged")
    shot(3, SIZE).crop((40, 20, 300, 200)).save("crop.jpg")
    screenshot(4).save("mail.png")
    result = cli("trace", "crop.jpg", "-f", "json")
    assert [(Path(row["path"]).name, row["from_index"]) for row in result.json] == [("3.jpg", True)]
    assert "from the index alone" in result.err
    result = cli("trace", "mail.png", "-f", "json")
    assert result.json == [] and "from the index alone" in result.err


def test_missing_landmarks_are_never_silent(index, collection, cli):
    shot(3, SIZE).save("query.jpg")
    index.close()
    to_format_1("fcdb.duckdb")
    for command in ("trace query.jpg", "search query.jpg --verify", "eval --verify"):
        result = cli(*command.split())
        assert result.status == 1 and "fcdb index --landmarks" in result.err
    assert "14 images have no taken_at" in cli("search", "query.jpg", "--where", "taken_at IS NOT NULL").err
    cli("index", collection / "photos")
    result = cli("trace", "query.jpg", "-f", "json")
    assert len(result.json) == 1 and "6 of 14 images have no landmarks" in result.err


def test_tiles_give_one_place_in_the_scene(tmp_path):
    scene = grainy(photo(8, (640, 512)), 8)
    scene.save("scene.png")
    with fcdb.Index("tiles.duckdb", recipe=fcdb.Recipe(tile=192)) as index:
        index.add("scene.png")
        [hit] = index.trace(scene.rotate(30, BICUBIC, center=(300, 250)).crop((200, 150, 400, 350)))
    assert np.allclose(np.mean(hit.in_hit, axis=0), (300, 250), atol=2)


def test_shards_give_the_same_hits(index, collection):
    query = saved(shot(3, SIZE).crop((40, 20, 300, 200)))
    with fcdb.Index("shards") as sharded:
        sharded.add(collection / "photos", shards=2)
        assert [(hit.path, hit.in_hit) for hit in sharded.trace(query)] == [
            (hit.path, hit.in_hit) for hit in index.trace(query)
        ]


def test_the_macro_works_in_a_stock_client(index):
    ImageOps.mirror(shot(3, SIZE)).save("mirrored.jpg")
    index.add("mirrored.jpg")
    index.close()
    with duckdb.connect("fcdb.duckdb", read_only=True) as client:
        path, shared, mirrored = client.sql(
            "SELECT path, shared, mirrored FROM landmark_candidates(15, k := 3)"
        ).fetchall()[0]
    assert path.endswith("3.jpg") and shared > 30 and mirrored


def test_verify_moves_a_far_source_to_the_front_with_its_own_distance(index):
    query = saved(pasted(scaled(shot(3, SIZE), 0.7), screenshot(12), (300, 150)))
    everything = {hit.image_id: hit for hit in index.search(query, 100)}
    hits = index.search(query, 4, verify=True)
    assert names(hits)[0] == "3" != names(everything.values())[0]
    assert [hit.rank for hit in hits] == [1, 2, 3, 4]
    assert all(hit.distance == everything[hit.image_id].distance for hit in hits)
    assert hits[0].image_id not in [hit.image_id for hit in index.search(hits[0].image_id, verify=True)]


def test_eval_verify_finds_other_views(empty, cli):
    for seed in range(5):
        os.makedirs(f"p/{seed}")
        shot(seed, SIZE).save(f"p/{seed}/whole.jpg")
        ImageOps.grayscale(shot(seed, SIZE)).rotate(70, BICUBIC).save(f"p/{seed}/turned.jpg")
    empty.add("p")
    assert empty.evaluate().precision_at_1 < cli("eval", "--verify", "-f", "json").json["precision_at_1"] == 1
    empty.sql("UPDATE images SET label = 'one'", write=True)
    assert "mean nothing" in cli("eval").err


def test_explain_draws_the_matched_landmarks(empty, cli):
    why = empty.explain(shot(1), opened(saved(ImageOps.mirror(shot(1)))))
    here, there = np.array(why.landmarks).transpose(1, 0, 2)
    assert len(here) > 50 and np.allclose(here * (-1, 1) + (1, 0), there, atol=0.05)
    assert why.ringed[0].tobytes() != why.pictures[0].tobytes()
    assert empty.explain(shot(1), shot(2)).ringed == ()


def test_an_almost_empty_form_with_other_words_is_no_source(empty):
    for name, words in (
        ("mine.png", "Row 12 Seat 5\nBooking 8837261"),
        ("other.png", "Row 31 Seat 9\nBooking 1204950"),
    ):
        ticket = Image.new("RGB", (750, 1334), "white")
        ticket.paste("navy", (0, 0, 750, 150))
        ImageDraw.Draw(ticket).text((40, 300), words, "black", font_size=30)
        ticket.save(name)
    scaled(Image.open("mine.png"), 0.6).save("sent.jpg")
    empty.add("mine.png")
    assert names(empty.trace("sent.jpg")) == ["mine"] and not empty.trace("other.png")
