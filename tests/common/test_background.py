import threading

import pytest

from fcdb.common.background import in_background


def test_progress_shows_only_while_the_result_is_awaited():
    shown, has_begun = [], threading.Event()

    def work(progress):
        progress("early", 0, 0)
        has_begun.set()
        while not shown:
            progress("late", 0, 0)
        return 7

    with in_background(work, lambda stage, done, total: shown.append(stage)) as wait:
        has_begun.wait()
        assert wait() == 7
    assert shown == ["late"]


def test_leaving_the_block_stops_the_work():
    def endless(progress):
        while True:
            progress("scanning", 0, 0)

    with pytest.raises(KeyError), in_background(endless, print):
        raise KeyError
