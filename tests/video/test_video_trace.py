"""Tracing stills and clips to videos, and searching their scenes."""

import os

import numpy as np
import pytest

import fcdb
from tests.video.filming import RATE, shoot, shrunk, write

FILM = shoot(1, seconds=3) + shoot(2, seconds=3)
TAKES = [shoot(3, take, 2, tripod=True) for take in range(2)]


@pytest.fixture(scope="module")
def films(tmp_path_factory):
    folder = tmp_path_factory.mktemp("films")
    for name, frames in {"film": FILM, "take0": TAKES[0], "take1": TAKES[1]}.items():
        write(folder / f"{name}.mp4", frames)
    with fcdb.Index(folder / "index.duckdb") as index:
        index.add(folder)
        yield index


def places(hits):
    return [(os.path.basename(hit.path), pytest.approx(hit.seconds, abs=0.11)) for hit in hits]


def test_stills_are_placed_whole_cropped_turned_or_with_bars(films):
    stills = [FILM[87], FILM[31][20:140, 50:240], np.rot90(FILM[10]), np.pad(FILM[100], ((50, 50), (0, 0), (0, 0)))]
    found = films.trace_many([*map(np.ascontiguousarray, stills), TAKES[1][25], shoot(8, seconds=0.1)[0]])
    assert [places(hits[:1]) for hits in found] == [
        *([("film.mp4", frame / RATE)] for frame in (87, 31, 10, 100)),
        [("take1.mp4", 25 / RATE)],
        [],
    ]


def test_a_clip_is_placed_where_it_begins(films, tmp_path):
    clip = write(tmp_path / "clip.mp4", [frame[:, ::-1] for frame in shrunk(FILM[47:93])], crf=28)
    cropped = write(tmp_path / "cropped.mp4", [frame[20:140, 40:220] for frame in FILM[70:110]])
    [hit], of_cropped, of_other = films.trace_many([clip, cropped, write(tmp_path / "new.mp4", shoot(8, seconds=1))])
    assert places([hit]) == [("film.mp4", 47 / RATE)] and hit.mirrored and "trimmed" in hit.changes
    assert (places(of_cropped), of_other) == ([("film.mp4", 70 / RATE)], [])


def test_a_condition_applies_to_videos_if_they_have_its_columns(films):
    found = [
        len(films.trace(FILM[5], where=where)) for where in ("path LIKE '%film.mp4'", "width > 999", "label = 'a'")
    ]
    assert found == [1, 0, 0]


def test_a_clip_that_cannot_be_read_is_named(films, tmp_path):
    (tmp_path / "broken.mp4").write_text("no video")
    for name in ("broken.mp4", "absent.mp4"):
        with pytest.raises(fcdb.ImageError, match=f"cannot read .*{name}"):
            films.trace(name)


def test_scenes_are_ranked_by_the_fcd_of_their_frames(films):
    hits = films.search_videos(FILM[75], k=20)
    assert os.path.basename(hits[0].path) == "film.mp4" and hits[0].seconds >= 3
    [frame] = films.frames(hits[0].path, [hits[0].seconds + 0.01])
    assert hits[0].distance == pytest.approx(fcdb.distance(FILM[75], frame), abs=0.02)
    assert [hit.distance for hit in hits] == sorted(hit.distance for hit in hits)
    assert {os.path.basename(hit.path) for hit in films.search_videos(FILM[75], where="seconds < 3")} == {
        "take0.mp4",
        "take1.mp4",
    }
    with pytest.raises(fcdb.SqlError, match="columns of `videos`"):
        films.search_videos(FILM[75], where="label = 'a'")
