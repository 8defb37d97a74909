import csv
import io
import json
import shutil
from pathlib import Path

import cv2
import numpy as np
import pytest
from PIL import Image, ImageEnhance, ImageFilter, ImageOps

import fcdb
from fcdb.audit import neighbours
from fcdb.audit.audit_results import KINDS
from fcdb.audit.collection import Collection, read_collection
from fcdb.common.work import silent
from fcdb.store.index_file import Store
from tests.helpers import fill, put
from tests.store.test_migration import to_format_1

TINTS = {"red": (1, 0.55, 0.5), "green": (0.55, 1, 0.5), "blue": (0.6, 0.7, 1)}
NOT_COPIES = [kind for kind in KINDS if kind not in ("leak", "conflict", "copy")]


def scene(label, number):
    """Sharp patches in the label's colour."""
    random = np.random.default_rng([list(TINTS).index(label), number])
    grey = np.full((96, 96), 128, np.uint8)
    for x, y, radius, level in random.integers((0, 0, 3, 20), (96, 96, 14, 250), (90, 4)).tolist():
        cv2.circle(grey, (x, y), radius, level, -1)
    return Image.fromarray((grey[..., None] * np.array(TINTS[label])).astype(np.uint8))


def save(path, image):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    image.save(path)


def draw_set(folder, each=20, first=0):
    for label in TINTS:
        for number in range(first, first + each):
            save(Path(folder, label, f"{label}{number}.png"), scene(label, number))


def found(audit):
    return {(finding.kind, Path(finding.path).name) for finding in audit}


@pytest.fixture(scope="module")
def faulty_db(tmp_path_factory):
    root = tmp_path_factory.mktemp("faulty")
    draw_set(root / "test")
    draw_set(root / "train", 2, 50)
    red = root / "test" / "red"
    save(red / "flipped.png", scene("blue", 30))
    save(red / "blurred.png", scene("red", 31).filter(ImageFilter.GaussianBlur(2)))
    save(red / "dark.png", ImageEnhance.Brightness(scene("red", 32)).enhance(0.2))
    save(red / "pale.png", Image.blend(scene("red", 33), Image.new("RGB", (96, 96), "white"), 0.8))
    save(red / "blank.png", Image.new("RGB", (96, 96)))
    save(red / "tiny.png", scene("red", 34).crop((0, 0, 24, 24)))
    save(red / "strip.png", Image.fromarray(np.hstack([scene("red", number) for number in range(35, 39)])))
    save(red / "stranger.png", Image.fromarray(np.random.default_rng(0).integers(0, 256, (96, 96, 3), np.uint8)))
    save(red / "leaked.png", ImageOps.mirror(scene("red", 50)))
    shutil.copy(red / "red0.png", red / "red0 again.png")
    shutil.copy(root / "test/green/green0.png", root / "test/blue/<script>[b].png")
    save(red / "cut.jpg", scene("red", 39))
    whole = (red / "cut.jpg").read_bytes()
    (red / "cut.jpg").write_bytes(whole[: len(whole) * 9 // 10])
    (red / "broken.jpg").write_bytes(whole[:100])
    with fcdb.Index(root / "faulty.duckdb") as index:
        index.add(root)
    return root


@pytest.fixture
def faulty(faulty_db, tmp_path):
    shutil.copy(faulty_db / "faulty.duckdb", tmp_path / "fcdb.duckdb")
    return faulty_db


def test_every_planted_fault_is_found_and_little_else(faulty, cli):
    rows = cli("audit", faulty / "test", "--against", faulty / "train", "-f", "json").json
    by_fault = {(row["kind"], Path(row["path"]).name): row for row in rows}
    expected = {
        *[("label", "flipped.png"), ("blurred", "blurred.png"), ("dark", "dark.png"), ("washed-out", "pale.png")],
        *[("blank", "blank.png"), ("tiny", "tiny.png"), ("odd-shape", "strip.png"), ("outlier", "stranger.png")],
        *[("leak", "leaked.png"), ("damaged", "cut.jpg"), ("damaged", "broken.jpg")],
        *[("conflict", "green0.png"), ("conflict", "<script>[b].png")],
    }
    assert expected <= by_fault.keys()
    assert sum(kind == "copy" for kind, _ in by_fault) == 2
    assert {name for _, name in by_fault if name.startswith(tuple(TINTS))} <= {
        "red0.png",
        "red0 again.png",
        "green0.png",
    }
    assert [kind for kind, name in by_fault if name in ("blank.png", "dark.png")] == ["blank", "dark"]
    assert by_fault["label", "flipped.png"]["likelier_label"] == "blue"
    assert by_fault["leak", "leaked.png"]["other_path"] == str(faulty / "train/red/red50.png")
    assert [row["score"] for row in rows] == sorted((row["score"] for row in rows), reverse=True)
    assert all(row["detail"] and 0.5 <= row["score"] <= 1 for row in rows)
    assert cli("sql", "FROM findings", "-f", "json").json == rows
    assert cli("check").status == 0


def test_a_leak_names_the_file_of_the_audited_side(faulty):
    index = fcdb.Index()
    assert found(index.audit(faulty / "train", against=faulty / "test", kinds="leak")) == {("leak", "red50.png")}
    assert found(index.audit(against=faulty / "train", kinds="leak")) == {("leak", "leaked.png")}
    assert not found(index.audit(faulty / "train", kinds="damaged"))
    assert found(index.findings()) == {("leak", "red50.png"), ("leak", "leaked.png")}


def test_fail_on_sets_the_status(faulty, cli):
    assert cli("audit", "--only", "dark,blank", "--fail-on", "dark").status == 1
    assert cli("audit", "--only", "dark", "--fail-on", "any").status == 1
    assert cli("audit", faulty / "train", "--only", "dark,blank", "--fail-on", "dark").status == 0


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (["--fail-on", "blury"], 2, "blurred"),
        (["--only", "dark", "--fail-on", "label"], 2, "leaves out label"),
        (["nowhere"], 1, "nothing at"),
        (["--report", "fcdb.duckdb"], 1, "never writes over"),
    ],
)
def test_wrong_use_is_refused(faulty, cli, arguments, status, words):
    result = cli("audit", *arguments)
    assert result.status == status
    assert words in result.err


def test_the_report_is_one_page_with_names_as_text(faulty, cli):
    result = cli("audit", "--only", "conflict,dark")
    page = Path("fcdb-audit.html").read_text()
    assert "fcdb-audit.html" in result.err
    assert "conflict" in result.out
    assert "&lt;script&gt;[b].png" in page
    assert "<script" not in page
    assert page.count('src="data:image/jpeg') == 5
    assert cli("audit", "--only", "conflict,dark", "-f", "html").out == page


def test_a_file_that_nobody_named_is_not_written_over(faulty, cli):
    Path("fcdb-audit.html").write_text("my notes")
    result = cli("audit", "--only", "dark", "-f", "csv")
    assert [row["kind"] for row in csv.DictReader(io.StringIO(result.out))] == ["dark"]
    assert "--report" in result.err
    assert Path("fcdb-audit.html").read_text() == "my notes"


def test_only_copies_need_the_files(empty, tmp_path):
    draw_set("set", 8)
    save("set/red/flipped.png", scene("blue", 30))
    empty.add("set")
    shutil.rmtree("set")
    assert ("label", "flipped.png") in found(empty.audit(kinds=NOT_COPIES))


def test_an_older_index_is_judged_by_its_thumbnails_and_left_as_it_is(faulty, tmp_path):
    to_format_1(tmp_path / "fcdb.duckdb")
    before = Path("fcdb.duckdb").read_bytes()
    with fcdb.Index() as index:
        audit = index.audit(kinds=NOT_COPIES)
    assert {("blurred", "blurred.png"), ("dark", "dark.png"), ("label", "flipped.png")} <= found(audit)
    assert "thumbnails" in audit.warnings[0]
    assert Path("fcdb.duckdb").read_bytes() == before


@pytest.mark.parametrize("count", [1, 2, 5])
def test_a_few_images_get_what_applies(empty, cli, count):
    for seed in range(count - 1):
        put(f"set/{seed}.png", seed)
    save("set/blank.png", Image.new("RGB", (40, 40), "white"))
    empty.add("set")
    empty.close()
    result = cli("audit", "-f", "json")
    assert [row["kind"] for row in json.loads(result.out)] == ["blank"]
    assert "label (all the images have one label)" in result.err
    assert "it takes 8 images" in result.err


def test_labels_that_say_nothing_of_looks_are_not_judged(empty):
    for number in range(90):
        save(f"set/day{number // 45}/{number}.png", scene(list(TINTS)[number % 3], number))
    empty.add("set")
    audit = empty.audit(kinds="label")
    assert not audit.findings
    assert "chance" in audit.skipped["label"]
    empty.sql("UPDATE images SET label = NULL", write=True)
    assert empty.audit(kinds="label").skipped == {"label": "the images have no labels"}


def test_copies_do_not_vouch_for_a_wrong_label(empty):
    draw_set("set", 12)
    for number in range(4):
        save(f"set/red/flipped{number}.png", scene("blue", 30))
    empty.add("set")
    assert {("label", f"flipped{number}.png") for number in range(4)} <= found(empty.audit())


def test_a_label_that_is_all_copies_is_not_doubted_for_that(empty):
    draw_set("set", 8)
    for number in range(3):
        save(f"set/navy/{number}.png", scene("blue", 30))
    empty.add("set")
    assert {kind for kind, _ in found(empty.audit())} == {"copy"}


def test_tiles_get_all_but_copies(tmp_path):
    save(
        "set/scene.png",
        Image.fromarray(np.hstack([*(scene("red", n) for n in range(9)), np.asarray(scene("red", 9)) // 6])),
    )
    with fcdb.Index(recipe=fcdb.Recipe(tile=96, overlap=0)) as index:
        index.add("set")
        audit = index.audit()
        assert {member.split for member in index.split()} == {"train", "validation", "test"}
    assert [finding.kind for finding in audit] == ["dark"]
    assert "tiles" in audit.skipped["copy"]


def graph_of(index):
    store = Store(index.path)
    with store.read() as connection:
        collection = read_collection(connection, None)
        return collection.ids, neighbours.neighbour_graph(store, connection, collection, silent)


@pytest.mark.parametrize(("texture", "patterns"), [(True, 10**7), (True, 9000), (False, 9000)])
def test_neighbours_are_those_of_a_search_in_parts_of_any_size(monkeypatch, texture, patterns):
    monkeypatch.setattr(neighbours, "_PATTERNS_PER_PART", patterns)
    fill("set", 40)
    with fcdb.Index(recipe=fcdb.Recipe(texture=texture)) as index:
        index.add("set")
        _, graph = graph_of(index)
        if texture:
            odds = 1.5 / graph.similarity.astype(float) - 1.5
            exact = index.neighbours(neighbours.NEAREST, "blend").distance.reshape(odds.shape)
            assert 1 - 1 / (1 + odds**6) == pytest.approx(exact, abs=1e-5)
        else:
            unshared = index.matrix("fcd")
            cosines = np.sqrt((1 - unshared) * (1 - unshared.T))
            assert graph.similarity == pytest.approx(np.take_along_axis(cosines, graph.nearest, 1), abs=0.01)


def test_kept_neighbours_follow_the_index(empty, monkeypatch):
    files = fill("set", 70)
    empty.add("set")
    graph_of(empty)
    files[3].unlink()
    put(files[4], 500)
    fill("set", 5, first=100)
    empty.add("set")
    _, updated = graph_of(empty)
    with monkeypatch.context() as patch:
        patch.setattr(neighbours, "pattern_rows", None)
        assert np.array_equal(graph_of(empty)[1], updated)
    [kept] = Path(empty.path + ".cache").glob("nearest-*")
    kept.write_bytes(kept.read_bytes()[:2000])
    assert np.array_equal(graph_of(empty)[1], updated)


@pytest.mark.parametrize(("cell_size", "least_recall"), [(20, 1), (4, 0.9)])
def test_a_large_collection_is_searched_in_cells(faulty, monkeypatch, cell_size, least_recall):
    """With three cells every image searches them all. With fifteen, many hold too few images to fill a list."""
    with Store("fcdb.duckdb").read() as connection:
        collection = Collection(read_collection(connection, None).images[:60])
        exact = neighbours.neighbour_graph(Store("fcdb.duckdb"), connection, collection, silent)
        shutil.rmtree("fcdb.duckdb.cache")
        monkeypatch.setattr(neighbours, "MOST_EXACT", 10)
        monkeypatch.setattr(neighbours, "CELL_SIZE", cell_size)
        monkeypatch.setattr(neighbours, "pattern_lists", None)
        graph = neighbours.neighbour_graph(Store("fcdb.duckdb"), connection, collection, silent)
    assert (graph.nearest[:, :, None] == exact.nearest[:, None, :10]).any(axis=1).mean() >= least_recall
    assert all(len(set(row) - {own, -1}) == neighbours.NEAREST for own, row in enumerate(graph.nearest.tolist()))
    assert (np.diff(graph.similarity) <= 0).all()
    assert len(list(Path("fcdb.duckdb.cache").iterdir())) == 1
