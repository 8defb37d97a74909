"""The work that `dupes` leaves out to save time, and what must be found all the same."""

import numpy as np
import pytest
from PIL import ImageDraw

import fcdb
from fcdb.cli import disk_check
from fcdb.duplicates import choose, confirm, jobs, propose
from fcdb.duplicates.landmark_filter import LandmarkFilter
from fcdb.features.landmark_format import MIRROR, NO_LANDMARKS
from tests.duplicates.test_dupes import A, fates, smaller, write
from tests.pairs import grainy, opened, saved, shot


def frame(number):
    """Something crosses the scene."""
    image = shot(1)
    ImageDraw.Draw(image).circle((25 + 22 * number, 60 + 50 * (number % 3)), 17, "white" if number % 2 else "black")
    return saved(image)


def counted(monkeypatch, name):
    calls, function = [], getattr(jobs, name)
    monkeypatch.setattr(jobs, name, lambda *arguments: calls.append(1) or function(*arguments))
    return calls


@pytest.fixture
def burst(empty, monkeypatch):
    monkeypatch.setattr(choose, "_LARGE_SET", 1)
    write(**{f"{number}_jpg": frame(number) for number in range(12)})
    return empty


def test_each_frame_of_a_burst_is_compared_about_once(burst, monkeypatch):
    comparisons = counted(monkeypatch, "compare")
    burst.add("p")
    [group] = fates(burst)
    assert sorted(group.values()) == ["edit"] * 11 + ["keep"]
    assert len(comparisons) <= 16


def test_the_copies_of_a_burst_s_frames_are_spare(burst, monkeypatch):
    monkeypatch.setattr(confirm, "_WELL_LINKED", 100)
    cut = frame(7)
    write(poor_jpg=saved(opened(frame(3)), quality=40), small_jpg=smaller(frame(5)), cut_jpg=cut[: len(cut) * 4 // 5])
    burst.add("p")
    keepers = {name: next(iter(group)) for group in fates(burst) for name, fate in group.items() if "*" in fate}
    assert keepers == {"poor.jpg": "3.jpg", "small.jpg": "5.jpg"}
    pairs = burst.sql(
        "SELECT parse_filename(a.path), parse_filename(b.path) FROM copy_comparisons AS pair "
        "JOIN images AS a ON a.digest = pair.digest JOIN images AS b ON b.digest = pair.other_digest"
    )
    assert {"cut.jpg", "7.jpg"} in map(set, pairs.rows)  # though the thumbnail of a truncated file differs


def test_a_copy_finds_its_own_frame_in_a_crowd_with_one_key(empty, monkeypatch):
    monkeypatch.setattr(propose, "MOST_CANDIDATES", 1)
    monkeypatch.setattr(jobs, "picture_keys", lambda thumbnails: np.zeros(len(thumbnails), np.uint64))
    for number in range(24):
        image = grainy(shot(1), number, 4)
        ImageDraw.Draw(image).circle((30 + 11 * number, 110), 7, "white")
        write(**{f"{number}_jpg": (content := saved(image))})
        if number % 4 == 1:
            write(**{f"copy{number}_jpg": saved(opened(content), quality=50)})
    empty.add("p")
    groups = fates(empty, quick=True)
    keepers = {name: next(iter(group)) for group in groups for name, fate in group.items() if "*" in fate}
    assert keepers == {f"copy{number}.jpg": f"{number}.jpg" for number in range(1, 24, 4)}


def test_the_landmark_filter_passes_near_ids_and_their_mirror_images():
    random = np.random.default_rng(0)
    new, others = (random.integers(0, 1 << 64, count, np.uint64) for count in (500, 100_000))
    new[:20] = new[0] ^ random.integers(0, 1 << 40, 20, np.uint64)  # a crowd with one key
    near = np.concatenate([new ^ np.uint64(wrong) for wrong in (0b111 << 30 | 7, 1 << 50 | 1, 1 << 50 | 1 << 30)])
    wanted = np.append(near, near ^ np.uint64(MIRROR))
    far = new[20:] ^ np.uint64((1 << 40) - 1)
    rows = LandmarkFilter(new, 11).rows_of(np.concatenate([others, far, wanted]))
    assert rows[-len(wanted) :].tolist() == list(range(len(others) + len(far), len(others) + len(far) + len(wanted)))
    assert len(rows) < len(wanted) + 10
    assert not len(LandmarkFilter(NO_LANDMARKS["landmark"], 11).rows_of(others))


def test_a_quick_run_finds_landmarks_only_for_a_pair_that_is_not_aligned(monkeypatch):
    found = counted(monkeypatch, "find_landmarks")
    write(a_jpg=A, small_jpg=smaller(A))
    with fcdb.Index("quick.duckdb") as index:
        index.add("p", landmarks=False)
        assert fates(index, quick=True) == [{"a.jpg": "keep", "small.jpg": "copy*"}] and not found
        write(trimmed_jpg=saved(opened(A).crop((3, 2, 320, 216))))
        index.refresh()
        assert fates(index, quick=True)[0]["trimmed.jpg"] == "edit*" and found


def test_a_large_index_has_the_disk_checked_by_another_process(empty, cli, monkeypatch):
    write(a_jpg=A, small_jpg=smaller(A))
    empty.add("p")
    empty.close()
    write(new_jpg=frame(1))
    expected = cli("dupes")
    assert "1 new file" in expected.err
    monkeypatch.setattr(disk_check, "WORTH_A_PROCESS", 0)
    monkeypatch.setattr(disk_check, "cores", lambda: 2)
    with monkeypatch.context() as patch:
        patch.setattr(fcdb.Index, "unexamined", lambda *arguments, **options: pytest.fail("it was checked here"))
        assert cli("dupes") == expected
    assert "nothing at" in cli("dupes", "elsewhere").err
    monkeypatch.setattr("sys.executable", "qgis")  # which can start no worker
    assert cli("dupes") == expected
