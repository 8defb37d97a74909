"""Labels, from CSV files as people save them."""

import os
from pathlib import Path

import pytest

from tests.helpers import put

PLAIN = "path,label\ncats/a.png,Café\ndogs/a.png,dog\ndogs/é b.png,big dog\n"
EXPECTED = ["Café", "dog", "big dog"]

VARIANTS = {
    "plain": PLAIN.encode(),
    "bom": PLAIN.encode("utf-8-sig"),
    "utf-16": PLAIN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": PLAIN.encode("utf-16-be"),
    "windows code page": PLAIN.encode("cp1252"),
    "mac code page": PLAIN.replace("\n", "\r").encode("mac_roman"),
    "semicolons": ("sep=;\n" + PLAIN.replace(",", ";")).encode(),
    "letter case": PLAIN.replace("path,label", "File Name, LABEL ").replace("cats/a.png", "Cats/A.PNG").encode(),
    "blank rows": ("\n,\n" + PLAIN.replace("\n", ",,\r\n\r\n")).encode(),
    "title": ("My labels, spring 2024\n\n" + PLAIN).encode(),
    "no header": PLAIN.partition("\n")[2].encode(),
    "foreign header": PLAIN.replace("path,label", "Datei,Klasse").encode(),
    "backslashes": PLAIN.replace("cats/", "C:\\Users\\x\\cats\\").replace("dogs/", ".\\p\\dogs\\").encode(),
    "decomposed": PLAIN.replace("é", "e\u0301").encode(),
    "other columns": 'n,Label,note,Path\n1,"Café","a, b",cats/a.png\n2,dog,,dogs/a.png\n3,big dog,,é b\n'.encode(),
    "ids": "image_id,label\n1,Café\n2,dog\n3,big dog\n".encode(),
}


@pytest.fixture
def labels(empty):
    for seed, name in enumerate(["cats/a.png", "dogs/a.png", "dogs/é b.png"]):
        put(f"p/{name}", seed)
    empty.add("p")
    return lambda: [label for (label,) in empty.sql("SELECT label FROM images ORDER BY image_id").rows]


@pytest.mark.parametrize("variant", VARIANTS)
def test_a_csv_as_people_save_it(labels, cli, variant):
    Path("l.csv").write_bytes(VARIANTS[variant])
    result = cli("label", "l.csv", "-f", "json")
    assert (result.json, labels()) == ({"labelled": 3, "unmatched": []}, EXPECTED)
    assert ("--encoding" in result.err) == ("code page" in variant)


def test_rows_that_match_nothing_are_reported(labels, cli):
    Path("l.csv").write_text("path,label\nbirds/a.png,x\n\ncats/a.png,'=y\n")
    result = cli("label", "l.csv", "-f", "json")
    assert result.json == {"labelled": 1, "unmatched": [{"line": 2, "path": "birds/a.png"}]}
    assert "line 2" in result.err and labels() == ["=y", "dogs", "dogs"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("path,label\ncats/a.png,x\na.png,y\n", "line 3: 'a.png' is ambiguous"),
        ("cats/a.png,x\ncats\\a.png,y\n", "conflicting"),
        ("cats/a.png,x,y\n", "--column"),
        ("path,label\ncats/a.png,x,y\n", "more cells"),
        ('path,label\ncats/a.png,"x\ndogs/a.png,y\n', "quote"),
        ("path,label\nnone.png,x\n", "none.png"),
        ("cats/a.png\n", "label column"),
        ("path,label\ncats/a.png,\n", "empty"),
        ("path,label\ncats/a.png,éè\ndogs/a.png,\udce9\n", "line 3"),
        ("", "no row"),
        ("PK\x03\x04", "spreadsheet"),
    ],
)
def test_an_ambiguous_file_changes_nothing(labels, cli, text, cause):
    Path("l.csv").write_bytes(os.fsencode(text))
    result = cli("label", "l.csv")
    assert result.status == 1 and cause in result.err and labels() == ["cats", "dogs", "dogs"]


def test_column_and_encoding_settle_it(labels, cli):
    Path("l.csv").write_bytes("file;size;вид\ncats/a.png;3;кот\n".encode("cp1251"))
    assert cli("label", "l.csv", "--column", "вид", "--encoding", "cp1251").status == 0
    assert labels()[0] == "кот"


def test_a_regular_expression_and_back_to_folders(labels, cli, empty):
    assert "do not match" in cli("label", "--regex", r"/(\w)\w+/a\.png").err
    os.utime("p/cats/a.png", (1, 1))
    empty.refresh()
    assert labels() == ["c", "d", "dogs"]
    assert cli("label", "--regex", "(").status == 1
    assert cli("label", "--folders").status == 0 and labels() == ["cats", "dogs", "dogs"]
