"""Metrics, classification, matrices, NCD, PRDC and calibration."""

import bz2
import shutil
import sys
import zlib
from collections import Counter
from types import SimpleNamespace

import duckdb
import numpy as np
import pytest
from PIL import Image
from sklearn.metrics import accuracy_score, average_precision_score, confusion_matrix

import fcdb
from fcdb.evaluation import metrics
from fcdb.evaluation import retrieval as evaluation
from fcdb.features.colour import colour_symbols
from fcdb.features.lzw import lzw_spans
from tests.helpers import blotches, fill


def test_metrics_of_a_worked_case():
    ranks = np.array([1, 3, 6])
    assert metrics.average_precision(ranks) == pytest.approx((1 / 1 + 2 / 3 + 3 / 6) / 3)
    assert [metrics.precision_at(k, ranks, 8) for k in (1, 2, 5, 10)] == [1, 1 / 2, 2 / 5, 3 / 8]
    assert metrics.anr(ranks, 8) == (10 - 6) / (8 * 3)
    assert metrics.anr(np.array([1, 2, 3]), 8) == 0
    assert metrics.ns_score(ranks) == 3
    assert metrics.precision_at_recall(ranks)[[0, 6, 13, 19]].tolist() == [1, 2 / 3, 1 / 2, 1 / 2]


@pytest.fixture
def mixed(empty):
    """Random pictures under arbitrary labels, so that no metric is trivially perfect."""
    empty.add(fill("p", 40))
    return empty


@pytest.mark.parametrize("measure", ["fcd", "ndd", "blend"])
def test_eval_equals_scikit_learn(mixed, measure):
    labels = np.array([label for (label,) in mixed.sql("SELECT label FROM images ORDER BY image_id").rows])
    precisions, assigned = [], []
    for image_id, label in enumerate(labels, 1):
        hits = mixed.search(image_id, 99, measure=measure)
        precisions.append(average_precision_score([hit.label == label for hit in hits], [-hit.rank for hit in hits]))
        assigned.append(
            min(sorted(set(labels)), key=lambda name: np.mean([h.distance for h in hits if h.label == name]))
        )
    result = mixed.evaluate(measure)
    assert result.map == pytest.approx(np.mean(precisions))
    assert result.accuracy == pytest.approx(accuracy_score(labels, assigned))
    grid = [[row.get(name, 0) for name in result.confusion] for row in result.confusion.values()]
    assert grid == confusion_matrix(labels, assigned).tolist()
    assert [found.label for found in mixed.classify(range(1, 41), measure=measure)] == assigned


def test_reranked_eval_scores_what_a_reranked_search_returns(mixed, monkeypatch):
    labels = dict(mixed.sql("SELECT image_id, label FROM images").rows)
    expected = np.mean(
        [hit.label == labels[i] for i in labels for hit in mixed.search(i, measure="blend", rerank=True)]
    )
    assert mixed.evaluate("blend", rerank=True).precision_at_10 == pytest.approx(expected, abs=0.005)
    monkeypatch.setattr(evaluation, "_MATRIX_IMAGES", 0)
    assert mixed.evaluate("blend", rerank=True).precision_at_10 == pytest.approx(expected)


def test_unlabelled_images_classes_of_one_and_no_labels(index, cli):
    index.sql("UPDATE images SET label = CASE image_id WHEN 1 THEN 'alone' END WHERE image_id <= 3", write=True)
    result = cli("eval", "-f", "json")
    assert [result.json[key] for key in ("queries", "images", "unlabelled", "alone_in_class")] == [51, 52, 2, 1]
    assert "2 unlabelled" in result.err and "alone" in result.err
    index.sql("UPDATE images SET label = NULL", write=True)
    for arguments in (["eval"], ["classify", "id:1"]):
        assert "no labels" in cli(*arguments).err


def test_measures_side_by_side_share_their_queries(index, cli, drawn, tmp_path):
    (tmp_path / "queries.txt").write_text(f"{drawn / 'cities'}\nid:54\n")
    results = cli(
        "eval", "-m", "fcd,ncd", "-m", "prdc", "--queries", "queries.txt", "--plot", "p.png", "-f", "json"
    ).json
    assert [(result["measure"], result["queries"]) for result in results] == [("fcd", 9), ("ncd", 9), ("prdc", 9)]
    assert all(result["precision_at_1"] > 0.8 for result in results) and Image.open("p.png").width > 1000
    table = cli("eval", "--sample", 7).out
    assert "Confusion" in table and table.split()[-1] == "7"


def test_plots_without_the_extra_name_it(index, cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert "fcdb[plots]" in cli("eval", "--plot", "p.png").err


def test_classify_a_folder(index, cli, query, tmp_path):
    (tmp_path / "inbox").mkdir()
    Image.open(query).rotate(3).save("inbox/a.png")
    (tmp_path / "inbox" / "bad.png").write_text("no")
    result = cli("classify", "inbox", "-f", "json")
    [row] = result.json
    assert row["label"] == "seas" != row["runner_up"] and row["margin"] > 0 and "bad.png" in result.err
    votes = Counter(hit.label for hit in index.search("inbox/a.png", 15)).most_common()
    [voted] = index.classify("inbox/a.png", k=15)
    assert (voted.label, voted.margin) == ("seas", pytest.approx((votes[0][1] - votes[1][1]) / 15))


def test_ncd_is_equation_1_and_prdc_a_compression_ratio():
    a, b = (np.asarray(blotches(seed, (64, 64))) for seed in (1, 2))
    x, y = colour_symbols(a, 0.4), colour_symbols(b, 0.4)
    for name, compress in {"zlib": zlib.compress, "bz2": bz2.compress}.items():
        c_x, c_y, c_xy = (len(compress(data)) for data in (x.tobytes(), y.tobytes(), x.tobytes() + y.tobytes()))
        assert fcdb.distance(a, b, "ncd", compressor=name) == (c_xy - min(c_x, c_y)) / max(c_x, c_y)
    for name in ("lzma", "lzw"):
        assert fcdb.distance(a, a, "ncd", compressor=name) < fcdb.distance(a, b, "ncd", compressor=name)
    known, codes, word = {tuple(y[start:stop]) for start, stop in lzw_spans(y)}, 0, ()
    for symbol in x:
        word, codes = ((*word, symbol), codes) if (*word, symbol) in known else ((symbol,), codes + 1)
    assert fcdb.distance(a, b, "prdc") == codes / len(x)


def test_calibrate_finds_the_threshold_that_halves_the_pixels(cli):
    pixels = np.zeros((64, 64), np.uint8)
    pixels[::2, :32], pixels[::2, 32:] = 51, 153  # steps of 0.2 and 0.6
    Image.fromarray(pixels).save("stripes.png")
    result = cli("calibrate", ".", "--plot", "curve.svg", "-f", "json").json
    assert result["threshold"] == 0.2 and max(result["entropy"]) == 1
    assert (result["rough"][0], result["rough"][-1]) == (1, 0)


@pytest.mark.parametrize("measure", ["fcd", "blend"])
def test_the_matrix_in_every_form(index, cli, measure):
    index.remove(5)
    ids = [i for (i,) in index.sql("SELECT image_id FROM images ORDER BY 1").rows]
    matrix = index.matrix(measure)
    assert matrix[7].tolist() == pytest.approx([index.compare(ids[7], other, measure) for other in ids], abs=1e-7)
    for kind in ("npy", "csv", "parquet"):
        assert cli("matrix", "-o", f"m.{kind}", "-m", measure).status == 0
    assert np.array_equal(np.load("m.npy"), matrix)
    text = np.genfromtxt("m.csv", delimiter=",")
    assert text[0, 1:].tolist() == text[1:, 0].tolist() == ids and np.allclose(text[1:, 1:], matrix, atol=1e-6, rtol=0)
    assert np.array_equal(duckdb.sql("FROM 'm.parquet' ORDER BY 1, 2").fetchnumpy()["distance"], matrix.ravel())


def test_nearest_as_a_table_and_a_file(index, cli):
    for k in (99, 3):
        assert cli("matrix", "-k", k, "--table", "my nn", "-o", "nn.csv").status == 0
    rows = index.sql('FROM "my nn" ORDER BY 1, 2').rows
    assert rows == [(i, hit.rank, hit.image_id, hit.distance) for i in range(1, 55) for hit in index.search(i, 3)]
    assert duckdb.sql("FROM 'nn.csv'").fetchall() == rows
    index.sql("CREATE TABLE mine (n INT)", write=True)
    assert [cli("matrix", "-k", 1, "--table", name).status for name in ("Images", "mine")] == [1, 1]


def test_a_matrix_that_cannot_fit_is_refused(index, cli, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(free=1000))
    result = cli("matrix", "-o", "m.npy")
    assert result.status == 1 and "-k" in result.err


FLOORS = {
    "corel1k": {
        "fcd": {"map": (0.49, 0.52), "precision_at_10": (0.72, 0.75), "accuracy": (0.68, 0.73)},
        "blend": {"precision_at_10": (0.80, 1), "accuracy": (0.84, 1)},
        "blend reranked": {"map": (0.67, 1)},
    },
    "ukbench1k": {"fcd": {"ns_score": (3.60, 4)}, "blend": {"ns_score": (3.73, 4)}},
    "thermal144": {"fcd": {"accuracy": (0.88, 1)}, "blend": {"accuracy": (0.88, 1)}},
    "eurosat10k": {"blend": {"precision_at_10": (0.75, 1), "accuracy": (0.66, 1)}},
}


@pytest.mark.parametrize("name", FLOORS)
def test_quality_on_the_public_sets(shared, empty, name):
    empty.add(shared / "data" / name)
    for measure, ranges in FLOORS[name].items():
        result = empty.evaluate(measure.split()[0], rerank="reranked" in measure)
        for figure, (low, high) in ranges.items():
            assert low <= getattr(result, figure) <= high, (measure, figure)
