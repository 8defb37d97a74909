"""Listing by date and folder, captions, wide results and the shell's help."""

import json
import os
import shutil

import pytest
from PIL import Image

from fcdb.cli.display.text import distinguishing_folders
from fcdb.cli.display.wide_tables import fit_to_width
from fcdb.cli.output import Table
from fcdb.cli.session import Session
from tests.helpers import blotches

DATES = {"a.jpg": "2019:12:31 23:59:59", "b.jpg": "2019:07:14 10:00:00", "c.jpg": "2020:01:01 00:00:00"}


@pytest.fixture
def dated(empty):
    os.makedirs("photos/Anna's trip")
    for seed, (name, taken) in enumerate(DATES.items()):
        exif = Image.Exif()
        exif[0x0110], exif[0x8769] = "Brownie", {0x9003: taken}
        blotches(seed).save(f"photos/Anna's trip/{name}", exif=exif)
    shutil.copytree("photos/Anna's trip", "photos/backup")
    empty.add("photos")
    empty.close()


def names(text):
    return "".join(os.path.basename(line)[0] for line in text.splitlines())


def test_a_search_with_no_image_lists_by_date(dated, cli):
    for period, expected in {"2019": "ba", "2019-7": "b", "2019-12-31..2020": "ac", "2021": ""}.items():
        assert names(cli("search", "--taken", period, "--fold", "-f", "paths").out) == expected
    rows = cli("search", "--where", "label = 'backup'", "-k", 2, "-f", "json").json
    assert [(row["rank"], row["distance"], row["label"]) for row in rows] == [(1, None, "backup"), (2, None, "backup")]
    for wrong in (["--taken", "2019-13"], ["--where", "true", "--rerank"], []):
        assert cli("search", *wrong).status == 2


def test_the_shell_lists_a_year_or_an_indexed_folder(dated, cli):
    def typed(line):
        return cli(stdin=f"set format paths\n{line}\n".encode())

    os.mkdir("new")
    assert "`index new`" in typed("new").err
    assert names(typed("2019").out) == "bbaa"
    assert names(typed("photos/backup").out) == "bac"
    assert names(typed("list backup 2020").out) == "c"
    shutil.rmtree("photos")
    assert names(typed("anna's trip").out) == "bac"


def test_only_the_shells_pictures_fold_unasked(dated, cli, monkeypatch):
    assert "copies" not in cli(stdin=b"more id:1\n").out
    monkeypatch.setattr(Session, "draws_pictures", lambda session: True)
    assert "copies" in cli(stdin=b"more id:1\n").out
    assert "copies" not in cli(stdin=b"search id:1 --no-fold\n").out + cli("search", "id:1").out
    assert "3 to 3 of 3 pictures" in cli(stdin=b"set k 2\nphotos\nnext\n").err


def test_show_gives_the_date_and_the_camera(dated, cli):
    shown = cli(stdin=b"2020\nshow 1\n").out
    assert "2020-01-01 00:00" in shown and "Brownie" in shown
    assert json.loads(cli(stdin=b"show id:1 -f json\n").out)["camera"] == "Brownie"


def test_captions_name_the_folders_that_differ():
    paths = ["/p/old/DCIM/1.jpg", "/p/new/DCIM/a/1.jpg", "/p/new/DCIM/b/1.jpg", "/p/1.jpg", "/p/2.jpg"]
    found = distinguishing_folders(path.replace("/", os.sep) for path in paths)
    assert sorted(folder.replace(os.sep, "/") for folder in found.values()) == ["new/a/", "new/b/", "old/", "p/"]


def test_a_wide_result_loses_columns_and_says_which():
    columns, row = ["empty", *(f"column_{n}" for n in range(40))], [None, "x" * 99, *range(39)]
    table, *note, _ = fit_to_width(Table(columns, [row, row]), 80)
    assert table.columns == columns[1:6] and len(table.rows[0][0]) < 30
    assert note[0].startswith("41 columns (5 shown). Left out: empty, column_5") and max(map(len, note)) <= 80
    [listed] = fit_to_width(Table(columns, [row]), 80)
    assert [name for name, _ in listed.rows] == columns


def test_help_fits_a_screen_and_starts_with_everyday_jobs(cli):
    lines = cli(stdin=b"help\n").out.splitlines()
    assert lines[0] == "Everyday jobs" and len(lines) < 23 and max(map(len, lines)) <= 80
    assert "Measure and query" in cli(stdin=b"help all\n").out
