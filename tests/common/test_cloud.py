"""Cloud placeholders, simulated by giving files the flags that Windows and macOS give them."""

import builtins
import os
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import pytest

from fcdb.common.cloud import is_placeholder
from fcdb.duplicates.outside.survey import Survey
from fcdb.duplicates.verdict import SAME_BYTES, verdict
from fcdb.store.tracking import Root
from tests.albums import short, twin
from tests.helpers import counts, names, put


@pytest.fixture
def evict(monkeypatch):
    """Turns files into placeholders. The test fails if one is opened."""
    evicted, downloaded = set(), []
    real_stat, real_scandir, real_open, real_os_open = os.stat, os.scandir, builtins.open, os.open

    def is_evicted(path):
        return isinstance(path, str | Path) and os.path.abspath(path) in evicted

    def stat(path, **options):
        status = real_stat(path, **options)
        if not is_evicted(path):
            return status
        fields = {name: getattr(status, name) for name in dir(status) if name.startswith("st_")}
        return SimpleNamespace(**fields | {"st_file_attributes": 0x400020})

    def listed(entry):
        same = {name: getattr(entry, name) for name in ("name", "path", "is_dir", "is_file", "is_symlink")}
        return SimpleNamespace(**same, stat=lambda **options: stat(entry.path, **options))

    @contextmanager
    def scandir(folder):
        with real_scandir(folder) as entries:
            yield map(listed, entries)

    def watched_open(path, *arguments, **options):
        downloaded.extend([path] if is_evicted(path) and "opener" not in options else [])
        return real_open(path, *arguments, **options)

    def watched_os_open(path, *arguments, **options):
        downloaded.extend([path] if is_evicted(path) else [])
        return real_os_open(path, *arguments, **options)

    monkeypatch.setattr(os, "stat", stat)
    for module in ("fcdb.indexing.scan", "fcdb.folders.walk"):
        monkeypatch.setattr(f"{module}.os", SimpleNamespace(**vars(os) | {"scandir": scandir}))
    monkeypatch.setattr(builtins, "open", watched_open)
    monkeypatch.setattr(os, "open", watched_os_open)
    yield lambda *paths: (evicted.clear(), evicted.update(map(os.path.abspath, paths)))
    assert downloaded == []


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({"st_file_attributes": 0x400020}, True),
        ({"st_file_attributes": 0x40000}, True),
        ({"st_file_attributes": 0x1000}, True),
        ({"st_file_attributes": 0x80420}, False),  # "Always keep on this device"
        ({"st_flags": 0x40000060}, True),
        ({"st_flags": 0x20}, False),  # compressed
        ({}, False),
    ],
)
def test_the_flags_of_a_placeholder(fields, expected):
    assert is_placeholder(SimpleNamespace(**fields)) == expected


def test_a_scan_downloads_nothing_and_keeps_what_it_has_indexed(empty, evict):
    put("p/a.png", 1)
    empty.add("p")
    evict("p/a.png", put("p/b.png", 2), put("p/no_extension", 3), put("named.png", 4))
    report = empty.add(["p", "named.png"])
    [warning] = report.warnings
    assert names(empty) == ["a.png"] and report.skipped["not downloaded"] == 3 and "3 files are not down" in warning
    evict()
    assert counts(empty.refresh()) == {"unchanged": 1, "added": 2}


def test_a_placeholder_is_neither_spare_nor_a_keeper(empty, evict, cli, monkeypatch):
    monkeypatch.setattr("send2trash.send2trash", pytest.fail)
    for name in "bc":
        twin(put("p/a.png", 1), f"p/{name}.png")
    empty.add("p")
    evict("p/a.png")
    assert [short(file.image for file in group.images) for group in empty.dupes()] == [["b.png", "c.png"]]
    assert "not downloaded" in cli("dupes").err
    assert short(empty.clean(yes=True).files) == ["c.png"]
    evict("p/a.png", "p/b.png")
    assert "the keeper is not downloaded" in empty.trash(yes=True).skipped[0].reason


def test_facts_from_a_sidecar_outlast_its_eviction(empty, evict):
    put("p/a.png", 1)
    Path("p/a.png.json").write_text('{"title": "a.png", "photoTakenTime": {"timestamp": "1370000000"}}')
    empty.add("p")
    [(taken,)] = empty.sql("SELECT taken_at FROM images").rows
    os.utime("p/a.png.json", (1, 1))
    evict("p/a.png.json")
    empty.refresh()
    assert taken and empty.sql("SELECT taken_at FROM images").rows == [(taken,)]


@pytest.mark.parametrize("placeholder", ["card/a.png", "home/a.png"])
def test_a_folder_cannot_go_on_the_word_of_a_placeholder(empty, evict, placeholder):
    twin(put("home/a.png", 1), "card/a.png")
    empty.add("home")
    assert empty.folders("card", against="home")[0].can_go
    evict(placeholder)
    assert not empty.folders("card", against="home")[0].can_go


def test_import_downloads_nothing_and_says_so(empty, evict, cli):
    put("home/a.png", 1), put("card/b.png", 2)
    empty.add("home", library=True)
    evict(put("card/c.png", 3))
    result = cli("import", "card", "--yes")
    assert names(empty) == ["a.png", "b.png"] and "not downloaded" in result.out


@pytest.mark.parametrize(
    ("placeholder", "why"),
    [
        ("k/kept.png", "the keeper is not downloaded"),
        ("x/captions.txt", "captions.txt, which is not downloaded"),
        ("page.html", "page.html, which is not downloaded"),
        ("x/a.xmp", "companion"),
        ("x/._a.png", "attributes"),
        (".git/index", "Git"),
        ("x/other.xmp", ""),
        ("x/manual.pdf", ""),
        ("x/shortcut.lnk", ""),
    ],
)
def test_a_picture_stays_if_a_placeholder_may_be_about_it(evict, placeholder, why):
    twin(put("p/k/kept.png", 1), "p/x/a.png")
    put("p/x/other.png", 2)
    Path("p", placeholder).parent.mkdir(exist_ok=True)
    for name in (placeholder, "k/kept.xmp"):
        Path("p", name).touch()
    evict(f"p/{placeholder}")
    survey = Survey("", [Root(1, os.path.abspath("p"))])
    found = verdict(*(survey.of(os.path.abspath(path)) for path in ("p/x/a.png", "p/k/kept.png")), SAME_BYTES)
    assert why in found.why and found.spare == (not why)
