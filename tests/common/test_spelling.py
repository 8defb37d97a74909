"""One folder under two spellings is one root."""

import os

import pytest

from fcdb.common.spelling import canonical_path
from tests.helpers import counts, put


@pytest.fixture
def card(monkeypatch):
    """`photos` answers for `Photos` with other inode numbers, and is not listed, as on exFAT under FUSE."""
    for spelling in ("Photos", "photos", "PHOTOS", "pHOTOS"):
        if os.path.exists(f"card/{spelling}"):
            pytest.skip("needs a file system that tells letter cases apart")
        put(f"card/{spelling}/a.png", 1)
    listdir, folder = os.listdir, os.path.abspath("card")

    def ignore_case():
        monkeypatch.setattr(os, "listdir", lambda path: ["Photos"] if path == folder else listdir(path))
        os.utime(folder, (0, 0))

    return ignore_case


def test_the_listed_spelling_is_indexed_and_either_can_be_asked_for(empty, card):
    card()
    assert counts(empty.add("card/photos")) == {"added": 1}
    assert counts(empty.add(["card/Photos", "card/PHOTOS/a.png"])) == {"unchanged": 1}
    assert empty.info().roots == [os.path.abspath("card/Photos")]
    assert empty.audit("card/photos", kinds="dark").images == 1 and empty.remove("card/photos") == 1


def test_two_spellings_that_were_both_indexed_become_one(empty, card):
    assert empty.add("card/Photos").added == empty.add("card/photos", library=True).added == 1
    card()
    empty.refresh()
    assert len(empty) == 1 and empty.info().roots == empty.info().libraries == [os.path.abspath("card/Photos")]


def test_folders_that_really_differ_in_case_stay_apart(card):
    for name in ("Photos", "photos", "phoTOS"):
        assert canonical_path(f"card/{name}") == os.path.abspath(f"card/{name}")
