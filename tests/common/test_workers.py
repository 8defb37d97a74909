"""Worker processes give what threads give, and leave nothing behind."""

import os
import signal
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from PIL import Image, ImageFilter
from threadpoolctl import threadpool_info, threadpool_limits

import fcdb
from fcdb.common import processes
from fcdb.common.blas import one_blas_thread
from fcdb.features import extraction
from fcdb.imaging import memory_limits, worker_pool
from fcdb.indexing import batching
from tests.helpers import blotches, contents, fill, put

DETAILS = (
    "SELECT * EXCLUDE (image_id), (SELECT bit_xor(landmark) FROM landmarks l WHERE l.image_id = images.image_id) "
    "FROM images ORDER BY path"
)


@pytest.fixture
def started(monkeypatch):
    """The workers that get started, which two are for any amount of work."""
    workers = []

    class Watched(processes.Worker):
        calls = 0

        def __init__(self):
            super().__init__()
            workers.append(self)

        def call(self, *arguments):
            result = super().call(*arguments)
            self.calls += 1
            return result

    monkeypatch.setattr(worker_pool, "Worker", Watched)
    monkeypatch.setattr(worker_pool, "WORTH_PROCESSES", 1)
    for module in ("fcdb.imaging.worker_pool", "fcdb.duplicates.dupes_run", "fcdb.indexing.options"):
        monkeypatch.setattr(f"{module}.cores", lambda: 2)
    yield workers
    assert all(worker._process.returncode is not None for worker in workers)


def test_workers_make_the_index_that_one_thread_makes(started, either_path):
    fill("p", 20)
    put("p/web.jpg", 1, (400, 300))
    Path("p/broken.jpg").write_bytes(b"\xff\xd8\xff nothing more")
    with fcdb.Index("one.duckdb") as one, fcdb.Index("two.duckdb", compiled=either_path == "compiled") as two:
        one.add("p", threads=1)
        assert not started
        assert two.add("p").failed == 1
        assert len(started) == 2 and all(worker.calls for worker in started)
        assert one.sql(DETAILS).rows == two.sql(DETAILS).rows
    assert contents("one.duckdb") == contents("two.duckdb")


def test_workers_find_the_groups_that_threads_find(index, drawn_db, monkeypatch, started):
    def groups(path):
        with fcdb.Index(path) as opened:
            return [[(copy.image.path, copy.relation, copy.spare) for copy in group.images] for group in opened.dupes()]

    Path("other.duckdb").write_bytes(Path(index.path).read_bytes())
    by_workers = groups(index.path)
    assert by_workers and any(worker.calls for worker in started)
    monkeypatch.setattr(worker_pool, "WORTH_PROCESSES", 10**9)
    assert groups("other.duckdb") == by_workers


def read_or_crash(paths, **options):
    if any("fatal" in path for path in paths):
        os.kill(os.getpid(), signal.SIGKILL)
    return extraction.read_files(paths, **options)


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="needs SIGKILL")
def test_a_file_that_crashes_its_decoder_fails_alone_and_is_tried_again(empty, started, monkeypatch):
    fill("p", 23)
    fatal = put("p/class1/fatal.png", 99).resolve()
    with monkeypatch.context() as patch:
        patch.setattr(batching, "read_files", read_or_crash)
        report = empty.add("p")
    assert report.added == 23 and [(it.path, it.reason) for it in report.failures] == [(str(fatal), batching.CRASHED)]
    assert empty.refresh().added == 1


@pytest.mark.parametrize("executable", ["", "/no/such/python", "/usr/bin/qgis"])
def test_without_a_python_to_start_the_threads_do_the_work(empty, started, monkeypatch, executable):
    fill("p", 12)
    monkeypatch.setattr(sys, "executable", executable)
    assert empty.add("p").added == 12
    assert not any(worker.calls for worker in started)


def take_room(pixels):
    with memory_limits.reserve_pixels(pixels):
        return os.getpid()


def test_what_exceeds_a_workers_share_of_memory_is_left_to_the_parent(empty, started):
    with closing(worker_pool.WorkerPool(2)) as workers:
        workers.start_for(1)
        assert workers.call(take_room, 40_000_000) not in (None, os.getpid())
        assert workers.call(take_room, 60_000_000) is None
    fill("p", 9)
    Image.new("1", (8000, 7000)).save("p/huge.png")
    assert empty.add("p").added == 10


def test_what_python_prints_as_it_starts_is_not_taken_for_an_answer(tmp_path, monkeypatch):
    Path("sitecustomize.py").write_text("print('Tracing is on', flush=True); print('and', end='', flush=True)")
    monkeypatch.syspath_prepend(tmp_path)
    with closing(processes.Worker()) as worker:
        assert worker.call(max, 3, 4) == 4
        with pytest.raises(processes.UnusableError):
            worker.call(int, "no number")


def test_the_current_folder_is_not_searched_for_modules(monkeypatch):
    Path("pickle.py").write_text("open('ran', 'w')")
    monkeypatch.setattr(sys, "path", ["", None, *sys.path])
    with closing(processes.Worker()) as worker:
        assert worker.call(max, 3, 4) == 4 and not Path("ran").exists()


def test_workers_that_died_while_idle_are_replaced(started):
    with closing(worker_pool.WorkerPool(2)) as workers:
        workers.start_for(1)
        for worker in started:
            worker._process.kill()
            worker._process.wait()
        assert [workers.call(max, 3, 4) for _ in range(3)] == [4] * 3


def test_a_script_needs_no_guard_and_a_module_among_the_photos_is_not_run():
    fill("p", worker_pool.WORTH_PROCESSES)
    Path("p/pickle.py").write_text("open('ran', 'w')")
    Path("script.py").write_text("import fcdb\nprint(fcdb.Index('i.duckdb', compiled=False).add('.').added)")
    done = subprocess.run([sys.executable, "../script.py"], cwd="p", capture_output=True, text=True, timeout=200)
    assert (done.stdout, done.stderr) == (f"{worker_pool.WORTH_PROCESSES}\n", "") and not Path("p/ran").exists()


@pytest.mark.skipif(not os.path.isdir("/proc/self"), reason="needs /proc")
def test_a_worker_ends_when_its_parent_is_killed():
    script = "import os; from fcdb.common.processes import Worker\n"
    script += "worker = Worker(); print(worker.call(os.getpid), flush=True); os.kill(os.getpid(), 9)"
    status = Path(f"/proc/{int(subprocess.run([sys.executable, '-c', script], capture_output=True).stdout)}/status")

    def is_running():
        try:
            return "zombie" not in status.read_text()
        except OSError:
            return False

    deadline = time.monotonic() + 60
    while is_running() and time.monotonic() < deadline:
        time.sleep(0.05)
    assert not is_running()


def test_without_landmarks_an_audit_measures_the_sharpness_that_indexing_left_out():
    Path("p").mkdir()
    for seed in range(30):
        grain = Image.fromarray(np.random.default_rng(seed).integers(0, 256, (150, 200, 3), np.uint8)).resize(
            (400, 300)
        )
        detail = Image.blend(blotches(seed, (400, 300)), grain, 0.4)
        detail.filter(ImageFilter.GaussianBlur(2.5 if seed == 7 else 0)).save(f"p/{seed}.jpg", quality=92)
    with fcdb.Index("with.duckdb") as full, fcdb.Index("without.duckdb") as quick:
        full.add("p")
        quick.add("p", landmarks=False)
        assert quick.sql("SELECT count(sharpness), count(brightness) FROM images").rows == [(0, 30)]
        with pytest.warns(UserWarning, match="30 images have no sharpness"):
            assert not quick.search("p/1.jpg", where="sharpness > 0")
        audit = quick.audit(kinds=["blurred"])
        assert [Path(found.path).name for found in audit.findings] == ["7.jpg"] and not audit.warnings
        assert audit.findings == full.audit(kinds=["blurred"]).findings
        os.rename("p", "unplugged")
        assert "--landmarks" in quick.audit(kinds=["blurred"]).warnings[0]
        os.rename("unplugged", "p")
        quick.refresh(landmarks=True)
        assert quick.sql(DETAILS).rows == full.sql(DETAILS).rows


def blas_threads():
    """Of NumPy's own library. Others may be loaded at any time."""
    found = [library["num_threads"] for library in threadpool_info() if "numpy" in library["filepath"]]
    return found[0] if found else pytest.skip("this NumPy brings no BLAS whose threads can be counted")


def test_blas_has_one_thread_while_pictures_are_worked_on():
    fill("p", 3)
    seen = {}
    with (
        threadpool_limits(2, "blas"),
        fcdb.Index("i.duckdb", progress=lambda stage, *_: seen.update({stage: blas_threads()})) as index,
    ):
        index.add("p")
        assert (seen["Indexing"], blas_threads()) == (1, 2)
        seen.clear()
        index.dupes()
        assert 1 in seen.values() and blas_threads() == 2


def test_blas_gets_its_threads_back_from_the_last_of_two_runs():
    first, second = one_blas_thread(), one_blas_thread()
    with threadpool_limits(2, "blas"):
        first.__enter__()
        with second:
            first.__exit__(None, None, None)
            assert blas_threads() == 1
        assert blas_threads() == 2
