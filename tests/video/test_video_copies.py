"""Which videos are grouped, which is kept, and which are spare."""

import os
import shutil
from contextlib import closing

import cv2
import numpy as np
import pytest

import fcdb
from fcdb.duplicates.comparison_cache import swapped
from fcdb.duplicates.verdict import content_objection
from fcdb.duplicates.videos.video_pairs import compare_linked, find_links
from fcdb.video.footage import Footage
from fcdb.video.workers import VideoWorkers
from tests.video.filming import RATE, SOUND_RATE, av, captioned, remux, shoot, shrunk, subtitled, tune, write

FOOTAGE, SOUND = shoot(), tune()
SMALL = shrunk(FOOTAGE)


def small(path, frames=SMALL, **options):
    return write(path, frames, **{"crf": 28, "sound": SOUND} | options)


def with_bytes(path, change):
    path.write_bytes(change(path.read_bytes()))
    return path


def box(name, content):
    return (8 + len(content)).to_bytes(4) + name + content


def blurred_spot(frames):
    frames = [frame.copy() for frame in frames]
    for frame in frames:
        frame[30:70, 40:90] = frame[30:70, 40:90].mean(axis=(0, 1))
    return frames


def with_whisper(sound):
    sound = sound.copy()
    sound[SOUND_RATE : 2 * SOUND_RATE] += 0.04 * np.sin(np.arange(SOUND_RATE) * 0.9)
    return sound


SPARE = {
    "smaller.mp4": ("copy", small),
    "muted.mp4": ("copy", lambda path: small(path, sound=None)),
    "quieter.mp4": ("copy", lambda path: small(path, sound=SOUND / 2)),
    "halved.mp4": ("copy", lambda path: small(path, SMALL[::2], rate=RATE // 2)),
    "doubled.mp4": ("copy", lambda path: small(path, [it for it in SMALL for _ in "12"], rate=2 * RATE, crf=18)),
    "matroska.mkv": ("copy", small),
    "old.avi": ("copy", lambda path: write(path, shrunk(FOOTAGE, 0.5), codec="mpeg4")),
    "rewrapped.mov": ("copy", lambda path: remux(path.with_name("holiday.mp4"), path)),
    "trimmed.mp4": ("edit", lambda path: small(path, SMALL[22:62], sound=SOUND[26_400:74_400])),
    "mirrored.mp4": ("edit", lambda path: small(path, [frame[:, ::-1] for frame in SMALL])),
    "letterboxed.mp4": ("edit", lambda path: small(path, [np.pad(it, ((30, 30), (0, 0), (0, 0))) for it in SMALL])),
}
STAYING = {
    "captioned.mp4": ("added words or marks", lambda path: small(path, captioned(SMALL))),
    "one word.mp4": ("added words or marks", lambda path: small(path, captioned(SMALL, only=71))),
    "words in a bar.mp4": (
        "added words or marks",
        lambda path: small(path, captioned([np.pad(it, ((40, 40), (0, 0), (0, 0))) for it in SMALL])),
    ),
    "censored.mp4": ("", lambda path: small(path, blurred_spot(SMALL))),
    "intro.mp4": ("other footage", lambda path: small(path, shrunk(shoot(7, seconds=1.5)) + SMALL, sound=None)),
    "a moment longer.mp4": ("other footage", lambda path: small(path, shrunk(shoot(seconds=4.3)))),
    "dubbed.mp4": ("sound", lambda path: small(path, sound=tune(5))),
    "commentary.mp4": ("sound", lambda path: small(path, sound=with_whisper(SOUND))),
    "brighter.mp4": ("its own edit", lambda path: small(path, [cv2.add(it, (12, 12, 12, 0)) for it in SMALL])),
    "grey.mp4": ("its own edit", lambda path: small(path, [it[..., :1].repeat(3, axis=2) for it in SMALL])),
    "stretched.mp4": ("its own edit", lambda path: small(path, [cv2.resize(it, (160, 120)) for it in FOOTAGE])),
    "turned.mp4": ("its orientation", lambda path: small(path, [np.rot90(frame) for frame in SMALL])),
    "smoother.mp4": ("frame rate", lambda path: small(path, shrunk(shoot(rate=2 * RATE)), rate=2 * RATE)),
    "sync mended.mp4": ("sound", lambda path: small(path, sound=np.roll(SOUND, SOUND_RATE * 3 // 10))),
    "faster.mp4": ("its own speed", lambda path: small(path, rate=RATE * 5 // 4, sound=None)),
    "middle cut out.mp4": ("its own cuts", lambda path: small(path, SMALL[:30] + SMALL[50:], sound=None)),
    "ten bits.mp4": ("bit depth", lambda path: small(path, hdr=True)),
    "hdr.mp4": ("HDR", lambda path: small(path, hdr=True, crf=27)),
    "surround.mp4": ("sound channels", lambda path: small(path, sound=np.tile(SOUND, (6, 1)))),
    "titled.mp4": ("caption", lambda path: small(path, tags={"title": "Our last summer"})),
    "placed.mp4": ("place", lambda path: small(path, tags={"location": "+48.8584+002.2945/"})),
    "unknown box.mp4": ("unknown data", lambda path: with_bytes(small(path), lambda it: it + box(b"gyro", b"\1\2\3"))),
    "trailer.mkv": ("unknown data", lambda path: with_bytes(small(path), lambda it: it + b"\0 a note")),
    "unread format.mts": ("unknown data", lambda path: small(path, sound=None)),
    "same size.mp4": ("", lambda path: small(path, FOOTAGE)),
}


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return write(tmp_path_factory.mktemp("original") / "holiday.mp4", FOOTAGE, sound=SOUND)


@pytest.fixture(scope="module")
def judged(original, tmp_path_factory):
    """Each copy's comparison with the original, made apart from the other copies."""
    paths = {0: str(original)}
    paths |= {
        n: str(make(original.with_name(name))) for n, (name, (_, make)) in enumerate((SPARE | STAYING).items(), 1)
    }
    with closing(VideoWorkers()) as workers:
        footage = Footage(None)
        assert footage.add(paths, workers) == {}
        links = find_links(footage, paths.keys() - {0}, [0], lambda done, total: None)
        found = [it if it.digest else swapped(it) for it, _ in compare_linked(footage, workers, links, paths.get)]
    return {os.path.basename(paths[it.digest]): it for it in found}


def groups_of(index, folder):
    index.add(folder)
    return [{os.path.basename(file.image.path): file for file in group.images} for group in index.dupes()]


def test_a_copy_that_adds_nothing_is_shown_to_come_from_the_original(judged):
    found = {name: (judged[name].kind, content_objection(judged[name])) for name in SPARE if name in judged}
    assert found == {name: (kind, None) for name, (kind, _) in SPARE.items()}


def test_a_copy_with_anything_of_its_own_is_linked_and_stays(judged):
    assert [name for name in STAYING if name not in judged or judged[name].kind == "unrelated"] == []
    assert [name for name in STAYING if not content_objection(judged[name])] == []
    assert [name for name in STAYING if not content_objection(swapped(judged[name]))] == []
    unnamed = {
        name: judged[name].only_here
        for name, (words, _) in STAYING.items()
        if words not in ("", *judged[name].only_here)
    }
    assert unnamed == {}


def test_other_takes_and_a_shared_intro_make_no_group(empty, tmp_path):
    intro = shoot(9, seconds=3)
    for take in range(3):
        write(tmp_path / f"videos/take{take}.mp4", shoot(2, take, 2, tripod=True))
        write(tmp_path / f"videos/empty room{take}.mp4", shoot(3, take, 2, tripod=True, actor=False))
        write(tmp_path / f"videos/episode{take}.mp4", intro + shoot(4 + take, seconds=1.5))
        write(tmp_path / f"videos/song{take}.mp4", [shrunk(FOOTAGE[:1], 1 - take / 4)[0]] * 30, sound=tune(take, 1.5))
        write(tmp_path / f"videos/black{take}.mp4", [np.zeros((64, 96, 3), np.uint8)] * (30 + take))
    assert groups_of(empty, "videos") == []


def test_a_calm_copy_is_listed_and_stays(empty, tmp_path):
    calm = shoot(3, seconds=2, tripod=True, actor=False)
    write(tmp_path / "videos/lake.mp4", calm)
    write(tmp_path / "videos/sent.mp4", shrunk(calm), crf=28)
    [group] = groups_of(empty, "videos")
    assert group["sent.mp4"].only_here == ("too little motion to tell",)


def test_dark_copies_are_found(empty, tmp_path):
    dark = [frame // 12 for frame in FOOTAGE]
    write(tmp_path / "videos/night.mp4", dark)
    write(tmp_path / "videos/sent.mp4", shrunk(dark), crf=22)
    [group] = groups_of(empty, "videos")
    assert list(group) == ["night.mp4", "sent.mp4"]


@pytest.mark.parametrize("sharpening", [0, 0.8])
def test_an_enlargement_does_not_make_its_source_spare(empty, tmp_path, sharpening):
    source = write(tmp_path / "videos/old.mp4", SMALL[:40], crf=18)
    frames = [np.asarray(it) for it in empty.frames(source, np.arange(40) / RATE + 0.01)]
    large = [cv2.resize(frame, None, fx=2, fy=2, interpolation=cv2.INTER_LANCZOS4) for frame in frames]
    large = [cv2.addWeighted(it, 1 + sharpening, cv2.GaussianBlur(it, (0, 0), 1.5), -sharpening, 0) for it in large]
    write(tmp_path / "videos/hd.mp4", large)
    [group] = groups_of(empty, "videos")
    assert [(name, file.spare) for name, file in group.items()] == [("old.mp4", False), ("hd.mp4", False)]


def watermarked(frames):
    return [
        cv2.addWeighted(plain, 0.8, marked, 0.2, 0) for plain, marked in zip(frames, captioned(frames), strict=True)
    ]


FAULTS = {
    "a pale watermark": {"frames": watermarked(FOOTAGE)},
    "every second frame twice": {"frames": [it for it in FOOTAGE[::2] for _ in "12"]},
    "a whine": {"sound": (SOUND + 0.04 * np.sin(np.arange(len(SOUND)) * 0.6)).astype(np.float32)},
    "late sound": {"sound": np.roll(SOUND, SOUND_RATE * 4 // 10)},
    "a clock that was never set": {"tags": {"creation_time": "2000-01-01T00:03:00Z"}},
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_clean_copy_stays_for_a_larger_file_with_a_fault(empty, tmp_path, fault):
    dated = {"creation_time": "2019-07-04T12:00:00Z"}
    write(tmp_path / "videos/large.mp4", **{"frames": FOOTAGE, "sound": SOUND, "tags": dated} | FAULTS[fault])
    small(tmp_path / "videos/clean.mp4", tags=dated)
    [group] = groups_of(empty, "videos")
    assert not group["clean.mp4"].spare


def test_mended_sound_on_the_same_frames_stays(empty, tmp_path):
    write(tmp_path / "videos/a.mp4", SMALL, sound=SOUND / 4)
    write(tmp_path / "videos/a louder.mp4", SMALL, sound=SOUND)
    [group] = groups_of(empty, "videos")
    assert "same frames" in group["a louder.mp4"].differences and group["a louder.mp4"].only_here == ("sound",)


def test_pale_lettering_on_a_plain_ground_stays(empty, tmp_path):
    plain = [frame.copy() for frame in FOOTAGE]
    for frame in plain:
        frame[110:] = 190
    ink = cv2.putText(np.zeros_like(SMALL[0]), "Anna Smith", (20, 90), cv2.FONT_HERSHEY_SIMPLEX, 0.5, (11, 11, 11))
    write(tmp_path / "videos/a.mp4", plain)
    write(tmp_path / "videos/copy.mp4", shrunk(plain), crf=22)
    write(tmp_path / "videos/signed.mp4", [cv2.add(frame, ink) for frame in shrunk(plain)], crf=22)
    [group] = groups_of(empty, "videos")
    assert group["copy.mp4"].spare and group["signed.mp4"].only_here == ("faint marks",)


def test_subtitles_at_other_times_or_in_another_role_stay(empty, tmp_path):
    plain = write(tmp_path / "plain.mkv", SMALL[:40])
    (tmp_path / "videos").mkdir()
    for name, options in {"a": {}, "a copy": {"tags": {"encoder": "other"}}, "a later": {"delay": 0.5}}.items():
        subtitled(plain, tmp_path / f"videos/{name}.mkv", **options)
    [group] = groups_of(empty, "videos")
    assert [name for name, file in group.items() if file.spare] == ["a copy.mkv"]
    assert group["a later.mkv"].only_here == ("subtitles",)
    subtitled(plain, tmp_path / "videos/a forced.mkv", forced=True)
    assert not any(group["a forced.mkv"].spare for group in groups_of(empty, "videos") if "a forced.mkv" in group)


def test_a_file_with_damaged_sound_is_not_the_keeper(empty, tmp_path):
    whole = write(tmp_path / "videos/the whole one.mp4", SMALL, sound=SOUND)
    content = bytearray(whole.read_bytes())
    with av.open(str(whole)) as container:
        for packet in list(container.demux(audio=0))[40:48]:
            content[packet.pos : packet.pos + packet.size] = bytes(packet.size)
    (tmp_path / "videos/a.mp4").write_bytes(content)
    [group] = groups_of(empty, "videos")
    assert group["the whole one.mp4"].why == "the other is damaged" and "damaged" in group["a.mp4"].differences


@pytest.mark.parametrize("sidecar", ["IMG_0001M01.XML", "IMG_0001_en.vtt", "IMG_O0001.AAE", "IMG_0001-proj.llc"])
def test_a_video_stays_with_its_sidecar(empty, tmp_path, sidecar):
    write(tmp_path / "videos/holiday.mp4", FOOTAGE[:40])
    small(tmp_path / "videos/IMG_0001.MP4", SMALL[:40], sound=None)
    (tmp_path / "videos" / sidecar).write_text("notes")
    [group] = groups_of(empty, "videos")
    assert group["IMG_0001.MP4"].only_here == ("companion file",)


def test_a_trim_that_copies_packets_is_spare_with_those_that_it_hides(empty, tmp_path):
    place = {"location": "+48.8584+002.2945/"}
    whole = write(tmp_path / "videos/a.mp4", SMALL, sound=SOUND, tags=place)
    remux(whole, tmp_path / "videos/end.mp4", tags=place, start=1.5)
    [group] = groups_of(empty, "videos")
    assert group["end.mp4"].spare and "trimmed" in group["end.mp4"].differences


def test_a_corrected_date_on_the_same_frames_stays(empty, tmp_path):
    wrong = write(tmp_path / "videos/a.mp4", SMALL[:30], tags={"creation_time": "2012-03-04T00:03:00Z"})
    remux(wrong, tmp_path / "videos/a fixed.mp4", tags={"creation_time": "2019-07-04T12:00:00Z"})
    [group] = groups_of(empty, "videos")
    assert not any(file.spare for file in group.values())


def test_the_hdr_file_is_kept_over_a_larger_one(empty, tmp_path):
    write(tmp_path / "videos/hdr.mp4", SMALL[:40], hdr=True)
    write(tmp_path / "videos/sdr.mp4", FOOTAGE[:40])
    [group] = groups_of(empty, "videos")
    assert [(name, file.spare) for name, file in group.items()] == [("hdr.mp4", False), ("sdr.mp4", False)]


def test_a_cut_off_file_is_never_the_keeper(empty, tmp_path):
    whole = write(tmp_path / "whole.mp4", FOOTAGE, options={"movflags": "faststart"})
    small(tmp_path / "videos/start.mp4", SMALL[:30], sound=None)
    (tmp_path / "videos/cut.mp4").write_bytes(whole.read_bytes()[: whole.stat().st_size * 2 // 3])
    [group] = groups_of(empty, "videos")
    assert [(name, file.spare) for name, file in group.items()] == [("start.mp4", False), ("cut.mp4", False)]


def test_a_copy_of_the_same_size_goes_for_the_cameras_own_file(empty, tmp_path):
    tags = {"location": "+48.8584+002.2945/", "creation_time": "2019-07-01T10:00:00Z"}
    write(tmp_path / "videos/camera.mp4", FOOTAGE[:40], tags=tags)
    write(tmp_path / "videos/packed.mp4", FOOTAGE[:40], crf=30, tags={"creation_time": "2021-01-01T10:00:00Z"})
    [group] = groups_of(empty, "videos")
    assert [(name, file.spare) for name, file in group.items()] == [("camera.mp4", False), ("packed.mp4", True)]


def test_an_edit_keeps_its_own_copies(empty, tmp_path, original):
    os.mkdir("videos"), shutil.copy(original, "videos")
    write(tmp_path / "videos/words.mp4", captioned(FOOTAGE), crf=18)
    write(tmp_path / "videos/words sent.mp4", shrunk(captioned(FOOTAGE)), crf=28)
    small(tmp_path / "videos/sent.mp4")
    found = [[(name, file.spare) for name, file in group.items()] for group in groups_of(empty, "videos")]
    assert sorted(found) == [
        [("holiday.mp4", False), ("sent.mp4", True)],
        [("words.mp4", False), ("words sent.mp4", True)],
    ]


def test_clean_and_undo_decode_nothing_again(empty, tmp_path, original, monkeypatch):
    os.mkdir("videos"), shutil.copy(original, "videos")
    sent, trim = small(tmp_path / "videos/sent.mp4"), SPARE["trimmed.mp4"][1](tmp_path / "videos/trim.mp4")
    [group] = groups_of(empty, "videos")
    [stretch] = group["trim.mp4"].stretches
    assert (stretch.other_start, stretch.other_end) == pytest.approx((1.1, 3.1), abs=0.2)
    monkeypatch.setattr("fcdb.video.workers.VideoWorkers.each", lambda *_: pytest.fail("a video was decoded"))
    assert [file.path for file in empty.clean(yes=True).files] == [str(sent)] and trim.exists()
    assert empty.refresh().videos == 2
    empty.undo()
    assert sorted(empty.sql("SELECT parse_filename(path), spare FROM video_groups").rows)[-1] == ("trim.mp4", True)
    assert [len(group.images) for group in empty.dupes()] == [3] and not empty.unexamined().is_stale


def test_a_keeper_that_changed_since_indexing_makes_nothing_spare(empty, tmp_path, original):
    os.mkdir("videos"), shutil.copy(original, "videos")
    small(tmp_path / "videos/sent.mp4")
    assert groups_of(empty, "videos")[0]["sent.mp4"].spare
    kept = tmp_path / "videos/holiday.mp4"
    times = kept.stat()
    with_bytes(kept, lambda data: data[:5000] + bytes(2000) + data[7000:])
    os.utime(kept, ns=(times.st_atime_ns, times.st_mtime_ns))
    assert empty.dupes() == []


def test_a_folder_of_smaller_copies_can_go(tmp_path, original):
    os.mkdir("library"), shutil.copy(original, "library")
    small(tmp_path / "chat/sent.mp4")
    small(tmp_path / "mixed/words.mp4", captioned(SMALL))
    write(tmp_path / "mixed/new.mp4", shoot(5, seconds=1), tags={"location": "+48.8+002.2/", "date": "2020-02-02"})
    with fcdb.Index("fcdb.duckdb") as index:
        index.add("library", library=True)
        chat, mixed = index.folders(["chat", "mixed"])
    assert chat.can_go and not mixed.can_go
    assert sorted(file.why for file in mixed.needed) == [
        "it has no copy on the other side",
        "only it has: added words or marks",
    ]
