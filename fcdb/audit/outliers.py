"""The `outlier` check: images that are unlike the rest of their label, or of the collection.

Distances are in spreads (see baselines.py). The cuts were tuned with bench/audit.py, on images from another data set.
"""

from collections.abc import Iterator

import numpy as np

from fcdb.audit.audit_results import Finding
from fcdb.audit.baselines import label_baseline, median_and_spread
from fcdb.audit.collection import Collection, Mask, NotApplicableError, Positions, Values
from fcdb.audit.neighbours import Graph
from fcdb.audit.wrong_labels import LabelVotes

MIN_IMAGES = 20
"""Fewer images do not show how similar neighbours usually are."""
_NEIGHBOURS = 8
"""Averaged over. More than one, so that a few outliers of one kind do not hide each other."""
_MIN_SPREAD = 0.03
"""In a very uniform collection, a tiny difference must not make an outlier."""
_FAR = 2.6
"""An outlier's similarity to its neighbours is this many spreads below the collection's median."""
_FAR_IN_LABEL = 3.1
"""The same cut for an outlier of its label, after the two adjustments below."""
_NO_SUPPORT_PENALTY = 3.0
"""Added if no neighbour has the image's label."""
_RIVAL_DISCOUNT = 1.5
"""Subtracted if all the neighbours have one other label: then the label is wrong, not the picture."""


def neighbour_similarity(graph: Graph, families: Positions) -> Values:
    """The mean similarity to the nearest neighbours that are not the image's own copies. NaN if all are."""
    others = families[graph.nearest] != families[:, None]
    counted = others & (others.cumsum(axis=1) <= _NEIGHBOURS)
    with np.errstate(invalid="ignore"):
        means: Values = (graph.similarity * counted).sum(axis=1, dtype=np.float64) / counted.sum(axis=1)
    return means


def outlier_findings(
    collection: Collection, graph: Graph, families: Positions, usable: Mask, votes: LabelVotes | None
) -> Iterator[Finding]:
    similarity = neighbour_similarity(graph, families)
    judged = usable & ~np.isnan(similarity)
    if judged.sum() < MIN_IMAGES:
        raise NotApplicableError(f"it takes {MIN_IMAGES} distinct images without quality faults")
    usual, spread = median_and_spread(np.log(similarity[judged]))
    spreads_below = np.where(judged, np.log(usual / similarity) / max(spread, _MIN_SPREAD), -np.inf)
    in_collection = spreads_below / _FAR
    in_label = np.zeros(len(similarity))
    if votes:
        missing_support = (1 - votes.own / votes.usual.clip(1e-9)).clip(0)
        adjusted = spreads_below + _NO_SUPPORT_PENALTY * missing_support - _RIVAL_DISCOUNT * votes.rival_share
        in_label = np.where(votes.checked & (missing_support > 1 / 2), adjusted / _FAR_IN_LABEL, 0)
        # A varied label, whose images are still each other's neighbours, is not made of outliers.
        of_label = label_baseline(np.where(judged, similarity, usual), collection.classes).usual
        in_collection[votes.checked & (np.log(of_label / similarity) < _FAR / 2 * spread)] = 0
    distance = np.maximum(in_collection, in_label)
    for i in np.flatnonzero(distance > 1).tolist():
        alike = f"{similarity[i]:.0%} alike, where {usual:.0%} is usual"
        detail = f"unlike the rest of the collection: its nearest are only {alike}"
        if votes and in_collection[i] <= 1:
            few = "few" if votes.own[i] else "none"
            label = collection.images[i].label
            detail = f"unlike the rest of {label}: {few} of its nearest have that label, and they are {alike}"
        yield collection.finding(i, "outlier", 1 - 0.5 / distance[i], detail)
