"""The rules for single pictures, on made-up measures."""

import numpy as np
import pytest

from fcdb.audit import picture_faults
from fcdb.audit.picture_faults import Measures

DAY = (0.6, 0.42, 0.2, 0.04, 0.86)
NIGHT = (0.6, 0.06, 0.05, 0.01, 0.25)
SEA = (0.4, 0.2, 0.003, 0.19, 0.21)
FIELD = (0.55, 0.4, 0.08, 0.28, 0.6)
PAPER = (0.7, 0.93, 0.05, 0.75, 0.99)


def faults(rule, *crowds, odd=None):
    """The positions flagged among crowds of (measures, count, label), and then one odd picture of label 0."""
    rows = np.repeat([measures for measures, _, _ in crowds], [count for _, count, _ in crowds], axis=0)
    rows = (rows * np.random.default_rng(0).lognormal(0, 0.06, rows.shape)).clip(max=1)
    classes = np.repeat([label for _, _, label in crowds], [count for _, count, _ in crowds])
    if odd:
        rows, classes = np.vstack([rows, odd]), np.append(classes, 0)
    return np.flatnonzero(rule(Measures(*rows.T), classes).faulty).tolist()


def blur(measures, classes):
    return picture_faults.too_low(measures.sharpness, classes, picture_faults.BLURRED)


@pytest.mark.parametrize("rule", [picture_faults.darkness, picture_faults.paleness, picture_faults.blankness, blur])
@pytest.mark.parametrize("kind", [NIGHT, SEA, PAPER, (0.15, *DAY[1:])])
def test_what_is_usual_for_a_collection_or_a_label_is_no_fault(rule, kind):
    assert faults(rule, (kind, 50, -1)) == []
    assert faults(rule, (DAY, 200, 0), (kind, 12, 1)) == []


@pytest.mark.parametrize(
    ("rule", "usual", "odd"),
    [
        (picture_faults.darkness, DAY, NIGHT),
        (picture_faults.darkness, FIELD, (0.5, 0.24, 0.05, 0.1, 0.4)),
        (picture_faults.paleness, DAY, PAPER),
        (picture_faults.paleness, DAY, (0.6, 0.88, 0.2, 0.2, 1)),
        (picture_faults.paleness, DAY, (0.6, 0.42, 0.04, 0.34, 0.5)),
        (picture_faults.blankness, DAY, SEA),
        (picture_faults.blankness, SEA, (0, 0.2, 0, 0.2, 0.2)),
        (blur, DAY, (0.2, *DAY[1:])),
    ],
    ids=["night", "dimmed haze", "veiled", "overexposed", "faded", "noise", "one colour", "blurred"],
)
def test_one_that_stands_out_is_a_fault(rule, usual, odd):
    assert faults(rule, (usual, 50, 0), odd=odd) == [50]


def test_a_bright_subject_on_black_is_not_dark():
    assert faults(picture_faults.darkness, (DAY, 50, 0), odd=(0.6, 0.06, 0.15, 0, 0.85)) == []


def test_a_sharp_picture_among_sharper_ones_is_not_blurred():
    assert faults(blur, ((0.95, *DAY[1:]), 50, 0), odd=(0.4, *DAY[1:])) == []


def test_a_picture_in_the_wrong_folder_is_not_dark_for_that():
    crowds = (DAY, 40, 0), (SEA, 40, 1), (FIELD, 40, 2), (NIGHT, 40, 3)
    assert faults(picture_faults.darkness, *crowds, odd=SEA) == []


def test_many_faults_do_not_hide_one_another():
    assert faults(blur, (DAY, 70, 0), ((0.25, *DAY[1:]), 30, 0)) == list(range(70, 100))
