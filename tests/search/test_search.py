"""Searching, by SQL and by postings."""

import glob
import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from pathlib import Path

import duckdb
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

import fcdb
from fcdb.common.work import silent
from fcdb.search import ranking
from fcdb.search.postings import cache, concatenation
from fcdb.search.postings.compiled_count import count_into
from fcdb.search.postings.concatenation import concatenate
from fcdb.search.postings.inversion import invert
from fcdb.search.rerank import shared_among
from fcdb.store.pattern_rows import PatternLists
from tests.helpers import fill, run_process

MEASURES = ["fcd", "ndd", "blend"]


def agree(index, image, **options):
    by_sql = index.search(image, engine="sql", **options)
    assert index.search(image, engine="postings", **options) == by_sql
    return by_sql


def segments(index):
    return sorted(glob.glob(index.path + ".cache/colour-*.postings"))


@pytest.mark.parametrize("measure", MEASURES)
def test_hits_are_the_pairwise_distances_in_order(index, query, measure):
    hits = agree(index, query, k=100, measure=measure)
    assert [hit.rank for hit in hits] == list(range(1, 55))
    assert [hit.distance for hit in hits] == [fcdb.distance(query, hit.path, measure) for hit in hits]
    assert hits == sorted(hits, key=lambda hit: (hit.distance, hit.image_id))
    assert (hits[0].path, hits[0].distance) == (query, 0) and {hit.label for hit in hits[:6]} == {"seas"}


def test_images_that_share_nothing_rank_last_by_id(empty):
    for name in ("red", "lime", "blue", "white"):
        Image.new("RGB", (9, 9), name).save(f"{name}.png")
    empty.add(".")
    assert [(hit.image_id, hit.distance) for hit in agree(empty, "red.png")] == [(3, 0), (1, 1), (2, 1), (4, 1)]


def test_every_kind_of_query(index, query):
    expected, decoded = index.search(query), index.preview(query, 10_000)
    assert index.search(Path(query)) == index.search(Path(query).read_bytes()) == expected
    assert index.search(Image.open(query)) == expected
    assert index.search(decoded) == index.search(np.asarray(decoded))
    assert index.search(decoded)[0].path == query
    by_id = index.search(expected[0].image_id, 9)
    assert by_id == index.search(f"id:{expected[0].image_id}", 9)
    assert [hit.image_id for hit in by_id] == [hit.image_id for hit in expected[1:]]


def test_threshold_and_condition(index, query):
    everything = index.search(query, 100)
    limit = everything[20].distance
    assert agree(index, query, max_distance=limit) == [hit for hit in everything if hit.distance <= limit]
    assert len(agree(index, query, k=3, max_distance=limit)) == 3
    assert {hit.label for hit in agree(index, query, k=8, where="label = 'cities' -- only")} == {"cities"}
    assert agree(index, query, where="width < 0") == []
    for where in ("nonsense >", "no_column = 1", "true); DROP TABLE images; --", ""):
        with pytest.raises(fcdb.SqlError, match="condition"):
            index.search(query, where=where)


def test_many_queries_in_one_call(index, drawn):
    queries = [*sorted(drawn.glob("*/*.jpg"))[:20], 3, "id:4"]
    assert index.search_many(queries, 4, measure="blend") == [
        index.search(image, 4, measure="blend") for image in queries
    ]
    assert segments(index)


@pytest.mark.parametrize("measure", MEASURES)
def test_rerank_keeps_the_copy_first_on_both_engines(index, query, measure):
    hits = agree(index, query, k=54, measure=measure, rerank=True)
    assert hits[0].path == query and len({hit.image_id for hit in hits}) == 54
    assert [hit.distance for hit in hits] == sorted(hit.distance for hit in hits)
    assert hits[:5] == index.search(query, 5, measure=measure, rerank=True)
    assert [hit.image_id for hit in hits] != [hit.image_id for hit in index.search(query, 54, measure=measure)]
    assert len(index.search(query, rerank=True, where="image_id = 1")) == 1


@settings(max_examples=12)
@given(st.integers(1, 400), st.integers(1, 3000), st.integers(0, 99))
def test_every_count_equals_set_intersection(images, vocabulary, seed):
    random = np.random.default_rng(seed)
    words = np.arange(vocabulary, dtype=np.uint64) if seed % 2 else random.integers(0, 2**64, vocabulary, np.uint64)
    has = random.random((images, vocabulary)) < random.random(vocabulary) ** 4
    expected = has.astype(float) @ has.T
    owners, columns = np.nonzero(has)
    segment = invert(owners.astype(np.int32), words[columns], np.arange(images), np.zeros(images, np.uint64))
    lists, shared = PatternLists.of([words[row] for row in has]), np.zeros((images, images), np.uint16)
    count_into(segment, lists, np.arange(images), shared)
    assert np.array_equal(shared, expected)
    assert np.array_equal(segment.count(lists.item(0)), expected[0])
    assert np.array_equal(shared_among(lists), expected)


@pytest.mark.parametrize("cuts", [(0, 700, 701, 1500), (0, 20, 300, 1500)])
def test_merged_segments_count_as_their_parts_do(cuts, monkeypatch):
    random = np.random.default_rng(cuts)
    words = random.integers(0, 2**64, 300, np.uint64)
    has = np.concatenate([random.random((count, 300)) < random.random(300) ** 12 for count in np.diff(cuts)])
    parts = []
    for start, stop in pairwise(cuts):
        owners, columns = np.nonzero(has[start:stop])
        ids = np.arange(start, stop)
        parts.append(invert((owners + start).astype(np.int32), words[columns], ids, ids.astype(np.uint64)))
    monkeypatch.setattr(concatenation, "_BYTES_PER_RANGE", 5000)
    merged = concatenate([parts[2], concatenate(parts[:2], ".", silent)], ".", silent)
    is_image, queries = merged.image_ids >= 0, has[::30]
    expected, shared = queries.astype(float) @ has.T, np.zeros((len(queries), len(has)), np.uint16)
    count_into(merged, PatternLists.of([words[row] for row in queries]), merged.image_ids, shared)
    assert np.array_equal(shared, expected)
    for row, counts in zip(queries, expected, strict=True):
        assert np.array_equal(merged.count(words[row])[is_image], counts[merged.image_ids[is_image]])


def test_full_segments_are_merged_unless_the_disk_is_nearly_full(index, query, monkeypatch):
    monkeypatch.setattr(cache, "MAX_IMAGES", 12)
    with monkeypatch.context() as patch:
        patch.setattr(cache, "_ROOM_TO_MERGE", 1e15)
        expected = agree(index, query, k=54)
    assert len(segments(index)) == 5
    index.close()
    assert agree(index, query, k=54) == expected
    assert len(segments(index)) == 1


@settings(max_examples=6)
@given(
    st.lists(st.sampled_from(["add", "remove", "change", "compact"]), min_size=3, max_size=5), st.sampled_from(MEASURES)
)
def test_engines_agree_after_any_changes(tmp_path_factory, steps, measure):
    home = tmp_path_factory.mktemp("changes")
    paths = fill(home / "p", 14)
    with fcdb.Index(home / "a.duckdb") as index, pytest.MonkeyPatch.context() as patch:
        patch.setattr(cache, "MAX_IMAGES", 6)
        index.add(home / "p")
        for number, step in enumerate(steps, 1):
            agree(index, paths[0], measure=measure)
            if step == "add":
                paths += fill(home / "p", 2, 100 * number)
            elif step == "remove":
                paths.pop(number).unlink()
            elif step == "change":
                shutil.copy(paths[0], paths[number])
            index.compact() if step == "compact" else index.refresh()
            assert len(agree(index, paths[0], k=99, measure=measure)) == len(paths)
            assert agree(index, 1, measure=measure, where="image_id % 2 = 0")


def test_adding_a_few_images_keeps_the_large_segment(index, query):
    agree(index, query)
    [large] = segments(index)
    for number in range(8):
        index.add(fill("more", 1, number))
        agree(index, query)
    assert large in segments(index) and len(segments(index)) == 2


def scribble(path):
    times = os.stat(path)
    with open(path, "r+b") as file:
        file.seek(times.st_size // 3)
        file.write(b"\xff" * (times.st_size // 2))
    os.utime(path, ns=(times.st_atime_ns, times.st_mtime_ns))


def block(path):
    shutil.rmtree(os.path.dirname(path))
    Path(path).parent.write_text("a file where the folder should be")


@pytest.mark.parametrize("harm", [os.remove, scribble, block, lambda path: os.truncate(path, 2000)])
def test_a_harmed_cache_changes_no_answer(index, query, harm):
    expected = agree(index, query, k=54)
    harm(segments(index)[0])
    assert index.search(query, 54, engine="postings") == expected


def test_the_cache_of_another_index_is_not_believed(index, query):
    with fcdb.Index("other.duckdb") as other:
        other.add(fill("p", 54))
        agree(other, query)
    shutil.copytree("other.duckdb.cache", "fcdb.duckdb.cache")
    assert agree(index, query)[0].path == query


def test_edits_in_sql_do_not_leave_the_cache_behind(index, query):
    first = agree(index, query)[0].image_id
    index.sql("UPDATE patterns SET pattern = xor(pattern, 1) WHERE image_id = ?", [first], write=True)
    second = agree(index, query)[0].image_id
    index.close()
    with duckdb.connect(index.path) as stock:
        stock.execute("DELETE FROM patterns WHERE image_id = ?", [second])
    assert agree(index, query)[0].image_id not in (first, second)


def test_auto_takes_postings_for_a_large_index_only(index, query, monkeypatch):
    index.search(query)
    assert not segments(index)
    monkeypatch.setattr(ranking, "LARGE_INDEX", 50)
    index.search(query)
    assert segments(index)


def test_one_search_loads_no_numba(index, query):
    expected = agree(index, query, measure="blend", rerank=True)
    index.close()
    for engine in ("sql", "postings"):
        options = ["--engine", engine, "-m", "blend", "--rerank", "-f", "json"]
        result = run_process("search", query, *options, env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"})
        assert [(row["image_id"], row["distance"]) for row in result.json] == [
            (h.image_id, h.distance) for h in expected
        ]
        assert "duckdb" in result.err and "numba" not in result.err


def test_one_index_serves_many_threads_while_it_grows(index):
    where = "image_id <= 54"
    expected = [index.search(number, where=where) for number in range(1, 9)]
    with ThreadPoolExecutor(6) as pool:
        jobs = [pool.submit(index.search, 1 + n % 8, where=where, engine=ranking.ENGINES[n % 3]) for n in range(48)]
        index.add(fill("more", 3))
        assert [job.result() for job in jobs] == expected * 6
