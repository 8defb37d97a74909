"""Adding vectors, and keeping them through everything that happens to an index."""

import shutil
import sys

import numpy as np
import pytest
from PIL import Image

import fcdb
from fcdb.meaning import adding, advice, models
from fcdb.store.index_file import Store
from tests.meaning import colour_model
from tests.meaning.colour_model import paint, write_folder


def stored(index):
    return index.sql("SELECT count(*) FROM meaning_vectors").rows[0][0]


def reds(index):
    return [hit.label for hit in index.search(text="red", k=5)] == ["roll0"] * 5


def test_identical_files_are_encoded_once_and_the_index_remembers(empty, painted, model):
    shutil.copy(painted / "roll0/00.png", painted / "roll0/twin.png")
    report = empty.add(painted, model=model)
    assert (report.added, report.vectors_added, report.without_vectors, len(colour_model.seen)) == (16, 15, 0, 15)
    paint(painted / "roll0/new.png", 30)
    paint(painted / "roll1/01.png", 31)
    assert empty.refresh().vectors_added == 2
    info = empty.info()
    assert (info.meaning, info.model, info.vectors, empty.check()) == (True, str(model), 17, [])


def test_a_stopped_run_keeps_its_vectors_and_resumes(empty, painted, model):
    def stop(stage, done, total):
        if stage == adding.ADDING and done >= 6:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt), fcdb.Index(empty.path, progress=stop) as index:
        index.add(painted, model=model)
    with pytest.warns(UserWarning, match="9 image.* no vector yet.*fcdb index --meaning"):
        assert len(empty.search(text="red", k=20)) == 6
    with pytest.raises(fcdb.RecipeError, match="9 of 15 images have no vector"):
        empty.evaluate("meaning")
    report = empty.add(painted / "roll2")
    assert (report.vectors_added, report.without_vectors) == (5, 4)
    assert empty.refresh().vectors_added == 4


def test_a_long_run_saves_as_it_goes_and_ends_with_a_compact_file(empty, painted, model, monkeypatch):
    monkeypatch.setattr(adding, "_SAVE_SECONDS", 0)
    saved = []

    def watch(stage, done, total):
        if stage == adding.ADDING:
            saved.append(stored(empty) == done)

    with fcdb.Index(empty.path, progress=watch) as index:
        index.add(painted, model=model, landmarks=False)
    size = empty.info().size_bytes
    empty.compact()
    assert all(saved) and len(saved) > 2 and size == empty.info().size_bytes


def test_a_file_that_changes_during_the_run_gets_no_vector(empty, painted, model):
    def change(stage, done, total):
        if (stage, done) == (adding.ADDING, 0):
            paint(painted / "roll0/00.png", 31)

    with fcdb.Index(empty.path, progress=change) as index:
        report = index.add(painted, model=model)
    assert report.without_vectors == 1 and "00.png cannot be read, or has changed" in report.warnings[0]


def test_vectors_survive_moves_clean_compact_and_undo(indexed, painted, tmp_path):
    with Image.open(painted / "roll0/00.png") as picture:
        picture.save(painted / "roll0/resaved.png", compress_level=0)
    (painted / "roll1/01.png").rename(painted / "roll1/moved.png")
    (painted / "roll2/02.png").unlink()
    assert indexed.refresh(landmarks=True).vectors_added == 1 and stored(indexed) == 16
    assert len(indexed.clean(yes=True).files) == 1
    indexed.compact()
    assert stored(indexed) == 15  # the deleted file's has gone, and the held file's has not
    indexed.undo()
    indexed.relocate(painted, painted.rename(tmp_path / "elsewhere"))
    assert indexed.refresh().vectors_added == 0 and indexed.info().vectors == 15 and reds(indexed)


def test_merge_keeps_one_vector_for_each_picture_and_one_model(indexed, painted, model, tmp_path):
    for name, number in (("same", 30), ("other", 31), ("plain", 32)):
        folder = paint(tmp_path / name / "a.png", number).parent
        shutil.copy(painted / "roll0/00.png", folder)
        models_by_name = {"same": model, "other": write_folder(tmp_path / "second", b"second")}
        fcdb.Index(f"{name}.duckdb").add(folder, model=models_by_name.get(name), landmarks=False)
    with fcdb.Index("all.duckdb") as merged:
        with pytest.warns(UserWarning, match="vectors of .*other.duckdb were left out"):
            merged.merge(["plain.duckdb", indexed.path, "same.duckdb", "other.duckdb"])
        assert (stored(merged), merged.info().model, merged.check()) == (16, str(model), [])
        assert merged.refresh().vectors_added == 2


def test_shards_share_vectors_and_answer_as_one_file(indexed, painted, model):
    pytest.importorskip("distributed")
    with fcdb.Index("shards") as sharded:
        assert sharded.add(painted, shards=2, model=model, landmarks=False, threads=1).vectors_added == 15
        answers = [[(hit.path, hit.distance) for hit in it.search(text="blue")] for it in (sharded, indexed)]
        assert answers[0] == answers[1]
        for number in range(8):
            shutil.copy(painted / "roll0/00.png", painted / f"roll0/twin{number}.png")
        report = sharded.refresh(threads=1)
        assert (report.vectors_added, report.without_vectors, sharded.check()) == (0, 0, [])
        assert len(sharded.sql("FROM nearest_meaning(1, k := 100)").rows) == 22
        with Store("shards/shard-0001-of-0002.duckdb").transaction() as connection:
            connection.execute("UPDATE meaning_model SET revision = 'other'")
        assert "different models" in sharded.check()[0]
        with pytest.raises(fcdb.RecipeError, match="two models"):
            sharded.search(1, measure="meaning")


def test_each_tile_has_its_own_vector(model, tmp_path, monkeypatch):
    monkeypatch.setattr(adding, "_TILES_AT_ONCE", 3)
    scene = Image.new("RGB", (128, 64), "red")
    scene.paste("blue", (96, 32, 128, 64))
    scene.save("scene.png")
    with fcdb.Index("tiles.duckdb", recipe=fcdb.Recipe(tile=32, overlap=0), compiled=False) as index:
        assert index.add("scene.png", model=model, landmarks=False).vectors_added == 8
        [by_words] = index.search(text="blue", k=1)
        assert index.heatmap("id:1", "map.png", measure="meaning").endswith("scene.png")
        classes = index.classify_scene("scene.png", {"red": 1, "blue": 8}, measure="meaning")
        assert [found.label for found in classes] == ["red"] * 7 + ["blue"]
        [by_region] = index.search("scene.png", 1, measure="meaning", region=(100, 40, 16, 16))
        assert (by_words.x, by_words.y) == (by_region.x, by_region.y) == (96, 32)


def test_another_model_replaces_the_vectors_only_after_they_are_turned_off(indexed, painted, model, tmp_path):
    other = write_folder(tmp_path / "second", b"second")
    with pytest.raises(fcdb.RecipeError, match=r"cannot be mixed.*--no-meaning"):
        indexed.refresh(model=other)
    assert indexed.refresh(model=shutil.copytree(model, tmp_path / "moved")).vectors_added == 0
    indexed.refresh(meaning=False)
    paint(painted / "roll0/new.png", 30)
    assert (indexed.refresh().vectors_added, indexed.info().meaning, stored(indexed)) == (0, False, 15)
    assert indexed.refresh(model=other).vectors_added == stored(indexed) == 16


@pytest.mark.parametrize("half", ["PictureEncoder", "TextEncoder"])
def test_a_model_that_does_not_load_costs_no_vectors(indexed, model, tmp_path, monkeypatch, half):
    def fail(folder):
        raise fcdb.FcdbError("damaged")

    monkeypatch.setattr(colour_model, half, fail)
    indexed.refresh(meaning=False)
    with pytest.raises(fcdb.FcdbError, match="damaged"):
        indexed.refresh(model=write_folder(tmp_path / "second", b"second"))
    assert (stored(indexed), indexed.info().model) == (15, str(model))


def test_a_broken_torch_does_not_stop_ordinary_indexing(indexed, painted, monkeypatch):
    monkeypatch.delattr(fcdb.meaning, "encoder")
    monkeypatch.setitem(sys.modules, "fcdb.meaning.encoder", None)
    models._load.cache_clear()
    paint(painted / "roll0/new.png", 30)
    report = indexed.refresh()
    assert report.added == 1 and "cannot import torch" in report.warnings[0]


def test_import_adds_vectors_or_says_why_not(indexed, painted, model, tmp_path):
    paint(tmp_path / "card/a.png", 30)
    assert indexed.import_from(tmp_path / "card", to=painted, yes=True).warnings == []
    assert indexed.info().vectors == len(indexed) == 16
    shutil.rmtree(model)
    models._load.cache_clear()
    paint(tmp_path / "card/b.png", 31)
    report = indexed.import_from(tmp_path / "card", yes=True)
    assert len(report.files) == 1 and "no vector yet" in report.warnings[0]


def test_a_model_that_has_changed_is_not_used(indexed, painted, model):
    write_folder(model, b"retrained")
    models._load.cache_clear()
    paint(painted / "roll0/new.png", 30)
    report = indexed.refresh()
    assert (report.added, report.vectors_added) == (1, 0) and "has changed since" in report.warnings[0]
    with pytest.raises(fcdb.OptionError, match="has changed since"):
        indexed.search(text="red")


def test_without_the_extra_plain_indexing_goes_on_and_stored_vectors_serve(indexed, painted, monkeypatch):
    monkeypatch.setattr(advice, "has_extra", lambda: False)
    models._load.cache_clear()
    assert len(indexed.search(painted / "roll0/00.png", measure="meaning")) == 10
    paint(painted / "roll0/new.png", 30)
    report = indexed.refresh()
    assert report.added == 1 and "pip install 'fcdb[meaning]'" in report.warnings[0]


def test_a_folder_that_is_no_model_is_refused_before_any_indexing(empty, painted, model):
    (model / "model.safetensors").rename(model / "pytorch_model.bin")
    for name, message in ((model, "no model.safetensors"), ("absent", "no folder"), ("", "a name or a folder")):
        with pytest.raises(fcdb.OptionError, match=message):
            empty.add(painted, model=name)
    (model / "config.json").write_text('{"model_type": "bert"}')
    with pytest.raises(fcdb.OptionError, match="'bert'"):
        empty.add(painted, model=model)
    assert not empty.exists()


def test_check_finds_damaged_vectors(indexed):
    indexed.sql("INSERT INTO meaning_vectors SELECT digest, x, y, vector[:3] FROM meaning_vectors LIMIT 1", write=True)
    assert len(indexed.check()) == 2
    indexed.sql("DELETE FROM meaning_vectors WHERE rowid = 0", write=True)
    with pytest.raises(fcdb.IndexFileError, match="fcdb check"):
        indexed.search(text="red")


def test_the_macros_agree_with_the_search(indexed):
    hits = indexed.search(1, measure="meaning")
    ids, _, distances = zip(*indexed.sql("FROM nearest_meaning(1)").rows, strict=True)
    assert list(ids) == [hit.image_id for hit in hits] and np.allclose(distances, [hit.distance for hit in hits])
    [(known, unknown)] = indexed.sql("SELECT meaning(1, ?), meaning(1, 99)", [ids[0]]).rows
    assert known == pytest.approx(indexed.compare(1, ids[0], "meaning")) and unknown is None
