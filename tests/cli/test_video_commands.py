"""Videos on the command line, in the shell, in the gallery and in the browser."""

import html
import json
import os
import re
import shutil
import threading
from unittest import mock

import numpy as np
import pytest
from PIL import Image

import fcdb
from fcdb.cli.browser.copies.card import FileCard
from fcdb.cli.browser.copies.videos import VideoPictures
from fcdb.common import system
from fcdb.video import frames, workers
from tests.helpers import put, run_cli
from tests.piloting import drive, screen_text, typing
from tests.video.filming import RATE, shoot, write

FOOTAGE = shoot()


@pytest.fixture(scope="module")
def filmed(tmp_path_factory):
    """An index of videos only, and beside it a still and a clip from the second second."""
    top = tmp_path_factory.mktemp("filmed").resolve()
    write(top / "videos/a.mp4", FOOTAGE, tags={"creation_time": "2019-07-14T10:00:00Z"})
    shutil.copy(top / "videos/a.mp4", top / "videos/twin.mp4")
    write(top / "videos/a&trim.mp4", FOOTAGE[RATE:], crf=26)
    write(top / "clip.mp4", FOOTAGE[RATE : 3 * RATE], crf=24)
    Image.fromarray(FOOTAGE[RATE // 2]).save(top / "still.png")
    with fcdb.Index(top / "videos.duckdb") as index:
        index.add(top / "videos")
        index.dupes()
    return top


@pytest.fixture
def videos(filmed, tmp_path):
    with fcdb.Index(shutil.copy(filmed / "videos.duckdb", tmp_path / "fcdb.duckdb")) as index:
        yield index


@pytest.fixture
def run(cli, videos):
    return lambda *arguments: cli(*arguments, "--db", videos.path)


def test_dupes_says_where_a_trim_lies(run):
    table = run("dupes").out
    assert "256x160, 0:04.0, 20 fps, h264, no sound" in table
    assert re.search(r"all of 0:03\.0 is 0:01\.\d-0:04\.0 of the keeper", table)
    assert "of the keeper" not in run("dupes", "-f", "csv").out


def test_a_terminal_gets_strips_and_timelines(run, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm-256color")
    monkeypatch.delenv("NO_COLOR", raising=False)
    text = re.sub(r"\x1b\[[\d;]*m", "", run("dupes", "-f", "pictures").out)
    kept, trim = re.findall(r"^0:0(\d\.\d) +0:0\d\.\d +0:0\d\.\d +0:0\d\.\d *$", text, re.MULTILINE)
    assert float(kept) - float(trim) == pytest.approx(1, abs=0.15)
    assert "▀" in text and re.search("keeper ┄+━+ 0:04.0", text)


def test_the_gallery_s_ticks_move_a_video_and_undo_brings_it_back(cli, filmed, tmp_path):
    shutil.copytree(filmed / "videos", tmp_path / "videos")
    db = ("--db", tmp_path / "own.duckdb")
    cli("index", tmp_path / "videos", *db)
    page = cli("dupes", "-f", "html", *db).out
    assert page.count('class="times"') == 3 and page.count('class="why timeline"') == 2 and "a&trim" not in page
    head, keeper, *others = (json.loads(html.unescape(it)) for it in re.findall('data-(?:head|file)="([^"]*)"', page))
    [trim] = [it for it in others if it["relation"] == "edit"]
    (tmp_path / "ticks").write_text(
        json.dumps(head | {"groups": [{"keeper": keeper, "files": [trim | {"choice": "drop"}]}]})
    )
    moved = cli("clean", "--decisions", tmp_path / "ticks", "--yes", "-f", "json", *db).json["files"]
    assert [it["path"] for it in moved] == [trim["path"]] and not os.path.exists(trim["path"])
    assert cli("undo", *db).status == 0 and os.path.exists(trim["path"])


def test_trace_gives_the_time_of_a_still_and_of_a_clip_within_a_folder(run, filmed):
    assert re.search(r"time.*\n.*\.mp4 +0:00\.5", run("trace", filmed / "still.png").out)
    hits = run("trace", filmed / "clip.mp4", "--in", filmed / "videos", "-f", "json").json
    [hit] = [it for it in hits if it["path"].endswith("a.mp4")]
    assert hit["image_id"] is None and hit["seconds"] == pytest.approx(1, abs=0.1)
    assert "a.mp4 from 0:01.0" in run("trace", filmed / "clip.mp4", "-f", "html").out


@pytest.mark.parametrize("command", [["search"], ["search", "--videos"], ["compare", "x.png"], ["explain", "x.png"]])
def test_a_video_in_place_of_a_picture_points_to_trace(run, filmed, command):
    result = run(*command, filmed / "clip.mp4")
    assert result.status and "is a video" in result.err and "`fcdb trace" in result.err


def test_search_finds_scenes(run, filmed):
    def search(*options):
        return run("search", filmed / "still.png", "--videos", "-f", "json", *options).json

    first, second = search("-k", 2)
    assert list(first) == ["rank", "path", "seconds", "distance"] and first["distance"] <= second["distance"]
    assert {os.path.basename(it["path"]) for it in search("--taken", 2019, "--in", filmed / "videos")} == {"a.mp4"}
    assert all(it["path"].endswith("trim.mp4") for it in search("--where", "seconds < 3.5"))
    assert search("--max-distance", 0, "--region", "0,0,99,99") == []


@pytest.mark.parametrize("option", [["--rerank"], ["--like", "x.png"], ["--measure", "blend"], ["--text", "a dog"]])
def test_options_for_pictures_are_refused_with_videos(run, filmed, option):
    result = run("search", filmed / "still.png", "--videos", *option)
    assert result.status == 2 and option[0] in result.err


def test_a_search_for_pictures_in_a_folder_reads_no_video(cli, filmed, empty, tmp_path):
    put(tmp_path / "mixed/a.png", 1)
    shutil.copy(filmed / "clip.mp4", tmp_path / "mixed")
    assert cli("search", filmed / "still.png", "--in", tmp_path / "mixed", "--db", empty.path).status == 0
    assert (empty.info().images, empty.info().videos) == (1, 0)


def test_the_shell_takes_the_numbers_of_videos(videos, filmed, capfdbinary, monkeypatch):
    monkeypatch.setenv("FCDB_DB", videos.path)
    monkeypatch.setattr(system, "open_in_viewer", opened := mock.Mock())
    script = f"{filmed / 'clip.mp4'}\nshow 1\nopen 1\nset k 2\nmore 1\nnext\nshow 4\nlike 1\n"
    result = run_cli(capfdbinary, ["shell"], script.encode())
    assert result.out.count("frame at") == 2 and opened.call_args[0][0].endswith(".mp4")
    assert "hit 1 is a video" in result.err


def test_frames_share_one_worker_and_come_from_the_index_on_request(videos, filmed):
    frames.SHARED_WORKERS.close()
    with mock.patch.object(workers, "Worker", wraps=workers.Worker) as started:
        [stored] = videos.frames(filmed / "videos/a.mp4", [1], from_index=True)
        assert not started.called and stored.width < 256
        found = [videos.frames(filmed / "videos/a.mp4", [second])[0] for second in (0, 2)]
    assert started.call_count == 1
    assert np.abs(np.asarray(found[1], int) - FOOTAGE[2 * RATE]).mean() < 5


def test_the_copies_page_steps_through_frames_and_decides(videos):
    start, frame, zoomed, difference, back, keeper = drive(
        videos, "", "full_stop full_stop", "z", "x", "escape", "m", page="Copies", size=(130, 36)
    )
    assert "20 fps · h264 · no sound" in start and re.search(r"┄+━+ 0:04\.0", start)
    assert "frame 2 of 4" in frame and "4×" in zoomed and "difference" in difference and "frame 2" not in back
    assert re.search(r"0:01\.\d-0:04\.0 of 0:04\.0 is all of the keeper", keeper)
    assert videos.dupes()[0].keep.path.endswith("trim.mp4")


def test_the_copies_page_shows_stored_scenes_and_takes_keys_while_it_decodes(videos, monkeypatch):
    go_on, decode, screens = threading.Event(), VideoPictures._decode, []

    async def look(pilot):
        go_on.clear()
        pilot.app.action_show_page("Copies")
        while not any(card.view._picture.content for card in pilot.app.screen.query(FileCard)):
            await pilot.pause(0.02)
        await pilot.press("d")
        screens.append(screen_text(pilot.app))
        go_on.set()

    monkeypatch.setattr(VideoPictures, "_decode", lambda *given: go_on.wait(60) and decode(*given))
    drive(videos, look, page="Indexing", review=videos.review())
    assert "GOES: your choice" in screens[0]


def test_the_other_pages_know_of_videos(videos, filmed):
    start, _, _, traced, closed = drive(videos, "", "slash", typing(str(filmed / "clip.mp4")), "enter", "escape")
    assert "has videos, but no pictures" in start and "only in videos" in closed
    assert "Found in videos" in traced and "0:01.0" in traced
    assert drive(videos, "", page="Indexing")[0].count("3 videos") == 2
    videos.add(filmed / "still.png")
    assert "Scenes like it" in drive(videos, "v")[0]
