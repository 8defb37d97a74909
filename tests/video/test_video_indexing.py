"""Reading videos into the index: facts, bad files, interruptions, and upkeep."""

import os
import shutil
import signal
import sys
from contextlib import closing
from datetime import datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fcdb
from fcdb.registration.poses import turned
from fcdb.store.schema.layout import SAMPLE_TABLES
from fcdb.video import miniatures, workers
from fcdb.video.bars import find_bars
from fcdb.video.video_facts import VideoError
from tests.video.filming import SOUND_RATE, av, backdrop, shoot, shrunk, tune, write

TINY = shrunk(shoot(seconds=1), 0.5)


def names(index, query):
    return {os.path.basename(path): rest[0] if len(rest) == 1 else tuple(rest) for path, *rest in index.sql(query).rows}


def samples(index):
    return {table: sorted(index.sql(f"FROM {table}").rows) for table in SAMPLE_TABLES}


def counts(report):
    return {
        name: n
        for name in ("added", "updated", "moved", "unchanged", "removed", "failed")
        if (n := getattr(report, name))
    }


def test_facts_are_upright_and_pictures_are_untouched(index, tmp_path, query):
    before = index.search(query), len(index)
    tags = {"location": "-33.8568+151.2153/", "creation_time": "2019-07-01T10:00:00Z", "make": "Acme", "model": "Z1"}
    write(tmp_path / "videos/phone.mov", TINY, sound=tune(seconds=1), tags=tags, turn=-90)
    for name, codec in (
        ("a.mkv", "libx264"),
        ("b.avi", "mpeg4"),
        ("c.mts", "libx264"),
        ("d.webm", "libvpx"),
        ("e.3gp", "mpeg4"),
    ):
        write(tmp_path / "videos" / name, TINY, codec=codec)
    report = index.add("videos")
    assert (counts(report), report.skipped, report.warnings, report.damaged) == ({"added": 6}, {}, [], [])
    facts = names(
        index, "SELECT path, width, height, sound_channels, taken_at, camera, latitude, longitude FROM videos"
    )
    assert facts["phone.mov"] == (80, 128, 1, datetime(2019, 7, 1, 10), "Acme Z1", -33.8568, 151.2153)
    assert set(names(index, "SELECT path, frames, round(seconds) FROM videos").values()) == {(20, 1)}
    assert (index.search(query), len(index)) == before
    [frame] = index.frames("videos/phone.mov", [0])
    assert np.abs(np.asarray(frame, int) - np.rot90(TINY[0], -1)).mean() < 5


def test_bad_files_fail_once_each_with_a_reason(empty, tmp_path):
    good = write(tmp_path / "videos/good.mp4", TINY)
    (tmp_path / "videos/cut.mp4").write_bytes(good.read_bytes()[:3000])
    (tmp_path / "videos/empty.mov").touch()
    (tmp_path / "videos/script.mp4").write_text("ffconcat version 1.0\nfile good.mp4\n")
    (tmp_path / "videos/list.avi").write_text(f"#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\n{good}\n#EXT-X-ENDLIST\n")
    with av.open("videos/song.mp4", "w") as container:
        track, sound = (
            container.add_stream("aac", SOUND_RATE, layout="mono"),
            av.AudioFrame.from_ndarray(tune()[None], "fltp", "mono"),
        )
        sound.rate = SOUND_RATE
        container.mux([*track.encode(sound), *track.encode()])
    assert counts(empty.add("videos")) == {"added": 1, "failed": 5}
    reasons = names(empty, "SELECT path, reason FROM failures")
    assert (
        reasons.pop("song.mp4") == "it has only sound, and no picture"
        and reasons.pop("empty.mov") == "the file is empty"
    )
    assert sorted(reasons) == ["cut.mp4", "list.avi", "script.mp4"] and all(
        "not a video" in it for it in reasons.values()
    )
    again = empty.refresh()
    assert (again.failed, again.still_failing, len(empty.unexamined().failed)) == (0, 5, 5)
    assert empty.refresh(retry_failed=True).failed == 5
    shutil.copy(good, "videos/cut.mp4"), os.remove("videos/song.mp4")
    assert counts(empty.refresh()) == {"added": 1, "unchanged": 1} and empty.info().failures == 3


def test_a_file_with_a_hole_is_read_as_far_as_it_goes(empty, tmp_path):
    path = write(tmp_path / "videos/hole.mkv", shoot(seconds=3))
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    assert empty.add("videos").damaged == [str(path)]
    assert 0.5 < names(empty, "SELECT path, seconds FROM videos WHERE damaged")["hole.mkv"] < 2.5


def crash_or_hang(how):
    """A job."""
    if how == "crash":
        os.abort()
    if how == "hang":
        os.kill(os.getpid(), signal.SIGSTOP)
    yield how


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGSTOP")
def test_a_crash_or_a_hang_costs_only_its_file(monkeypatch):
    monkeypatch.setattr(workers, "STUCK_SECONDS", 6)
    with closing(workers.VideoWorkers()) as pool:
        found = dict(pool.each(workers.Job(__name__, "crash_or_hang"), [("hang",), ("crash",), ("fine",)]))
    reasons = {number: it.reason if isinstance(it, VideoError) else it for number, it in found.items()}
    assert reasons == {0: "its decoder got stuck", 1: "its decoder crashed", 2: "fine"}


@pytest.mark.parametrize("name", ["long.mp4", "long.mts"])
def test_an_interrupted_run_goes_on_where_it_stopped(tmp_path, drawn, name):
    write(tmp_path / "videos" / name, shrunk(shoot(seconds=70, rate=3), 0.25), rate=3)
    shutil.copy(drawn / "seas" / "sea-2.jpg", "videos")
    shares = []

    def stop_midway(stage, done, total):
        if stage.startswith("Reading videos") and len(shares) == 45:
            raise KeyboardInterrupt
        shares.extend([done] if stage.startswith("Reading videos") else [])

    with fcdb.Index("stopped.duckdb", progress=stop_midway) as index, pytest.raises(KeyboardInterrupt):
        index.add("videos")
    with fcdb.Index("stopped.duckdb") as index, fcdb.Index("whole.duckdb") as whole:
        assert len(index) == 1 and index.sql("SELECT ticks, facts FROM video_scans").rows == [(240, None)]
        assert index.unexamined().new == (str(tmp_path / "videos" / name),)
        assert counts(index.refresh()) == {"added": 1, "unchanged": 1}
        whole.add("videos")
        for table in ("videos", "video_frames", "video_miniatures"):
            assert sorted(index.sql(f"FROM {table}").rows) == sorted(whole.sql(f"FROM {table}").rows)


def test_samples_follow_their_file(empty, tmp_path, monkeypatch):
    write(tmp_path / "videos/a.mp4", TINY)
    write(tmp_path / "videos/b.mp4", TINY[::-1])
    empty.add("videos")
    before = samples(empty)
    monkeypatch.setattr(workers.VideoWorkers, "each", lambda *_: pytest.fail("a video was decoded"))
    os.rename("videos/a.mp4", "videos/c.mp4"), shutil.copy("videos/b.mp4", "videos/d.mp4")
    assert counts(empty.refresh()) == {"added": 1, "moved": 1, "unchanged": 1}
    os.rename("videos", "films")
    assert empty.refresh().videos == 3  # as for a drive that is not plugged in
    assert empty.relocate("videos", "films") == 3
    empty.compact()
    with fcdb.Index("merged.duckdb") as merged:
        merged.merge([empty.path, shutil.copy(empty.path, "twin.duckdb")])
        assert samples(merged) == before and counts(merged.refresh()) == {"unchanged": 3} and merged.check() == []
    os.remove("films/c.mp4")
    assert counts(empty.refresh()) == {"unchanged": 2, "removed": 1}
    assert empty.remove("films") == 2 and not any(samples(empty).values())


def test_without_the_extra_the_summary_says_how_to_get_it(cli, tmp_path, monkeypatch):
    write(tmp_path / "videos/a.mp4", TINY)
    assert cli("index", "videos", "--no-videos", "--format", "json").json["skipped"] == {".mp4": 1}
    assert "1 video" in cli("index").out
    write(tmp_path / "videos/b.mp4", TINY[::-1])
    monkeypatch.setitem(fcdb.imaging.formats._EXTRAS, "video", ("video", ("no_such_module",)))
    summary = cli("index").out
    assert "1 video was not read" in summary and "pip install 'fcdb[video]'" in summary and "1 unchanged" in summary


def test_import_reads_the_videos_that_it_copies(empty, tmp_path):
    write(tmp_path / "library/a.mp4", TINY)
    write(tmp_path / "card/b.mp4", shrunk(shoot(2, seconds=1), 0.5))
    empty.add("library", library=True)
    empty.import_from("card", yes=True)
    assert sorted(names(empty, "SELECT path, frames FROM videos")) == ["a.mp4", "b.mp4"]


@given(st.integers(0, 2**32), st.integers(0, 7))
def test_the_ids_of_turned_frames_follow_from_the_frames_own(seed, turn):
    frames = np.random.default_rng(seed).uniform(0, 255, (3, miniatures.SIDE, miniatures.SIDE)).astype(np.float32)
    expected = miniatures.frame_ids(turned(frames, turn))
    assert np.bitwise_count(miniatures.turned_ids(miniatures.frame_ids(frames), turn) ^ expected).sum() == 0


@given(st.integers(0, 2**32), st.integers(1, 50))
def test_miniatures_are_stored_to_a_quarter_of_a_level(seed, ticks):
    random = np.random.default_rng(seed)
    some = miniatures.Miniatures(random.uniform(-20, 280, (ticks, 12, 12)), random.uniform(0, 0.4, (ticks, 2)))
    back = miniatures.unpack(miniatures.pack(some))
    assert np.abs(back.frames - some.frames).max() <= 0.126 and np.abs(back.bars - some.bars).max() < 0.002


def test_bars_are_told_from_a_dark_scene():
    picture = backdrop(1)[:120, :200, 0].astype(np.float32)
    assert find_bars(np.pad(picture, ((40, 40), (0, 0)))) == (0, 0.2)
    assert find_bars(np.pad(picture / 15, ((0, 0), (100, 100)))) == (0.25, 0)
    lamp = 200 * np.exp(-np.add.outer(np.linspace(-4, 4, 120) ** 2, np.linspace(-4, 4, 200) ** 2))
    assert find_bars(lamp) == (0, 0)
    assert find_bars(np.zeros((120, 200)), earlier=find_bars(np.pad(picture, ((40, 40), (0, 0))))) == (0, 0.2)
