"""Sharded indexes, against a real scheduler and two workers on 127.0.0.1."""

import json
import os
import shutil
import socket
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import distributed
import pytest

import fcdb
from fcdb.shards import dask_cluster as workers
from tests.helpers import contents, counts, fill

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@contextmanager
def dask_cluster(home):
    def start(*arguments):
        command = [sys.executable, "-m", "dask", *arguments, *LOOPBACK, "--scheduler-file", home / "scheduler.json"]
        return subprocess.Popen(command, cwd=home, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)

    processes = [start("scheduler", "--port", "0")]
    processes += [start("worker", "--nthreads", "1", "--no-nanny", "--local-directory", home) for _ in range(2)]
    try:
        with distributed.Client(
            scheduler_file=str(home / "scheduler.json"), timeout=120, set_as_default=False
        ) as client:
            client.wait_for_workers(2, timeout=120)
            address = client.scheduler.address
        yield address, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.fixture(scope="module")
def scheduler(tmp_path_factory):
    with dask_cluster(tmp_path_factory.mktemp("dask")) as (address, _):
        yield address


@pytest.fixture(scope="module")
def built(scheduler, drawn, tmp_path_factory):
    with fcdb.Index(tmp_path_factory.mktemp("built") / "shards", scheduler=scheduler) as index:
        assert counts(index.add(drawn, shards=3)) == {"added": 54}
        return index.path


@pytest.fixture
def shards(built):
    with fcdb.Index(shutil.copytree(built, "shards")) as index:
        yield index


def ranked(index, query, **options):
    return sorted((hit.distance, hit.path) for hit in index.search(query, **options))


@pytest.mark.parametrize("measure", ["fcd", "ndd", "blend"])
def test_shards_answer_as_one_file_does(shards, index, scheduler, query, measure):
    with fcdb.Index(shards.path, scheduler=scheduler) as remote:
        for options in ({"k": 54}, {"k": 54, "engine": "postings"}, {"where": "label = 'seas'", "k": 20}):
            expected = ranked(index, query, measure=measure, **options)
            assert ranked(shards, query, measure=measure, **options) == expected
            assert ranked(remote, query, measure=measure, **options) == expected
        # Ids differ between the two, and so may the image that wins a tie for the last place.
        for options in ({"k": 5}, {"k": 5, "rerank": True}):
            ours, theirs = (ranked(side, query, measure=measure, **options) for side in (remote, index))
            assert [distance for distance, _ in ours] == [distance for distance, _ in theirs] and ours[0] == theirs[0]
        own = shards.search(query)[0].image_id
        assert ranked(remote, own, k=53, measure=measure) == ranked(index, query, k=54, measure=measure)[1:]


def test_each_shard_opens_alone_and_sql_sees_them_all(shards, index, cli, query):
    files = json.loads(Path("shards/manifest.json").read_text())["shards"]
    sizes = [cli("info", "--db", f"shards/{name}", "-f", "json").json["images"] for name in files]
    assert len(sizes) == 3 and min(sizes) > 0 and sum(sizes) == shards.info().images == 54
    assert contents(shards.path) == contents(index.path) and shards.check() == []
    assert shards.sql("SELECT count(DISTINCT image_id) FROM images").rows == [(54,)]
    assert shards.sql("SELECT image_id FROM nearest(1)").rows == [(hit.image_id,) for hit in shards.search(1)]
    assert "sea-2.jpg" in cli(stdin=f"use shards\n{query}\nshow 1\nrandom".encode()).out
    assert "folder" in cli("index", "--db", f"shards/{files[0]}").err


def test_other_commands_point_to_merge(shards, index, cli):
    for command in (["eval"], ["remove", "id:1"], ["matrix", "-o", "m.npy"], ["sql", "--write", "SELECT 1"]):
        result = cli(*command, "--db", "shards")
        assert result.status == 1 and "fcdb merge" in result.err
    assert cli("merge", "shards", "-o", "one.duckdb").status == 0
    with fcdb.Index("one.duckdb") as merged:
        assert contents(merged.path) == contents(index.path) and merged.check() == []
        assert merged.search(1) == shards.search(1) and counts(merged.refresh()) == {"unchanged": 54}


def test_merging_plain_indexes(cli):
    for name, first in {"a": 0, "b": 10, "both": 20}.items():
        fill(name, 3, first)
    Path("both/bad.png").write_text("no")
    for db, arguments in {
        "a": ["a", "both"],
        "b": ["b", "both"],
        "all": ["a", "b", "both"],
        "small": ["a", "--size", 32],
    }.items():
        cli("index", *arguments, "--db", f"{db}.duckdb")
    assert cli("merge", "a.duckdb", "b.duckdb", "-o", "ab.duckdb").status == 0
    assert contents("ab.duckdb") == contents("all.duckdb") and cli("check", "--db", "ab.duckdb").status == 0
    os.remove("b/class1/00010.png")
    assert cli("index", "--db", "ab.duckdb", "-f", "json").json["removed"] == 1
    assert "size 32" in cli("merge", "a.duckdb", "small.duckdb", "-o", "no.duckdb").err and not os.path.exists(
        "no.duckdb"
    )
    assert "exists" in cli("merge", "a.duckdb", "-o", "b.duckdb").err


def test_a_missing_or_misplaced_shard_is_named(shards, cli, query):
    first, second, _ = sorted(Path("shards").glob("*.duckdb"))
    second.unlink()
    for command in (["search", query], ["info"], ["check"], ["sql", "FROM images"], ["index"]):
        result = cli(*command, "--db", "shards")
        assert (result.status, result.out) == (1, "") and second.name in result.err
    shutil.copy(first, second)
    assert second.name in shards.check()[0]


def test_a_local_cluster_builds_and_refreshes_from_a_plain_script():
    paths = fill("p", 9)
    Path("script.py").write_text("import fcdb\nprint(fcdb.Index('s').add('p', shards=2).added)\n")
    done = subprocess.run([sys.executable, "script.py"], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("9\n", "")
    paths[0].unlink()
    fill("p", 2, 50)
    with fcdb.Index("s") as index:
        assert counts(index.refresh()) == {"added": 2, "removed": 1, "unchanged": 8}
        with pytest.raises(fcdb.OptionError, match="has 2 shards"):
            index.add("p", shards=3)


def test_a_worker_killed_while_indexing_costs_a_retry(tmp_path):
    fill("p", 3000)
    under_way = threading.Event()

    def progress(stage, done, total):
        if stage == "Indexing" and done > 1300:
            under_way.set()

    with dask_cluster(tmp_path) as (address, processes), fcdb.Index("s", scheduler=address, progress=progress) as index:
        with ThreadPoolExecutor() as pool:
            run = pool.submit(index.add, "p", shards=2)
            assert under_way.wait(180)
            processes[0].kill()
        assert counts(run.result()) == {"added": 3000} and index.check() == []
        assert index.sql("SELECT count(*), count(DISTINCT path) FROM images").rows == [(3000, 3000)]


def test_a_worker_killed_while_searching_costs_a_retry(shards, query, tmp_path):
    slow = "(SELECT sum(hash(range)) FROM range(150000000)) > 0"
    with dask_cluster(tmp_path) as (address, processes), fcdb.Index("shards", scheduler=address) as remote:
        expected = remote.search(query)
        with ThreadPoolExecutor() as pool:
            search = pool.submit(remote.search, query, where=slow)
            time.sleep(0.3)
            processes[0].kill()
        assert search.result() == expected


def test_an_unreachable_scheduler_is_an_error(cli, monkeypatch):
    monkeypatch.setattr(workers, "CONNECT_SECONDS", 1)
    fill("p", 1)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        result = cli("index", "p", "--shards", 2, "--scheduler", address)
    assert result.status == 1 and address in result.err and os.listdir() == ["p"]


def test_without_the_extra(shards, cli, query, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "fcdb[dask]" in cli("index", query, "--shards", 2).err
    assert cli("search", query, "--db", "shards").status == 0
