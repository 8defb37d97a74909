"""Pictures that are like nothing else in their label, or in the collection."""

from collections.abc import Iterator

import numpy as np

from fcdb.audit.audit_results import Finding
from fcdb.audit.baselines import label_norm, median_and_spread
from fcdb.audit.collection import Collection, Mask, NotApplicableError, Positions, Values
from fcdb.audit.neighbours import Graph
from fcdb.audit.wrong_labels import LabelVotes

FEWEST_IMAGES = 20
_COMPANIONS = 8
"""More than one, so that a few strangers of one kind do not vouch for each other."""
_LEAST_SPREAD = 0.03
"""In a very uniform collection, a hair's difference is still no outlier."""
_FAR = 2.6
"""In spreads below the collection's usual likeness to one's nearest."""
_FAR_IN_LABEL = 3.1
_UNSUPPORTED = 3.0
"""The spreads that it adds if none of those nearest has the image's label."""
_AT_HOME_ELSEWHERE = 1.5
"""The spreads that it takes off if they all have one other label: then the label is wrong, not the picture."""


def closeness(graph: Graph, families: Positions) -> Values:
    """The mean likeness to the nearest that are not the image's own copies. NaN if all are."""
    others = families[graph.nearest] != families[:, None]
    counted = others & (others.cumsum(axis=1) <= _COMPANIONS)
    with np.errstate(invalid="ignore"):
        means: Values = (graph.likeness * counted).sum(axis=1, dtype=np.float64) / counted.sum(axis=1)
    return means


def outlier_findings(
    collection: Collection, graph: Graph, families: Positions, sound: Mask, votes: LabelVotes | None
) -> Iterator[Finding]:
    close = closeness(graph, families)
    judged = sound & ~np.isnan(close)
    if judged.sum() < FEWEST_IMAGES:
        raise NotApplicableError(f"it takes {FEWEST_IMAGES} different, sound pictures")
    usual, spread = median_and_spread(np.log(close[judged]))
    apart = np.where(judged, np.log(usual / close) / max(spread, _LEAST_SPREAD), -np.inf)
    in_collection, in_label = apart / _FAR, np.zeros(len(close))
    if votes:
        lack = (1 - votes.own / votes.usual.clip(1e-9)).clip(0)
        estranged = apart + _UNSUPPORTED * lack - _AT_HOME_ELSEWHERE * votes.rival_share
        in_label = np.where(votes.telling & (lack > 1 / 2), estranged / _FAR_IN_LABEL, 0)
        # A varied label, whose members still find each other, is not made of outliers.
        of_label = label_norm(np.where(judged, close, usual), collection.classes).usual
        in_collection[votes.telling & (np.log(of_label / close) < _FAR / 2 * spread)] = 0
    distance = np.maximum(in_collection, in_label)
    for at in np.flatnonzero(distance > 1).tolist():
        alike = f"{close[at]:.0%} alike, where {usual:.0%} is usual"
        detail = f"unlike the rest of the collection: its nearest are only {alike}"
        if votes and in_collection[at] <= 1:
            few = "few" if votes.own[at] else "none"
            label = collection.images[at].label
            detail = f"unlike the rest of {label}: {few} of its nearest have that label, and they are {alike}"
        yield collection.finding(at, "outlier", 1 - 0.5 / distance[at], detail)
