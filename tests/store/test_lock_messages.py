"""DuckDB tells a locked file from other errors only by its wording, so this asks the installed version for each."""

import subprocess
import sys

import duckdb
import pytest

from fcdb.db.engines import Attachment
from fcdb.db.waiting import holder_of


def holder(path, read_only):
    with pytest.raises(duckdb.Error) as refusal:
        Attachment(path, read_only=read_only)
    return holder_of(refusal.value, path)


@pytest.fixture
def path(tmp_path):
    duckdb.connect(path := str(tmp_path / "a.duckdb")).close()
    return path


@pytest.mark.parametrize("held_read_only", [False, True])
def test_a_lock_of_another_process_is_recognised(path, held_read_only):
    script = f"import duckdb, sys; held = duckdb.connect(sys.argv[1], {held_read_only}); print(flush=True); input()"
    with subprocess.Popen([sys.executable, "-c", script, path], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as other:
        other.stdout.readline()
        found = [holder(path, read_only) for read_only in ([False] if held_read_only else [False, True])]
        other.communicate(b"\n")
    assert all(found)
    assert sys.platform != "linux" or all(f"(PID {other.pid})" in name for name in found)


def test_a_connection_in_this_process_is_recognised(path):
    with duckdb.connect(path):
        assert holder(path, read_only=False)


def test_a_damaged_file_is_not_taken_for_a_locked_one_whatever_its_name(tmp_path):
    (path := tmp_path / "Could not set lock.duckdb").write_bytes(bytes(8) + b"DUCK" + bytes(20_000))
    assert holder(str(path), read_only=True) is None
