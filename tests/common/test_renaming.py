"""`rename_new` on NFS, where a call that was sent twice can report failure although it worked."""

import errno
import os
from pathlib import Path

import pytest

from fcdb.common import renaming, system


@pytest.fixture(autouse=True)
def _on_nfs(monkeypatch):
    monkeypatch.setattr(system, "PLATFORM", "linux")
    monkeypatch.setattr(renaming, "_rename_exclusively", lambda source, target: False)
    Path("old").write_text("photo")


def fail_once(monkeypatch, name, code, *, works):
    real = getattr(os, name)

    def call(*arguments, **options):
        monkeypatch.setattr(os, name, real)
        if works:
            real(*arguments, **options)
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(os, name, call)


def files():
    return {path.name: path.read_text() for path in Path().glob("???")}


@pytest.mark.parametrize(
    ("name", "code"),
    [
        ("unlink", errno.ENOENT),
        ("unlink", errno.EIO),
        ("unlink", errno.EACCES),
        ("link", errno.EEXIST),
        ("link", errno.EIO),
    ],
)
def test_a_call_that_worked_but_reported_failure(monkeypatch, name, code):
    fail_once(monkeypatch, name, code, works=True)
    renaming.rename_new("old", "new")
    assert files() == {"new": "photo"}


def test_the_same_without_hard_links(monkeypatch):
    fail_once(monkeypatch, "link", errno.EPERM, works=False)
    fail_once(monkeypatch, "rename", errno.ENOENT, works=True)
    renaming.rename_new("old", "new")
    assert files() == {"new": "photo"}


@pytest.mark.parametrize(("code", "names"), [(errno.EACCES, ["old"]), (errno.ETIMEDOUT, ["new", "old"])])
def test_the_new_name_is_removed_only_after_a_clear_refusal(monkeypatch, code, names):
    """A call that timed out may yet reach the server."""
    fail_once(monkeypatch, "unlink", code, works=False)
    with pytest.raises(OSError, match=os.strerror(code)):
        renaming.rename_new("old", "new")
    assert files() == dict.fromkeys(names, "photo")
