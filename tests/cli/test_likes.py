"""Refining a search from examples: in Python, on the command line and in the shell."""

import shutil
from itertools import combinations

import numpy as np
import pytest
from PIL import Image

import fcdb
from tests.cli.test_shell import documents
from tests.helpers import blotches


def ids(hits):
    return [hit["image_id"] if isinstance(hit, dict) else hit.image_id for hit in hits]


@pytest.mark.parametrize("measure", ["fcd", "ndd", "blend"])
def test_distances_are_rocchios_in_both_engines(index, measure):
    rows = {i: {hit.image_id: hit.distance for hit in index.search(i, 99, measure=measure)} for i in (1, 2, 3, 30, 40)}
    expected = {
        other: (np.mean([rows[i][other] for i in (1, 2, 3)]) + (1 - np.mean([rows[i][other] for i in (30, 40)])) / 2)
        / 1.5
        for other in rows[1].keys() - rows.keys()
    }
    options = {"measure": measure, "like": [2, "id:3", 3, 1], "unlike": [30, 40]}
    hits = index.search(1, 99, engine="sql", **options)
    assert {hit.image_id: hit.distance for hit in hits} == pytest.approx(expected)
    assert [hit.distance for hit in hits] == sorted(hit.distance for hit in hits)
    assert index.search(1, 99, engine="postings", **options) == hits
    assert index.search(1, max_distance=hits[4].distance, **options) == hits[:5]
    assert ids(index.search(1, 3, where="image_id % 2 = 0", **options)) == [i for i in ids(hits) if i % 2 == 0][:3]
    assert index.search(1, where="false", **options) == []


@pytest.mark.parametrize("rerank", [False, True])
def test_examples_pull_and_push(index, query, rerank):
    def places(**examples):
        hits = index.search(query, 99, rerank=rerank, where=f"image_id NOT IN {tuple(cities[:3])}", **examples)
        return np.mean([hit.rank for hit in hits if hit.label == "cities"])

    cities = [i for (i,) in index.sql("SELECT image_id FROM images WHERE label = 'cities' ORDER BY 1").rows]
    assert places(like=cities[:3]) < places() <= places(unlike=cities[:3])


def test_any_kind_of_image_is_an_example(index, query):
    path = index.images([5])[5].path
    by_file = index.search(query, 99, like=path)
    assert 5 in ids(by_file) and 5 not in ids(index.search(query, 99, like=5))
    assert 5 not in ids(index.search(query, 99, unlike=path))
    assert len(index.search(query, 99, like=np.asarray(Image.open(path)), unlike=[blotches(1)])) == 54
    assert index.search(query, like=[], unlike=()) == index.search(query)
    assert index.search_many([1, 2], like=[2, 3]) == [index.search(i, like=[2, 3]) for i in (1, 2)]
    with pytest.raises(fcdb.OptionError, match="id:5 is both"):
        index.search(query, like=5, unlike="id:5")
    with pytest.raises(fcdb.ImageError, match="999"):
        index.search(query, unlike=999)


def test_tiles_that_overlap_an_example_are_left_out():
    blotches(1, (500, 400)).save("scene.png")
    with fcdb.Index(recipe=fcdb.Recipe(tile=128)) as index:
        index.add("scene.png")
        first = index.search(1, 2)
        hits = index.search(1, 3, like=first[0].image_id, unlike=first[1].image_id, rerank=True)
    assert hits and all(abs(a.x - b.x) >= 128 or abs(a.y - b.y) >= 128 for a, b in combinations(first + hits, 2))


def test_shards_answer_as_one_file_does(index, drawn, query):
    def refined(side, rerank):
        a, b, c = (i for (i,) in side.sql("SELECT image_id FROM images ORDER BY path LIMIT 3").rows)
        return sorted((hit.distance, hit.path) for hit in side.search(query, 9, like=[a, b], unlike=c, rerank=rerank))

    with fcdb.Index("shards") as shards:
        shards.add(drawn, shards=2)
        assert refined(shards, False) == refined(index, False) and len(refined(shards, True)) == 9


def test_on_the_command_line(index, cli):
    expected = ids(index.search(1, like=2, unlike=[30, 40]))
    rest = ("--like", "id:2", "--unlike", "id:30", "--unlike", "id:40", "-f", "json")
    assert ids(cli("search", "id:1", *rest).json) == ids(cli("search", "--like", "id:1", *rest).json) == expected
    assert "gone.jpg" in cli("search", "id:1", "--like", "gone.jpg").err
    assert cli("search", "--unlike", "id:1").status == 2


def test_rounds_add_up_and_page_on(index, cli):
    script = 'set format json\nid:1 -k 5 -m ndd --where "image_id > 3"\nlike 1 3 not 5\nnext\nlike 6-7\nlike\nmore 1\n'
    first, second, page, third, examples, fresh = map(list, documents(cli(stdin=script.encode()).out))
    a, _, b, _, c = ids(first)
    options = {"measure": "ndd", "where": "image_id > 3", "unlike": c}
    assert ids(second + page) == ids(index.search(1, 10, like=[a, b], **options))
    assert ids(third) == ids(index.search(1, 5, like=[a, b, *ids(page)[:2]], **options))
    assert [row["judged"] for row in examples] == ["like"] * 4 + ["unlike"]
    assert ids(fresh) == ids(index.search(ids(third)[0]))


def test_the_latest_word_holds(index, cli):
    script = b"set format json\nid:1 --max-distance 1\nlike id:7,id:8\nset measure blend\nlike not id:7\n"
    assert ids(documents(cli(stdin=script).out)[-1]) == ids(index.search(1, like=8, unlike=7, measure="blend"))


def test_another_listing_ends_the_search(index, cli):
    shutil.copy(index.path, "other.duckdb")
    script = b"set format json\nid:1\nlike 1\nFROM images WHERE image_id > 20 ORDER BY image_id;\nlike 1 2 not 9\n"
    assert ids(documents(cli(stdin=script).out)[-1]) == ids(index.search(21, like=22, unlike=29))
    assert "search first" in cli(stdin=b"id:1\nuse other.duckdb\nlike not id:2\n").err


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("", "no examples"),
        ("11", "no hit 11"),
        ("1-999999999", "no hit 11"),
        ("3-1", "1-3"),
        ("1 not", "at least one"),
        ("1 not 1", "one side"),
        ("cats", "'cats'"),
        ("not id:1", "id:1 is both"),
    ],
)
def test_a_bad_round_names_the_cause(index, cli, words, cause):
    result = cli(stdin=f"id:1\nlike {words}\n".encode())
    assert result.status in (1, 2) and cause in result.err
