"""Ctrl-C, wherever it lands."""

import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

import fcdb
from fcdb.cli.interrupts import interruptible
from fcdb.features.compiled_dictionaries import extract_many
from tests.helpers import fill, hearing_ctrl_c
from tests.platforms import needs_signals


@pytest.fixture(autouse=True)
def _hearing_ctrl_c():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def press():
    signal.raise_signal(signal.SIGINT)


@needs_signals
def test_ctrl_c_in_a_compiled_loop_is_a_keyboard_interrupt():
    pictures = [np.random.default_rng(0).integers(0, 256, (64, 64, 3), np.uint8)] * 48
    extract_many(pictures, fcdb.Recipe())
    before = signal.signal(signal.SIGALRM, signal.default_int_handler)
    try:
        for moment in range(1, 11):
            with pytest.raises(KeyboardInterrupt):
                signal.setitimer(signal.ITIMER_REAL, moment / 500)
                for _ in range(1000):
                    extract_many(pictures, fcdb.Recipe())
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, before)


def test_a_disguised_ctrl_c_is_recognised():
    with pytest.raises(KeyboardInterrupt), interruptible():
        with suppress(KeyboardInterrupt):
            press()
        raise RuntimeError("something else")
    with pytest.raises(RuntimeError), interruptible():
        raise RuntimeError("no key was pressed")


@needs_signals
def test_a_swallowed_ctrl_c_comes_again_but_spares_the_clean_up(capfd):
    class Finalized:
        def __del__(self):
            press()

    steps = []
    with pytest.raises(KeyboardInterrupt), interruptible():
        try:
            Finalized()
            time.sleep(30)
            steps.append("went on")
        finally:
            time.sleep(0.2)
            steps.append("cleaned up")
    assert steps == ["cleaned up"] and capfd.readouterr().err == ""
    assert signal.getitimer(signal.ITIMER_REAL) == (0, 0)


@needs_signals
@pytest.mark.parametrize(("presses", "finishes"), [(1, True), (2, False)])
def test_only_a_second_ctrl_c_cuts_an_import_short(presses, finishes, tmp_path, monkeypatch):
    Path("slow_module.py").write_text("import signal\n" + "signal.raise_signal(signal.SIGINT)\n" * presses)
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(KeyboardInterrupt), interruptible():
        import slow_module  # noqa: F401
    assert bool(sys.modules.pop("slow_module", None)) == finishes


# The real command, which says when a batch is committed and never reaches its end.
ENDLESS = """
import time, fcdb.__main__
from fcdb.cli.display.progress import ProgressBar
def progress(self, stage, done, total):
    if stage == "Indexing" and done > 400:
        print(flush=True)
        time.sleep(300 * (done == total))
ProgressBar.__call__ = progress
fcdb.__main__.main()
"""


@needs_signals
@pytest.mark.parametrize(("threads", "delay"), [(1, 0.01), (1, 0.06), (2, 0.0), (2, 0.04)])
def test_ctrl_c_exits_130_and_a_rerun_resumes(empty, threads, delay):
    fill("p", 900)
    command = [sys.executable, "-c", ENDLESS, "index", "p", "--threads", str(threads)]
    process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, preexec_fn=hearing_ctrl_c)
    process.stdout.readline()
    time.sleep(delay)
    process.send_signal(signal.SIGINT)
    assert (process.communicate()[1], process.returncode) == (b"Interrupted.\n", 130)
    kept = len(empty)
    assert 0 < kept < 900 and empty.check() == []
    assert empty.refresh().added == 900 - kept
