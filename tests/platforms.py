"""Skipping what a system cannot do, and simulating Windows."""

import os
import sys

import pytest

from fcdb.cleanup import recycle_bin
from fcdb.common import system

IS_WINDOWS = sys.platform == "win32"


def not_on_windows(reason):
    return pytest.mark.skipif(IS_WINDOWS, reason=f"not on Windows: {reason}")


only_on_windows = pytest.mark.skipif(not IS_WINDOWS, reason="needs Windows, or `make test-windows`")
needs_signals = not_on_windows("it has no POSIX signals")
needs_permissions = not_on_windows("it has no POSIX permissions")
needs_any_name = not_on_windows("it forbids such file names")


@pytest.fixture
def windows(monkeypatch):
    """fcdb takes the branches that it takes on Windows."""
    monkeypatch.setattr(system, "PLATFORM", "win32")


@pytest.fixture(autouse=True)
def skip_what_windows_lacks(monkeypatch):
    """A test skips where it asks for a FIFO, a symbolic link or Dask, and cannot have it.

    Windows makes links only in developer mode, and Wine reports success without making one.
    """
    if not IS_WINDOWS:
        return
    make_link = os.symlink

    def symlink(target, link, *arguments, **options):
        try:
            make_link(target, link, *arguments, **options)
        finally:
            if not os.path.islink(link):
                pytest.skip("cannot make symbolic links here")

    monkeypatch.setattr(os, "symlink", symlink)
    monkeypatch.setattr(os, "mkfifo", lambda *_: pytest.skip("not on Windows: it has no FIFOs"), raising=False)
    monkeypatch.setattr("fcdb.shards.dask_cluster.require_dask", lambda: pytest.importorskip("distributed"))


@pytest.fixture(autouse=True)
def roomy_recycle_bin(monkeypatch):
    """Tests replace send2trash, so they must not depend on the machine's own Recycle Bin either."""
    if IS_WINDOWS:
        monkeypatch.setattr(recycle_bin, "bin_of", lambda folder: recycle_bin.RecycleBin("C:\\", 1 << 40, 0))
