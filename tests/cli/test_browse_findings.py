"""The Findings page, through Textual's pilot."""

import asyncio
import json
import shutil
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import pytest

import fcdb
from fcdb.cli.browser import app, launch
from tests.audit.test_audit import draw_set, save, scene
from tests.piloting import drive, screen_text, settle, typing


@pytest.fixture
def planted(empty):
    draw_set("set/train", 6)
    save("set/train/red/[b]flipped.png", scene("blue", 30))
    Path("set/test/red").mkdir(parents=True)
    shutil.copy("set/train/red/red0.png", "set/test/red/leaked.png")
    Path("set/test/red/broken.png").write_bytes(Path("set/train/red/red0.png").read_bytes()[:40])
    empty.add("set", landmarks=False)
    return empty


def choices(index):
    return {(it.kind, Path(it.path).name): it.choice for it in index.findings() if it.choice and it.image_id}


def test_from_an_audit_to_the_cleaned_list(planted):
    steps = ("", "r", "x", "s", "e", typing("list.json"), "enter", "e", typing("list.json"), "enter")
    before, leak, label, *_, again = drive(planted, *steps, page="Findings", size=(80, 24))
    assert "r runs the audit" in before
    assert "test/red/leaked.png" in leak and "in the other split" in leak
    assert "[b]flipped.png" in label and "s it is blue" in label
    assert "Write over list.json?" in again
    listed = {Path(row["path"]).name: row["label"] for row in json.loads(Path("list.json").read_text())}
    assert len(listed) == 19 and "leaked.png" not in listed and listed["[b]flipped.png"] == "blue"


def test_quick_decisions_keep_their_order_and_can_be_taken_back(planted):
    planted.audit(kinds=["leak", "label", "damaged"])
    steps = (lambda pilot: pilot.press("x", "u", "a"), "l", typing("navy"), "enter", "home down x")
    *_, refused = drive(planted, *steps, page="Findings")
    assert "always left out" in refused
    assert choices(planted) == {("leak", "leaked.png"): "accept", ("label", "[b]flipped.png"): "relabel"}
    drive(planted, "left u", page="Findings")
    assert choices(planted) == {("leak", "leaked.png"): "accept"}
    assert "navy" not in {image.label for image in planted.cleaned_list()}


def test_with_a_busy_index_the_screen_follows_the_cursor_and_quitting_loses_no_decision(planted, monkeypatch):
    async def decide_and_quit():
        async with browser.run_test() as pilot:
            await settle(pilot)
            busy.enter_context(planted._handle.stores()[0].write())
            await pilot.press("x")
            while "likelier blue" not in screen_text(browser):
                await asyncio.sleep(0.01)
            assert "in the other split" not in screen_text(browser)

    planted.audit(kinds=["leak", "label"])
    monkeypatch.setattr(app, "_PATIENCE_SECONDS", 0.05)
    browser = app.BrowserApp(partial(fcdb.Index, planted.path, wait=0.05), "Findings")
    monkeypatch.setattr(browser, "run", lambda **options: None)
    with ExitStack() as busy, ThreadPoolExecutor(1) as other_thread:
        asyncio.run(decide_and_quit())
        with pytest.raises(fcdb.FcdbError, match="1 decision on findings not stored"):
            other_thread.submit(launch.store_findings, browser).result()
    launch.run(browser)
    assert choices(planted) == {("leak", "leaked.png"): "exclude"}
