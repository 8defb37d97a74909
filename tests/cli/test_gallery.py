"""Users' text stays text in HTML and CSV; the gallery works in a real browser."""

import csv
import html
import io
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from fcdb.common.digests import file_digest
from tests.albums import CAPTIONED, COPY, IDENTICAL, SHOT, Album, short
from tests.helpers import put

HOSTILE = ["<script>document.title=1<", '"><img src=x onerror=alert(1)>', "=1+1", "[bold]it's&amp;"]

# The gallery allows no script, so a second page looks into it.
PROBE = """<iframe src="gallery.html" width="1000"></iframe><pre></pre><script>
onload = () => {
  const page = frames[0].document;
  document.querySelector("pre").textContent = JSON.stringify({
    widths: [...page.images].map(image => image.naturalWidth),
    scripts: page.querySelectorAll("script, [onerror]").length,
    text: page.body.innerText,
    overflows: page.documentElement.scrollWidth > 1000,
  });
};
</script>"""


@pytest.fixture
def hostile(empty):
    for seed, name in enumerate(HOSTILE):
        put(f"p/{name}/{name}.png", seed)
    empty.add("p")


def in_chromium(probe, tmp_path):
    """What the probing page wrote into its <pre>."""
    browser = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if not browser:
        pytest.skip("needs Chromium on the PATH")
    Path("probe.html").write_text(probe)
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-sync"
    flags += " --disable-component-update --allow-file-access-from-files --dump-dom" + " --no-sandbox" * (
        os.geteuid() == 0
    )
    command = [browser, *flags.split(), f"--user-data-dir={tmp_path / 'profile'}", (tmp_path / "probe.html").as_uri()]
    dom = subprocess.run(command, capture_output=True, text=True, timeout=180, check=True).stdout
    return json.loads(html.unescape(re.search(r"<pre>(.*?)</pre>", dom, re.DOTALL)[1]))


def test_the_gallery_in_chromium(hostile, cli, tmp_path):
    Path("gallery.html").write_text(cli("search", f"p/{HOSTILE[0]}/{HOSTILE[0]}.png", "-f", "html").out)
    shutil.rmtree("p")
    seen = in_chromium(PROBE, tmp_path)
    assert len(seen["widths"]) == 5 and all(seen["widths"])
    assert (seen["scripts"], seen["overflows"]) == (0, False)
    assert all(f"{name}.png" in seen["text"] for name in HOSTILE)


def test_a_gallery_of_sql_needs_no_files(hostile, cli):
    shutil.rmtree("p")
    page = cli("sql", "SELECT image_id FROM images WHERE path <> '<script>'", "-f", "html").out
    assert re.findall(r'src="(\w+):', page) == ["data"] * 4 and "<script" not in page
    assert "image_id" in cli("sql", "SELECT 1", "-f", "html").err


def test_csv_cells_are_not_formulas(hostile, cli):
    rows = list(csv.reader(io.StringIO(cli("sql", "SELECT label, -1 AS n FROM images", "-f", "csv").out)))
    assert sorted(rows[1:]) == sorted(["'" * name.startswith("=") + name, "-1"] for name in HOSTILE)


TICKER = """<iframe src="gallery.html" width="1000"></iframe><pre></pre><script>
onload = () => {
  const frame = frames[0], page = frame.document, figures = page.querySelectorAll("figure");
  for (const [at, box] of [[1, ".drop"], [3, ".drop"], [5, ".keeper"], [4, ".drop"], [7, ".apart"], [0, ".drop"]]) {
    figures[at].querySelector(box).click();
  }
  let saved;
  frame.Blob = class { constructor([text]) { saved = text; } };
  frame.URL.createObjectURL = () => "#";
  frame.HTMLAnchorElement.prototype.click = () => {};
  page.querySelector("#save").click();
  document.querySelector("pre").textContent = JSON.stringify({
    saved, scripts: page.querySelectorAll("script, [onerror]").length, text: page.body.textContent,
  });
};
</script>"""


@pytest.fixture
def album(empty, monkeypatch):
    odd = [f"{name}.png" for name in HOSTILE]
    album = Album(empty, monkeypatch).group(odd[0], {odd[1]: IDENTICAL, odd[2]: COPY, odd[3]: CAPTIONED})
    album.group("b.png", {"b2.png": COPY}).group("c.png", {"c2.png": COPY}).add()
    return album


def test_ticks_in_chromium_reach_clean(album, cli, tmp_path):
    Path("gallery.html").write_text(cli("dupes", "-f", "html").out)
    seen = in_chromium(TICKER, tmp_path)
    assert seen["scripts"] == 1 and "3 ticked" in seen["text"] and all(name in seen["text"] for name in HOSTILE)
    Path("ticks.json").write_text(seen["saved"])
    assert len(cli("clean", "--decisions", "ticks.json", "-f", "json").json["files"]) == 3
    assert album.index.sql("FROM decisions").rows == []
    moved = album.index.clean(decisions="ticks.json", yes=True).files
    assert short(moved) == [f"{HOSTILE[2]}.png", f"{HOSTILE[3]}.png", "b.png"] and album.index.clean().files == []


def test_a_decisions_file_chooses_only_among_the_index_s_groups(album, cli):
    def entry(path, choice="drop", digest=None):
        return {"path": os.path.abspath(path), "digest": digest or f"{file_digest(path):016x}", "choice": choice}

    put("outside.png", 5)
    strangers = [entry("outside.png"), entry("p/c2.png"), entry("p/b.png"), entry("p/b2.png", digest="0" * 16)]
    groups = [
        {"keeper": entry("p/b.png"), "files": strangers},
        {"keeper": entry("outside.png"), "files": [entry("p/c.png"), entry("p/c2.png")]},
        {"keeper": entry(f"p/{HOSTILE[0]}.png"), "files": [entry(f"p/{HOSTILE[3]}.png", "accept")]},
    ]
    scope = {"folder": None, "against": None, "prefer": [], "strictness": "normal", "shots": False}
    content = {"fcdb_decisions": 1, "scope": scope, "groups": groups}
    Path("ticks.json").write_text(json.dumps(content))
    report = album.index.clean(decisions="ticks.json", yes=True)
    assert (report.files, len(report.skipped)) == ([], 7)
    each_other = [
        {"keeper": entry(f"p/{a}.png"), "files": [entry(f"p/{b}.png")]} for a, b in (("b", "b2"), ("b2", "b"))
    ]
    Path("ticks.json").write_text(json.dumps(content | {"groups": each_other}))
    assert len(album.index.clean(decisions="ticks.json", yes=True).files) == 1
    broken = [[], content | {"groups": [5]}, content | {"scope": scope | {"folder": "/\0"}}, {"fcdb_decisions": 2}]
    for text in ["", "[" * 100_000, *map(json.dumps, broken)]:
        Path("ticks.json").write_text(text)
        result = cli("clean", "--decisions", "ticks.json", "--yes")
        assert result.status == 1 and "ticks.json is not a decisions file" in result.err


def test_a_ticked_file_that_has_left_is_reported_as_such(album, cli, tmp_path):
    Path("gallery.html").write_text(cli("dupes", "-f", "html").out)
    saved = in_chromium(TICKER, tmp_path)["saved"]
    Path("ticks.json").write_text(saved)
    entries = (file for group in json.loads(saved)["groups"] for file in group["files"])
    os.remove(path := next(file["path"] for file in entries if file["choice"] == "accept"))
    assert (path, "it is not there now") in album.index.clean(decisions="ticks.json").skipped


def test_a_tick_in_a_stack_shows_among_the_file_s_copies(empty, monkeypatch, cli, tmp_path):
    Album(empty, monkeypatch).group("b.png", {"small.png": COPY}).group("a.png", {"b.png": SHOT}).add()
    Path("gallery.html").write_text(cli("dupes", "--shots", "-f", "html").out)
    probe = """<iframe src="gallery.html"></iframe><pre></pre><script>onload = () => {
      const figures = frames[0].document.querySelectorAll("figure");
      figures[3].querySelector(".drop").click();
      document.querySelector("pre").textContent = JSON.stringify(figures[0].querySelector(".fate").textContent);
    };</script>"""
    assert in_chromium(probe, tmp_path) == "keeper here; goes in another group"
