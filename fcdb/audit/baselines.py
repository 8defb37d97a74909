"""Robust statistics of a measure: its usual value and spread, in a collection and within each label."""

from typing import NamedTuple

import numpy as np

from fcdb.audit.collection import Positions, Values, members_by_class

MIN_PEERS = 8
"""Fewer pictures than this do not show what is usual."""
_MAD_TO_SIGMA = 1.4826
"""Converts the median absolute deviation of a normal distribution to its standard deviation."""
_TRIM_SPREADS = 3.0
"""Values this many spreads below the median are left out of the baseline, or many faults would hide one another."""


class Baseline(NamedTuple):
    usual: Values
    spread: Values
    """A standard deviation of the logarithm."""


def median_and_spread(logs: Values) -> tuple[float, float]:
    """From logarithms. Computed twice, the second time without the very low values."""
    for _ in range(2):
        median = float(np.median(logs))
        spread = _MAD_TO_SIGMA * float(np.median(np.abs(logs - median)))
        logs = logs[logs >= median - _TRIM_SPREADS * spread]
    return float(np.exp(median)), spread


def collection_baseline(values: Values) -> Baseline:
    """Values must be above 0."""
    usual, spread = median_and_spread(np.log(values))
    return Baseline(np.full(len(values), usual), np.full(len(values), spread))


def peer_groups(classes: Positions) -> list[Positions]:
    """The members of each label that is large enough to have a baseline of its own."""
    return [found for label, found in members_by_class(classes).items() if label >= 0 and len(found) >= MIN_PEERS]


def label_baseline(values: Values, classes: Positions) -> Baseline:
    """For each image, the baseline of its label; the collection's if it has no label or a rare one."""
    baseline, logs = collection_baseline(values), np.log(values)
    for members in peer_groups(classes):
        baseline.usual[members], baseline.spread[members] = median_and_spread(logs[members])
    return baseline
