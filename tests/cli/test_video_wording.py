"""Lining up the videos of a group, and the words for what they share. No video is decoded."""

from dataclasses import replace

import pytest

import fcdb
from fcdb.cleanup.decided_groups import DecidedGroup
from fcdb.cli.display.copy_wording import reason_words
from fcdb.cli.display.footage import strip_seconds
from fcdb.cli.display.video_wording import clock, shared_words, timeline, video_facts
from fcdb.store.images import without_picture
from fcdb.video.stretches import Stretch

FACTS = fcdb.VideoFacts(100, 64, 48, 9, 29.97002, "mp4", "hevc", 10, True, "aac", 2, None, None, None, None, False)


def video(digest, seconds, *stretches):
    image, facts = without_picture(f"/{digest}.mp4", 9, (64, 48)), replace(FACTS, seconds=seconds)
    return fcdb.Duplicate(image, (), False, digest=digest, video=facts, stretches=[Stretch(*it) for it in stretches])


KEEPER = video(1, 100, (0, 100, 0, 100))
WITH_INTRO, START = video(2, 31, (4, 31, 70, 97)), video(3, 20, (0, 20, 0, 20))


@pytest.mark.parametrize(("seconds", "text"), [(0, "0:00.0"), (59.96, "1:00.0"), (3725.24, "1:02:05.2")])
def test_a_time_is_rounded_before_it_is_split(seconds, text):
    assert clock(seconds) == text


def test_the_facts_that_decide_between_copies():
    assert video_facts(FACTS) == ["1:40", "29.97 fps", "hevc 10-bit HDR", "aac stereo"]


def test_shared_footage_is_told_against_whichever_file_is_the_keeper():
    assert shared_words(WITH_INTRO, KEEPER) == "0:04-0:31 of 0:31 is 1:10-1:37 of the keeper"
    assert shared_words(KEEPER, WITH_INTRO) == "1:10-1:37 of 1:40 is 0:04-0:31 of the keeper"
    assert shared_words(START, WITH_INTRO) == "no footage is known to be in the keeper"
    assert shared_words(KEEPER, KEEPER) == ""


def test_strips_show_the_same_moments_whatever_the_offset_and_speed():
    twice_as_fast = video(4, 20, (0, 20, 50, 90))
    kept, later, fast = strip_seconds([KEEPER, WITH_INTRO, twice_as_fast]).values()
    assert kept == (72.5, 77.5, 82.5, 87.5)
    assert later == tuple(second - 66 for second in kept) and fast == tuple((second - 50) / 2 for second in kept)


def test_every_part_of_a_video_that_was_cut_up_has_a_frame():
    _, end, start = strip_seconds([KEEPER, WITH_INTRO, START]).values()
    assert start == (5, 15, None, None) and end[:2] == (None, None) and None not in end[2:]
    parts = [video(10 + at, 10, (0, 10, 10 * at, 10 * at + 10)) for at in range(7)]
    assert all(len(strip) == 4 and any(strip) for strip in strip_seconds([KEEPER, *parts]).values())


def test_a_short_stretch_of_a_long_video_still_shows():
    assert timeline([(3599, 3600)], 3600, 6).plain == "┄┄┄┄┄━"


def test_what_only_a_file_has_is_said_once():
    file = replace(START, only_here=("sound", "companion file"), why="only it has: sound")
    assert reason_words(DecidedGroup((KEEPER, file)), file) == ""
