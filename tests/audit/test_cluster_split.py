import csv
import shutil
import sys
from collections import Counter
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import ImageOps

import fcdb
from fcdb.audit.leaks import families_of
from fcdb.audit.splitting import assign_splits
from tests.audit.test_audit import TINTS, draw_set, save, scene
from tests.helpers import fill, put

SHARES = (0.8, 0.1, 0.1)


@pytest.fixture
def tinted(empty):
    draw_set("set", 10)
    empty.add("set")
    empty.close()
    return empty


@pytest.mark.parametrize("k", [3, None])
def test_cluster_finds_the_kinds(tinted, k):
    members = tinted.cluster(k=k).members
    assert len({(member.label, member.cluster) for member in members}) == len(TINTS)
    assert members == sorted(members, key=lambda member: (member.cluster, -member.typicality))
    assert members == tinted.cluster(k=k).members
    assert tinted.sql("SELECT count(*), count(DISTINCT cluster), max(typicality) FROM clusters").rows == [(30, 3, 1)]


def test_clusters_become_labels_only_on_request(tinted, cli):
    query = "SELECT DISTINCT label FROM images ORDER BY 1"
    assert "100% red" in cli("cluster", "-k", 3).out
    assert tinted.sql(query).rows == [("blue",), ("green",), ("red",)]
    tinted.close()
    assert len(cli("cluster", "-k", 3, "--label", "-f", "json").json) == 30
    assert tinted.sql(query).rows == [("cluster-1",), ("cluster-2",), ("cluster-3",)]


@pytest.mark.parametrize("count", [1, 2, 5])
def test_cluster_of_a_few_images(empty, count):
    fill("set", count)
    empty.add("set")
    assert {member.cluster for member in empty.cluster()} == {1}
    assert len({member.cluster for member in empty.cluster(k=count)}) == count
    with pytest.raises(fcdb.OptionError, match="cannot make"):
        empty.cluster(k=count + 1)


def test_identical_files_are_one_picture_to_cluster(tinted):
    for number in range(30):
        shutil.copy("set/red/red0.png", f"set/red/again{number}.png")
    tinted.add("set")
    assert len({(member.label, member.cluster) for member in tinted.cluster(k=3)}) == len(TINTS)
    assert "too alike for more than 30" in tinted.cluster(k=40).warnings[0]


def test_only_cluster_needs_the_extra(tinted, cli, monkeypatch):
    for name in ("sklearn", "scipy.sparse"):
        monkeypatch.setitem(sys.modules, name, None)
    result = cli("cluster")
    assert result.status == 1
    assert "fcdb[sklearn]" in result.err
    assert cli("audit", "--only", "label,outlier").status == 0


def test_families_follow_chains():
    assert families_of(6, [(4, 5), (1, 3), (3, 4)]).tolist() == [0, 1, 2, 1, 1, 1]


@given(st.lists(st.tuples(st.integers(-1, 4), st.integers(0, 25)), min_size=1, max_size=80), st.integers(0, 99))
def test_no_family_straddles_and_an_empty_side_stays_empty(images, seed):
    classes, families = zip(*images, strict=True)
    sides = assign_splits(classes, families, (0.7, 0, 0.3), seed)
    assert len(set(zip(families, sides, strict=True))) == len(set(families))
    assert 1 not in sides


@given(st.lists(st.integers(1, 60), min_size=1, max_size=12), st.integers(0, 99))
def test_every_label_is_divided_in_the_shares(sizes, seed):
    classes = [label for label, size in enumerate(sizes) for _ in range(size)]
    counts = Counter(zip(classes, assign_splits(classes, range(len(classes)), SHARES, seed), strict=True))
    for side, share in enumerate(SHARES):
        assert all(abs(counts[label, side] - share * size) < 2 for label, size in enumerate(sizes))
        assert abs(sum(counts[label, side] for label in range(len(sizes))) - share * len(classes)) < 2


def test_labels_that_cannot_be_divided_still_fill_every_side():
    classes = [number // 4 for number in range(400)]
    assert Counter(assign_splits(classes, classes, SHARES, 0)) == pytest.approx({0: 320, 1: 40, 2: 40}, abs=4)


def test_split_keeps_copies_together_whatever_the_seed(empty, cli):
    draw_set("set", 6)
    for number in range(6):
        save(f"set/red/mirror{number}.png", ImageOps.mirror(scene("red", number)))
        shutil.copy(f"set/blue/blue{number}.png", f"set/green/again{number}.png")
    empty.add("set")
    lists = [{Path(m.path).stem: m.split for m in empty.split(ratios=(1, 1, 1), seed=seed)} for seed in range(3)]
    for sides in lists:
        assert all(
            sides[f"red{n}"] == sides[f"mirror{n}"] and sides[f"blue{n}"] == sides[f"again{n}"] for n in range(6)
        )
        assert set(Counter(sides.values()).values()) == {10}
    assert lists[0] != lists[1]
    empty.close()
    assert cli("split", "--ratios", "1,1,1", "-o", "list.csv").status == 0
    with open("list.csv") as file:
        assert {Path(row["path"]).stem: row["split"] for row in csv.DictReader(file)} == lists[0]
    assert empty.sql("SELECT count(*), count(DISTINCT group_id) FROM splits").rows == [(30, 18)]


def test_the_list_does_not_depend_on_the_order_of_indexing():
    fill("set", 15)
    lists = []
    for name, labels in (("a.duckdb", (0, 1, 2)), ("b.duckdb", (2, 1, 0))):
        with fcdb.Index(name) as index:
            for label in labels:
                index.add(f"set/class{label}")
            lists.append([(member.path, member.split) for member in index.split(ratios=(3, 2))])
    assert lists[0] == lists[1]
    assert Counter(side for _, side in lists[0]) == {"train": 9, "test": 6}


def test_split_says_when_the_shares_cannot_be_met(empty):
    for number in range(10):
        put(f"set/{number}.png", 0)
    empty.add("set")
    assert "10 related images must stay together" in empty.split().warnings[0]


@pytest.mark.parametrize("ratios", ["80", "1,2,3,4", "0,0,0", "a,b", "90,-5,15", "nan,1,1", "inf,1,1"])
def test_impossible_ratios_are_refused(cli, ratios):
    result = cli("split", "--ratios", ratios)
    assert result.status == 2
    assert "80,10,10" in result.err
