"""What is usual for a collection, and for each label in it."""

from typing import NamedTuple

import numpy as np

from fcdb.audit.collection import Positions, Values, members_by_class

FEWEST_PEERS = 8
"""Fewer pictures than this do not show what is usual."""
_MAD_TO_SIGMA = 1.4826
_TRIMMED_BEYOND = 3.0


class Norm(NamedTuple):
    """An entry an image."""

    usual: Values
    spread: Values
    """A standard deviation of the logarithm."""


def median_and_spread(logs: Values) -> tuple[float, float]:
    """Taken twice, the second time without the far low values, or many faults would hide one another."""
    for _ in range(2):
        middle = float(np.median(logs))
        spread = _MAD_TO_SIGMA * float(np.median(np.abs(logs - middle)))
        logs = logs[logs >= middle - _TRIMMED_BEYOND * spread]
    return float(np.exp(middle)), spread


def collection_norm(values: Values) -> Norm:
    """Values must be above 0."""
    usual, spread = median_and_spread(np.log(values))
    return Norm(np.full(len(values), usual), np.full(len(values), spread))


def peer_groups(classes: Positions) -> list[Positions]:
    """The members of each label that is large enough to have a norm of its own."""
    return [found for label, found in members_by_class(classes).items() if label >= 0 and len(found) >= FEWEST_PEERS]


def label_norm(values: Values, classes: Positions) -> Norm:
    """That of the collection for an image with no label, or a rare one."""
    norm, logs = collection_norm(values), np.log(values)
    for members in peer_groups(classes):
        norm.usual[members], norm.spread[members] = median_and_spread(logs[members])
    return norm
