"""`fcdb dupes` on an index. test_copy_rules.py tests the comparison of two files."""

import math
import os
import shutil
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from PIL import Image, ImageFilter, ImageOps

import fcdb
from fcdb.duplicates import choose, comparison_cache, confirm, jobs, propose, voting
from fcdb.duplicates.compare import confirmation, only_here
from fcdb.duplicates.related_pairs import related_pairs
from fcdb.duplicates.request import DupesRequest
from tests.lookalikes import LOOKALIKES, form, page, photo
from tests.pairs import exif, grainy, lettered, opened, saved, scaled, shot
from tests.store.test_migration import to_format_1


def found(groups):
    return {Path(group["keep"]).name: sorted(Path(image["path"]).name for image in group["images"]) for group in groups}


def test_edited_copies_group_around_their_original(index, cli):
    groups = cli("dupes", "-f", "json").json
    assert found(groups) == {
        "sea-1.jpg": ["sea-1-grey.jpg", "sea-1-small.jpg", "sea-1-turned.jpg", "sea-1.jpg"],
        "sunset-1.jpg": ["sunset-1-brighter.jpg", "sunset-1-cropped.jpg", "sunset-1-mirrored.jpg", "sunset-1.jpg"],
    }
    spare = [image for group in groups for image in group["images"] if image["spare"]]
    assert {"sea-1-small.jpg", "sunset-1-mirrored.jpg"} <= {Path(image["path"]).name for image in spare}
    assert not any(
        "brighter" in image["path"] or "turned" in image["path"]
        for image in spare
        if "turned 90°" not in image["differences"]
    )
    assert sum(group["spare_bytes"] for group in groups) == sum(os.path.getsize(image["path"]) for image in spare)
    assert "mirrored" in next(image["differences"] for image in spare if "mirrored" in image["path"])
    assert cli("dupes", "-f", "paths").out.splitlines() == [image["path"] for image in spare]
    assert cli("dupes", "-f", "html").out.count("<figure") == 8
    assert len(cli("dupes", "--strict", "-f", "paths").out) <= len(cli("dupes", "--loose", "-f", "paths").out)


def test_fifty_copies_are_one_group(index, query):
    os.mkdir("copies")
    for number in range(50):
        Image.open(query).resize((384 - 2 * number, 256 - 4 * number // 3)).save(
            f"copies/{number}.jpg", quality=90 - number
        )
    index.add("copies")
    assert [len(group.images) for group in index.dupes() if group.keep.path == query] == [51]


def test_one_folder_against_another(index, cli, drawn, query):
    os.mkdir("inbox")
    shutil.copy(query, "inbox/same.jpg")
    for name in ("a", "b"):
        Image.new("RGB", (50, 50), "teal").save(f"inbox/{name}.png")
    assert "fcdb index" in cli("dupes", "inbox").err
    index.add("inbox")
    assert list(found(cli("dupes", "inbox", "--against", drawn, "-f", "json").json).values()) == [
        ["same.jpg", "sea-2.jpg"]
    ]
    assert list(found(cli("dupes", "inbox", "-f", "json").json).values()) == [["a.png", "b.png"]]


def test_a_single_image_has_no_duplicates(empty, query):
    empty.add(query)
    assert empty.dupes() == []


def test_an_unknown_strictness_is_refused(index):
    with pytest.raises(fcdb.OptionError, match=r"strictness must be one of .* not 'severe'"):
        index.dupes(strictness="severe")


def test_the_copy_to_keep_is_one_that_still_exists_unchanged(empty, cli, query):
    for name in ("a.jpg", "bb.jpg", "ccc.jpg", "dddd.jpg"):
        shutil.copy(query, name)
    empty.add(".")
    os.remove("a.jpg")
    Image.new("RGB", (50, 50), "teal").save("bb.jpg")
    result = cli("dupes", "-f", "json")
    assert found(result.json) == {"ccc.jpg": ["a.jpg", "ccc.jpg", "dddd.jpg"]} and "not found" in result.err


def test_a_link_is_no_copy_of_its_target(empty, query):
    for name in ("a.jpg", "b.jpg"):
        shutil.copy(query, name)
    empty.add(".")
    os.remove("a.jpg")
    os.symlink("b.jpg", "a.jpg")
    assert empty.dupes() == []


def test_the_library_s_file_is_never_the_spare(empty, cli, query):
    for name in ("in/a.jpg", "library/long name.jpg", "library/longer name.jpg"):
        os.renames(shutil.copy(query, "copy.jpg"), name)
    empty.add(".")
    assert cli("dupes", "in", "--against", "library", "-f", "paths").out == os.path.realpath("in/a.jpg") + "\n"


def write(**files):
    """`a__b_jpg=content` writes p/a/b.jpg."""
    for name, content in files.items():
        path = Path("p", ".".join(name.replace("__", "/").rsplit("_", 1)))
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)


def fates(index, **options):
    """Each group as {name: relation}, with a star for a spare file."""
    groups = index.dupes(**options)
    return [
        {os.path.relpath(copy.image.path, "p"): copy.relation + "*" * copy.spare for copy in group.images}
        for group in groups
    ]


def smaller(content, scale=0.6):
    return saved(scaled(opened(content), scale))


A, B = saved(shot(1)), saved(shot(2))
TWO_COPIES = [{"a.jpg": "keep", "a2.jpg": "copy*"}, {"b.jpg": "keep", "b2.jpg": "copy*"}]


def by_keeper(groups):
    return sorted(groups, key=lambda group: next(iter(group)))


@pytest.fixture
def two_copies(empty):
    write(a_jpg=A, a2_jpg=smaller(A), b_jpg=B, b2_jpg=smaller(B), c_jpg=saved(shot(3)))
    empty.add("p")
    return empty


@pytest.fixture
def reads(monkeypatch):
    """The names of the files whose pixels are read."""
    names = []
    for name in ("read_preview", "load_image"):
        read = getattr(jobs, name)
        monkeypatch.setattr(
            jobs, name, lambda image, digest, read=read: names.append(Path(image.path).name) or read(image, digest)
        )
    return names


@pytest.mark.parametrize("family", LOOKALIKES)
def test_lookalikes_are_not_copies(family, empty):
    write(**{f"{seed}_png": saved(LOOKALIKES[family](seed), "PNG") for seed in range(6)})
    empty.add("p")
    relations = {relation for group in fates(empty) for relation in group.values()}
    assert relations <= ({"keep", "edit"} if family in ("icon", "product") else set()), (
        "one outline may pass for an edit"
    )


def test_a_copy_is_found_among_pages_of_one_letterhead(empty):
    write(**{f"{seed}_png": saved(page(seed), "PNG") for seed in range(8)}, copy_jpg=saved(scaled(page(5), 0.5)))
    empty.add("p")
    assert fates(empty) == [{"5.png": "keep", "copy.jpg": "copy*"}]


def test_a_collage_takes_neither_of_its_photos_and_does_not_join_them(empty):
    collage = Image.new("RGB", (640, 216))
    for left, content in ((0, A), (320, B)):
        collage.paste(opened(content), (left, 0))
    write(a_jpg=A, b_jpg=B, collage_png=saved(collage, "PNG"))
    empty.add("p")
    assert fates(empty) in ([{name: "keep", "collage.png": "edit"}] for name in ("a.jpg", "b.jpg"))
    assert len(related_pairs(empty._handle, DupesRequest())) == 2


def test_the_copy_of_an_edit_can_be_cleared(empty):
    meme = saved(lettered(opened(A), "SUMMER HOLIDAY"))
    write(
        a_jpg=A,
        a2_jpg=smaller(A),
        meme_jpg=meme,
        meme2_jpg=meme,
        sepia_jpg=saved(ImageOps.colorize(opened(A).convert("L"), "#200", "#fec")),
    )
    empty.add("p")
    assert by_keeper(fates(empty)) == [
        {"a.jpg": "keep", "a2.jpg": "copy*", "sepia.jpg": "edit"},
        {"meme.jpg": "keep", "meme2.jpg": "identical*"},
    ]


def test_shots_are_stacked_only_when_asked_and_the_sharpest_leads(empty):
    frames = [grainy(photo(1).filter(ImageFilter.GaussianBlur(blur)), blur) for blur in (1, 0, 2)]
    write(**{f"{at}_jpg": saved(frame, exif=exif(at)) for at, frame in enumerate(frames)})
    write(shared_jpg=smaller(Path("p/0.jpg").read_bytes(), 0.9))
    empty.add("p")
    assert fates(empty) == [{"0.jpg": "keep", "shared.jpg": "copy*"}]
    assert fates(empty, shots=True)[1] == {"1.jpg": "keep", "0.jpg": "shot", "2.jpg": "shot"}


def test_strictness(empty):
    wide = shot(4, (400, 216))
    left, right = wide.crop((0, 0, 320, 216)), wide.rotate(0.5, Image.Resampling.BICUBIC).crop((40, 4, 360, 212))
    write(
        a_jpg=saved(left),
        half_jpg=smaller(saved(left)),
        meme_jpg=saved(lettered(left, "HOLIDAY")),
        moved_jpg=saved(grainy(right, 1, 14)),
    )
    empty.add("p")
    names = {
        level: {name for group in fates(empty, strictness=level) for name in group}
        for level in ("strict", "normal", "loose")
    }
    assert names["strict"] == {"a.jpg", "half.jpg"}
    assert (names["normal"] - names["strict"], names["loose"] - names["normal"]) == ({"meme.jpg"}, {"moved.jpg"})


def test_companions_keep_a_file_unless_the_keeper_has_the_same(empty):
    write(
        x__a_jpg=A,
        x__a_xmp=b"five stars",
        y__a_jpg=A,
        y__a_xmp=b"five stars",
        z__a_jpg=A,
        z__a_mov=b"a live photo",
        a_jpg=A,
    )
    empty.add("p")
    [group] = empty.dupes(prefer="p/x")
    assert {os.path.relpath(copy.image.path, "p"): (copy.spare, copy.only_here) for copy in group.images} == {
        "x/a.jpg": (False, ()),
        "y/a.jpg": (True, ()),
        "a.jpg": (True, ()),
        "z/a.jpg": (False, ("companion file",)),
    }


def test_a_raw_file_does_not_stand_for_a_developed_picture():
    raw, jpeg = (SimpleNamespace(facts=SimpleNamespace(format=name)) for name in ("RAW", "JPEG"))
    assert only_here.is_developed(jpeg, raw) and not only_here.is_developed(raw, jpeg)
    assert only_here.is_developed in only_here.RULES.values()


def test_a_raw_file_and_its_jpeg_are_no_group(shared, empty):
    write(a_dng=(shared / "data/camera/raw/canon_eos_6d.dng").read_bytes())
    write(a_jpg=saved(empty.preview("p/a.dng", 2000)))
    empty.add("p")
    assert len(empty) == 2 and fates(empty, shots=True) == []
    os.rename("p/a.jpg", "p/export.jpg")
    empty.refresh()
    assert sorted(fates(empty)[0].values()) in (["copy", "keep"], ["edit", "keep"])


def test_hard_links_free_their_bytes_only_with_the_last_name(empty):
    write(a_jpg=A, copy_jpg=A)
    os.link("p/a.jpg", "p/a link.jpg")
    empty.add("p")
    [group] = empty.dupes()
    assert group.spare_bytes == len(A) and "hard link" in group.images[1].differences + group.images[2].differences
    os.link("p/copy.jpg", "elsewhere.jpg")
    assert empty.dupes()[0].spare_bytes == 0


def test_another_program_s_file_is_neither_kept_over_a_user_s_nor_spare(empty):
    write(**{"Previews.lrdata/a_jpg": A}, export_jpg=smaller(A))
    empty.add(["p", "p/Previews.lrdata"])
    assert fates(empty) == [{"export.jpg": "keep", "Previews.lrdata/a.jpg": "copy"}]


@pytest.mark.parametrize("name", ["a.bmp", "b.bmp", "small.bmp"])
def test_a_file_that_was_replaced_at_the_same_size_and_time_is_left_out(name, empty):
    write(a_bmp=saved(shot(1), "BMP"), b_bmp=saved(shot(1), "BMP"), small_bmp=saved(scaled(shot(1), 0.5), "BMP"))
    empty.add("p")
    assert len(fates(empty)[0]) == 3
    before = os.stat(path := Path("p", name))
    path.write_bytes(saved(shot(2).resize(Image.open(path).size), "BMP"))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert set(fates(empty)[0]) == {"a.bmp", "b.bmp", "small.bmp"} - {name}


def test_a_second_run_reads_only_what_is_new(two_copies, reads):
    assert by_keeper(fates(two_copies)) == TWO_COPIES
    reads.clear()
    os.renames("p/b2.jpg", "p/b3.jpg")
    write(c2_jpg=smaller(saved(shot(3))))
    two_copies.refresh()
    assert len(fates(two_copies)) == 3 and set(reads) == {"c.jpg", "c2.jpg"}
    rows = two_copies.sql("SELECT relation, spare, count(*) FROM copy_groups GROUP BY ALL ORDER BY ALL").rows
    assert rows == [("copy", True, 3), ("keep", False, 3)]
    two_copies.remove("p/c2.jpg")
    assert len(fates(two_copies)) == len(two_copies.sql("FROM copy_links JOIN images USING (digest)")) == 2
    assert len(two_copies.sql("FROM copy_links")) == 2


def test_few_new_images_are_joined_with_filtered_landmarks(two_copies, monkeypatch):
    monkeypatch.setattr(voting, "_MANY_OLD", 0)
    monkeypatch.setattr(voting, "_FEW_NEW", 0.5)
    two_copies.dupes()
    write(crop_jpg=saved(ImageOps.mirror(shot(3).crop((0, 0, 220, 160)))))
    two_copies.refresh()
    assert {"c.jpg", "crop.jpg"} in map(set, fates(two_copies))


def test_a_large_collection_is_joined_in_blocks(two_copies, monkeypatch):
    monkeypatch.setattr(propose, "_BLOCK", 1)
    write(crop_jpg=saved(shot(3).crop((0, 0, 220, 160))))
    two_copies.refresh()
    assert len(fates(two_copies)) == 3


def test_an_interrupted_run_resumes_and_holds_no_lock_meanwhile(two_copies, reads, monkeypatch):
    monkeypatch.setattr(comparison_cache, "SAVE_SECONDS", 0)

    def interrupt(stage, done, total):
        if done > total / 2:
            with fcdb.Index(two_copies.path, wait=0.1) as other:
                other.sql("CREATE TABLE mine AS SELECT 1", write=True)
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt), fcdb.Index(two_copies.path, progress=interrupt) as index:
        index.dupes()
    reads.clear()
    monkeypatch.setattr(jobs, "confirm_all", None)
    assert by_keeper(fates(two_copies)) == TWO_COPIES and len(reads) == 2


def test_a_run_that_is_interrupted_while_proposing_joins_no_blocks_twice(two_copies, monkeypatch):
    joins, landmark_votes = [], propose.landmark_votes

    def interrupt(stage, done, total):
        if len(joins) == 2:
            raise KeyboardInterrupt

    monkeypatch.setattr(propose, "_BLOCK", 1)
    monkeypatch.setattr(propose, "landmark_votes", lambda *arguments: joins.append(1) or landmark_votes(*arguments))
    with pytest.raises(KeyboardInterrupt), fcdb.Index(two_copies.path, progress=interrupt) as index:
        index.dupes()
    assert by_keeper(fates(two_copies)) == TWO_COPIES and len(joins) == math.comb(len(two_copies), 2)
    assert not os.listdir(f"{two_copies.path}.cache")


def test_a_run_that_is_interrupted_while_confirming_repeats_nothing(two_copies, monkeypatch):
    confirmed, confirm_all = [], jobs.confirm_all

    def recording(reader, pairs):
        outcomes = confirm_all(reader, pairs)
        confirmed.extend(outcome.digests for outcome in outcomes)
        return outcomes

    def interrupt(stage, done, total):
        if confirmed:
            raise KeyboardInterrupt

    monkeypatch.setattr(jobs, "confirm_all", recording)
    with pytest.raises(KeyboardInterrupt), fcdb.Index(two_copies.path, progress=interrupt) as index:
        index.dupes()
    left = two_copies.sql("SELECT digest, other_digest FROM copy_candidates").rows
    assert left and len(two_copies.sql("FROM copy_links")) == 1
    confirmed.clear()
    monkeypatch.setattr(propose, "landmark_votes", None)
    assert by_keeper(fates(two_copies)) == TWO_COPIES and sorted(confirmed) == sorted(left)
    assert not two_copies.sql("FROM copy_candidates").rows


def test_one_progress_bar_that_never_falls(index):
    calls = []
    with fcdb.Index(index.path, progress=lambda *call: calls.append(call)) as watched:
        watched.dupes()
    assert calls == sorted(calls) and len(set(calls)) > 5
    assert {(stage, total) for stage, _, total in calls} == {("Finding copies", 54)} and calls[-1][1] == 54


def test_quick_finds_whole_copies_and_reads_no_other_file(empty, reads, cli):
    crop = saved(opened(A).crop((0, 0, 220, 160)))
    write(a_jpg=A, same_jpg=A, small_jpg=smaller(A), crop_jpg=crop, other_jpg=saved(shot(2)))
    empty.add("p", landmarks=False)
    whole = {"a.jpg", "same.jpg", "small.jpg"}
    [group] = found(cli("dupes", "--quick", "-f", "json").json).values()
    assert set(group) == whole and set(reads) <= whole
    assert set(fates(empty)[0]) == whole | {"crop.jpg"}
    assert [len(group.images) for group in empty.review(quick=True).groups] == [3]
    assert {Path(file.path).name for file in empty.clean(quick=True, edits=True).files} == whole - {"a.jpg"}


def test_a_chain_of_copies_is_compared_in_few_rounds():
    graph = {at: {near: np.eye(3) for near in (at - 1, at + 1) if 0 <= near < 40} for at in range(40)}
    graph[6][7] = np.diag([0.9, 0.9, 1])
    assert set(choose._with_like_views(graph, {1: np.eye(3)}, lambda at: at > 0, 3)) == {1, 2, 3, 4}
    assert set(choose._with_like_views(graph, {1: np.eye(3)}, lambda at: at > 0, 30)) == set(range(1, 7))


def test_a_large_set_still_has_its_spare_copies_and_crops(empty, monkeypatch):
    monkeypatch.setattr(choose, "_LARGE_SET", 1)
    left, right = (saved(opened(A).crop((x, 0, x + 220, 160))) for x in (0, 30))
    write(a_jpg=A, b_jpg=smaller(A), c_jpg=smaller(A, 0.7), left_jpg=left, right_jpg=right)
    empty.add("p")
    as_large = [[(file.image.path, file.spare) for file in group.images] for group in empty.dupes()]
    monkeypatch.setattr(choose, "_LARGE_SET", 100)
    assert as_large == [[(file.image.path, file.spare) for file in group.images] for group in empty.dupes()]
    assert sum(spare for _, spare in as_large[0]) >= 2


def test_a_crowd_that_loses_its_hub_stays_one_group(empty, monkeypatch):
    monkeypatch.setattr(confirm, "_WELL_LINKED", 1)
    write(**{f"{at}_jpg": smaller(A, 1 - at / 20) for at in range(7)})
    empty.add("p")
    assert [len(group) for group in fates(empty)] == [7]
    empty.remove(["p/2.jpg", "p/3.jpg", "p/4.jpg"])
    assert [len(group) for group in fates(empty)] == [4]


@pytest.mark.parametrize("kind", ["format 1", "no landmarks", "read-only", "shards"])
def test_every_kind_of_index_gets_the_same_answer(kind, tmp_path, monkeypatch):
    write(a_jpg=A, a2_jpg=smaller(A), crop_jpg=saved(lettered(opened(A).crop((0, 0, 240, 170)), "Hi")))
    write(b_jpg=saved(shot(2), exif=exif(1)), b2_jpg=saved(shot(2), exif=exif(2)))
    with fcdb.Index(db := tmp_path / "db") as index:
        index.add("p", landmarks=kind != "no landmarks", shards=2 if kind == "shards" else None)
    if kind == "format 1":
        to_format_1(db)
    elif kind == "read-only":
        monkeypatch.setattr("fcdb.store.index_file.Store.writable", lambda store: False)
    before = db.is_file() and db.read_bytes()
    with fcdb.Index(db) as index:
        assert fates(index) == [{"a.jpg": "keep", "a2.jpg": "copy*", "crop.jpg": "edit"}]
    assert (before == (db.is_file() and db.read_bytes())) == (kind != "no landmarks")


def test_with_the_drive_unplugged_nothing_is_spare_and_forms_are_no_copies(two_copies, monkeypatch):
    write(**{f"form{seed}_png": saved(form(seed), "PNG") for seed in range(2)})
    two_copies.refresh()
    os.rename("p", "unplugged")
    assert [set(group.values()) for group in fates(two_copies)] == [{"keep", "copy"}] * 2
    with monkeypatch.context() as patch:
        patch.setattr(confirmation, "is_surely_same_when_stored", lambda evidence: True)
        assert len(fates(two_copies)) == 3
    os.rename("unplugged", "p")
    assert by_keeper(fates(two_copies)) == TWO_COPIES


@pytest.mark.filterwarnings("error")
def test_odd_sizes_do_not_fail(empty):
    for at, size in enumerate([(1, 1), (3, 2), (12, 12), (2000, 3), (5, 400), (900, 40)]):
        write(**{f"{at}_png": saved(photo(at).resize(size), "PNG"), f"{at}_jpg": saved(photo(at).resize(size))})
    empty.add("p")
    assert {"5.png": "keep", "5.jpg": "copy*"} in (groups := fates(empty))
    assert all(len({name[0] for name in group}) == 1 for group in groups)


def test_real_brackets_are_never_spare(shared, empty):
    empty.add([shared / "data/camera" / name for name in ("brackets-exif", "brackets-plain")])
    groups = empty.dupes(shots=True)
    assert sum(len(group.images) for group in groups) > 15
    assert not any(copy.spare for group in groups for copy in group.images)


def test_an_index_whose_name_begins_like_the_folder_hides_no_companion():
    write(a_jpg=A, longer_jpg=A, longer_mov=b"a live photo", a_xmp=b"five stars")
    os.rename("p", "photos")
    with fcdb.Index("photo") as index:
        index.add("photos")
        assert [copy.spare for copy in index.dupes()[0].images] == [False, False]


def test_against_lists_an_edit_that_has_copies_of_its_own(empty):
    meme = saved(lettered(opened(A), "SUMMER HOLIDAY"))
    write(library__a_jpg=A, library__a2_jpg=A)
    write(inbox__meme_jpg=meme, inbox__meme2_jpg=meme, inbox__small_jpg=smaller(meme))
    empty.add("p")
    [group] = fates(empty, folder="p/inbox", against="p/library")
    assert group == {
        "library/a.jpg": "keep",
        "library/a2.jpg": "identical",
        **dict.fromkeys(("inbox/meme.jpg", "inbox/meme2.jpg", "inbox/small.jpg"), "edit"),
    }


def test_landmark_votes_are_the_same_when_counted_in_parts(monkeypatch):
    random = np.random.default_rng(0)
    codes = random.integers(0, 1 << 63, (20, 10), np.uint64)[np.arange(60) % 20].ravel()
    crowd = voting.LandmarkTable(codes, np.repeat(np.arange(60, dtype=np.int32), 10), *np.zeros((2, 600), np.uint8))
    whole = voting.landmark_votes(crowd, np.ones(60, bool))
    monkeypatch.setattr(voting, "_ROWS_AT_ONCE", 7)
    assert np.array_equal(voting.landmark_votes(crowd, np.ones(60, bool)), whole)
    assert whole.counts.tolist() == [10] * 60


def test_a_repacked_jpeg_goes_whatever_its_name(empty):
    write(a_jpg=saved(shot(1), optimize=True, progressive=True), longer_jpg=A)
    empty.add("p")
    assert fates(empty) == [{"longer.jpg": "keep", "a.jpg": "copy*"}]
