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


def test_the_gallery_in_chromium(hostile, cli, tmp_path):
    browser = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if not browser:
        pytest.skip("needs Chromium on the PATH")
    Path("gallery.html").write_text(cli("search", f"p/{HOSTILE[0]}/{HOSTILE[0]}.png", "-f", "html").out)
    Path("probe.html").write_text(PROBE)
    shutil.rmtree("p")
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-sync"
    flags += " --disable-component-update --allow-file-access-from-files --dump-dom" + " --no-sandbox" * (
        os.geteuid() == 0
    )
    command = [browser, *flags.split(), f"--user-data-dir={tmp_path / 'profile'}", (tmp_path / "probe.html").as_uri()]
    dom = subprocess.run(command, capture_output=True, text=True, timeout=180, check=True).stdout
    seen = json.loads(html.unescape(re.search(r"<pre>(.*?)</pre>", dom, re.DOTALL)[1]))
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
