"""Splits and albums as `audit` sees them, the findings that it keeps, and decisions about them."""

import csv
import os
import shutil
from pathlib import Path

import pytest
from PIL import Image

import fcdb
from fcdb.audit.folder_names import split_folders
from tests.helpers import blotches, put


def names(findings, kind):
    return sorted(Path(found.path).name for found in findings if found.kind == kind)


@pytest.fixture
def data(empty):
    """A leak for each pair of splits, and a blank picture."""
    for seed, (first, second) in enumerate([("train", "val"), ("train", "test"), ("val", "test")]):
        put(f"data/{first}/cats/source{seed}.png", seed)
        put(f"data/{second}/cats/{second}-from-{first}.png", seed)
    Image.new("RGB", (48, 40)).save("data/train/cats/blank.png")
    empty.add("data")
    return empty


@pytest.mark.parametrize(
    ("folders", "sides"),
    [
        ("Training/a Testing/a", ["test", "train"]),
        ("train2017 val2017 annotations", ["train", "validation"]),
        ("seg_train/train seg_test/train seg_test/test", ["test", "train"]),
        ("a/train a/test b/train b/test", ["test", "test", "train", "train"]),
        ("vehicles/train vehicles/car other/test", []),
        ("contest trainers valley", []),
    ],
)
def test_splits_are_named_so_and_lie_side_by_side(folders, sides):
    assert sorted(split_folders(os.path.abspath(f"{name}/x.png") for name in folders.split()).values()) == sides


def test_every_pair_of_splits_is_checked_and_a_narrower_run_erases_nothing_else(data, cli):
    leaks = ["test-from-train.png", "test-from-val.png", "val-from-train.png"]
    whole = data.audit().findings
    assert names(whole, "leak") == leaks
    data.audit("data/test")
    data.audit(kinds="dark")
    data.audit("data/test", against="data/val", kinds="leak")
    assert [(it.path, it.kind) for it in data.findings()] == [(it.path, it.kind) for it in whole]

    put("data/train/cats/blank.png", 9)
    put("data/train/cats/source1.png", 10)
    data.add("data")
    data.audit("data/train")
    assert names(data.findings(), "blank") == [] and names(data.findings(), "leak") == leaks
    assert cli("audit", "--fail-on", "leak").status == 1
    assert names(data.findings(), "leak") == leaks[1:]
    refused = cli("audit", "data/test", "--fail-on", "leak")
    assert refused.status == 2 and "--against" in refused.err


@pytest.mark.parametrize(
    ("folders", "months", "are_labels"),
    [
        (["2019", "2020"], None, False),
        (["2019-07 Rome", "100CANON", "misc"], None, False),
        (["2019/Rome", "2020/Oslo"], None, False),
        (["Anna's wedding", "Holiday"], None, False),
        (["Rome", "Oslo"], (1, 6), False),
        (["bolts", "nuts"], (1, 1), True),
        (["n02012849", "0042"], None, True),
        (["train/2019", "test/2020"], None, True),
        (["train", "test"], None, False),
    ],
)
def test_years_and_events_are_no_labels(empty, folders, months, are_labels):
    for number, folder in enumerate(folders):
        os.makedirs(f"p/{folder}")
        for seed in range(3):
            exif = Image.Exif()
            if months:
                exif[0x8769] = {0x9003: f"2019:{months[number]:02}:1{seed} 10:00:00"}
            blotches(10 * number + seed).save(f"p/{folder}/{seed}.jpg", exif=exif)
    shutil.copy(f"p/{folders[0]}/0.jpg", f"p/{folders[1]}/copy.jpg")
    empty.add("p", landmarks=False)
    assert bool(empty.audit(kinds="conflict").findings) == are_labels
    if folders == ["2019", "2020"]:
        empty.label(regex=r"p.(\d+)")
        assert len(empty.audit(kinds="conflict")) == 2


def test_an_album_beside_a_data_set_has_no_labels_either(empty):
    for number, folder in enumerate(("set/train/cat", "set/val/cat", "2019/beach trip", "2020/wedding")):
        os.makedirs(f"p/{folder}")
        blotches(number).save(f"p/{folder}/0.jpg")
    shutil.copy("p/2019/beach trip/0.jpg", "p/2020/wedding/copy.jpg")
    empty.add("p", landmarks=False)
    assert not empty.audit(kinds="conflict").findings


def test_decisions_outlast_audits_and_shape_the_list(data, cli):
    def decisions():
        return {(Path(it.path).name, it.kind): it.choice for it in data.findings() if it.choice}

    audit = data.audit()
    leak, blank = (next(it for it in audit if it.kind == kind) for kind in ("leak", "blank"))
    data.decide_finding(blank, "relabel", "night")
    data.decide_finding(blank, "relabel", "=dark")
    data.decide_finding(leak, "accept")
    assert cli("findings", "data/val/cats/val-from-train.png", "--exclude").status == 0
    data.audit()
    assert decisions()["blank.png", "blank"] == "relabel"
    assert [choice for (name, _), choice in decisions().items() if name == Path(leak.path).name] == ["accept"]
    assert cli("findings", "-o", "list.csv").status == 0
    rows = {Path(row["path"]).name: row for row in csv.DictReader(Path("list.csv").read_text().splitlines())}
    assert len(rows) == 6 and "val-from-train.png" not in rows
    assert (rows["blank.png"]["label"], rows["blank.png"]["split"]) == ("'=dark", "train")
    assert "excluded" in cli("findings").out

    data.decide_finding(blank, None)
    assert {image.label for image in data.cleaned_list()} == {"cats"}
    assert data.sql("FROM tracking WHERE label_is_set").rows == []
    put("data/val/cats/val-from-train.png", 20)
    data.add("data")
    assert len(data.cleaned_list()) == 7  # the decision was about other contents
    for wrong in (("relabel",), ("drop",), ("accept", "x")):
        with pytest.raises(fcdb.OptionError):
            data.decide_finding(blank, *wrong)
    assert "never writes over" in cli("findings", "-o", blank.path).err
    assert cli("findings", "--exclude").status == 2
