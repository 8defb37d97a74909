"""Crashes, full disks, locks, damage, and upkeep."""

import json
import os
import random
import shutil
import subprocess
import sys
import time
from pathlib import Path

import duckdb
import pytest

from tests.helpers import FCDB, contents, fill, run_process
from tests.platforms import IS_WINDOWS, needs_permissions, not_on_windows

# Small batches and a handshake, so that the seeded moments fall across creation, every commit and compaction.
VICTIM = """
import sys, fcdb, fcdb.index, fcdb.shards.shard_indexing, fcdb.store.maintenance, fcdb.indexing.batching as run
run._SMALLEST_BATCH = run.LARGEST_BATCH = 12
index = fcdb.Index(sys.argv[1])
print(flush=True)
index.compact() if sys.argv[2] == "compact" else index.add(sys.argv[2])
"""


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    """A folder, its undisturbed index, and how long the victim takes to make and to compact that."""
    home = tmp_path_factory.mktemp("library")
    fill(home / "p", 48)
    seconds = {}
    for step, argument in {"index": home / "p", "compact": "compact"}.items():
        process, began = victim(home / "whole.duckdb", argument), time.monotonic()
        assert process.wait() == 0
        seconds[step] = time.monotonic() - began
    return home / "p", home / "whole.duckdb", seconds


def victim(db, argument):
    process = subprocess.Popen([sys.executable, "-c", VICTIM, db, argument], stdout=subprocess.PIPE)
    with process.stdout:
        process.stdout.readline()
    return process


def assert_recovers(index, folder, whole):
    assert not os.path.exists(index.path) or index.check() == []
    index.add(folder)
    assert contents(index.path) == contents(whole)


@pytest.mark.parametrize("moment", range(24))
def test_sigkill_at_any_moment(library, moment, empty):
    folder, whole, seconds = library
    step = "compact" if moment % 4 == 3 else "index"
    if step == "compact":
        shutil.copy(whole, empty.path)
    process = victim(empty.path, "compact" if step == "compact" else folder)
    time.sleep(seconds[step] * ((moment + random.Random(moment).random()) / 24) ** (1.5 if step == "index" else 1))
    process.kill()
    process.wait()
    assert step == "index" or len(empty) == 48
    assert_recovers(empty, folder, whole)


@not_on_windows("it has no limit on a process's file size")
@pytest.mark.parametrize("kilobytes", [4, 300, 700, 1500])
def test_a_full_disk_is_an_error_that_loses_nothing(library, kilobytes, empty):
    import resource

    folder, whole, _ = library
    limit = (kilobytes << 10,) * 2
    result = run_process("index", folder, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, limit))
    assert (result.status == 1 and "disk space" in result.err) or len(empty) == 48
    assert_recovers(empty, folder, whole)
    empty.close()
    result = run_process("compact", preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (100_000,) * 2))
    assert result.status == 1 and contents(empty.path) == contents(whole)
    assert not list(Path().glob("*.draft*"))


def test_two_writers_lose_nothing_and_searches_get_through(empty):
    paths = fill("both", 700)
    fill("a", 300, 1000)
    fill("b", 300, 2000)
    writers = [subprocess.Popen([*FCDB, "index", "both", own], stdout=subprocess.DEVNULL) for own in "ab"]
    searches = 0
    while any(writer.poll() is None for writer in writers):
        searches += bool(len(empty) and empty.search(paths[0]))
    assert [writer.returncode for writer in writers] == [0, 0] and searches
    assert (len(empty), empty.check(), len(empty.info().roots)) == (1300, [], 3)


def test_a_blocked_command_names_the_holder(index, query):
    with duckdb.connect(index.path):
        result = run_process("search", query, "--wait", 0.3)
    holder = "another program" if IS_WINDOWS else f"PID {os.getpid()}"  # there, the file cannot even be opened
    assert result.status == 1 and holder in result.err
    assert not os.path.exists(index.path + ".waiting")


@needs_permissions
def test_a_read_only_index_in_a_read_only_folder(index, query, tmp_path):
    # Root ignores permissions, unless it gives that up.
    prefix = ["setpriv", "--bounding-set=-dac_override"] if os.geteuid() == 0 else []
    if prefix and (not shutil.which("setpriv") or subprocess.run([*prefix, "true"]).returncode):
        pytest.skip("running as root, and cannot give up its rights")
    os.chmod(index.path, 0o444)
    os.chmod(tmp_path, 0o555)
    try:
        for engine in ("sql", "postings"):
            assert (
                run_process("search", query, "--engine", engine, "-f", "json", prefix=prefix).json[0]["path"] == query
            )
        refused = run_process("remove", "id:1", prefix=prefix)
    finally:
        os.chmod(tmp_path, 0o755)
    assert refused.status == 1 and "permission" in refused.err.lower()
    assert os.listdir() == ["fcdb.duckdb"]


@pytest.mark.parametrize(
    "damage",
    [
        "DELETE FROM patterns WHERE image_id = 3 AND pattern % 2 = 0",
        "UPDATE patterns SET pattern = 1 WHERE rowid = 5",
        "DELETE FROM texture_patterns WHERE image_id = 3",
        "DELETE FROM images WHERE image_id = 3",
        "DELETE FROM thumbnails WHERE image_id = 3",
        "INSERT INTO images FROM images LIMIT 1",
        "DROP TABLE failures",
        "DROP MACRO fcd",
    ],
)
def test_check_finds_damage(index, cli, damage):
    assert cli("check").status == 0
    index.sql(damage, write=True)
    result = cli("check", "-f", "json")
    assert result.status == 1 and json.loads(result.out)["problems"]


@pytest.mark.parametrize("harm", ["overwrite", "truncate"])
def test_check_finds_damaged_bytes(index, harm):
    index.compact()
    size = os.path.getsize(index.path)
    with open(index.path, "r+b") as file:
        file.seek(size // 2)
        file.truncate() if harm == "truncate" else file.write(b"\x55" * (size // 4))
    assert run_process("check").status == 1


def test_compact_gives_space_back_and_keeps_what_users_made(index, drawn):
    index.sql(
        "CREATE SCHEMA \"my notes\"; CREATE TYPE mood AS ENUM ('fine'); CREATE SEQUENCE n START 5;"
        "CREATE TABLE z (id INT PRIMARY KEY DEFAULT nextval('n'), m mood, twice AS (id * 2));"
        "INSERT INTO z (m) VALUES ('fine');"
        "CREATE TABLE a (id INT REFERENCES z (id)); INSERT INTO a VALUES (5); CREATE INDEX by_id ON a (id);"
        'CREATE TABLE "my notes".patterns AS SELECT 1 AS one; CREATE VIEW v AS FROM z; CREATE MACRO m(x) AS x + 1',
        write=True,
    )
    index.add(fill("more", 300))
    index.add(fill("last", 1, first=300))  # DuckDB itself cuts free blocks off the end of a file
    index.remove("more")
    before, size = contents(index.path), index.info().size_bytes
    index.compact()
    assert contents(index.path) == before and index.info().size_bytes < size / 2
    assert index.sql('SELECT v.*, m(one), a.id FROM v, "my notes".patterns, a').rows == [(5, "fine", 10, 2, 5)]
    assert index.sql("SELECT nextval('n')", write=True).rows[0][0] > 5


def test_export_writes_parquet(index, cli):
    assert cli("export", "it's out").status == 0
    for table in ("images", "patterns", "failures"):
        exported = duckdb.execute("FROM read_parquet(?) ORDER BY ALL", [f"it's out/{table}.parquet"]).fetchall()
        assert exported == index.sql(f"FROM {table} ORDER BY ALL").rows
