"""The `label` check: an image's nearest neighbours vote on its label. Cuts were tuned with bench/audit.py."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fcdb.audit.audit_results import Finding
from fcdb.audit.baselines import MIN_PEERS, peer_groups
from fcdb.audit.collection import Collection, Mask, NotApplicableError, Positions, Values
from fcdb.audit.neighbours import Graph, mutual

MIN_LABELLED = 12
"""Fewer labelled images do not show how much support a label usually has."""
_MAX_NAMED = 5
_MIN_VOTERS, _MAX_VOTERS = 3, 20
"""Between these, as many vote as a typical label has other images, so that a small label can win."""
_MIN_SUPPORTERS = 2
"""A label is never proposed on a single vote."""
_MUTUAL_WEIGHT = 2.0
"""A neighbour that also has the image among its own nearest counts for more than one that is near everything."""
_LOW_SUPPORT = 0.18
"""A label is doubted if it gets under this share of its usual support."""
_BELOW_CHANCE = 0.35
"""Or under this share of what chance would give it: a common label needs more than a stray vote."""
_RIVAL_SUPPORT, _RIVAL_VOTES = 0.4, 0.25
"""Another label is proposed only if it has these shares of its own usual support, and of all the votes."""
_ABOVE_CHANCE = 0.1
"""Labels such as dates say nothing of appearance. To be checked, a label must close this much of the gap to 100%."""
_RARE_LABEL_SIMILARITY = 0.95
"""A rare label is easily outvoted, so its image must be about as similar to its voters as they are to theirs."""


class LabelVotes(NamedTuple):
    """One entry for each image. Support is a share of the weighted votes of its labelled neighbours."""

    voters: Mask
    """Which entries of the graph voted."""
    own: Values
    usual: Values
    """The median of `own` for the image's label."""
    chance: Values
    rival: Positions
    rival_share: Values
    has_votes: Mask
    """The image is labelled, has no quality fault, and has enough voters."""
    checked: Mask
    """It has votes, and images with its label look alike."""


def _label_sizes(classes: Positions) -> Positions:
    """For each image, how many have its label."""
    return np.bincount(classes + 1)[classes + 1]


def _voters(classes: Positions, graph: Graph, families: Positions, usable: Mask) -> Mask:
    """An image's copies do not vote, as they share its mistake. Nor do faulty images, which resemble one another."""
    wanted = np.clip(np.median(_label_sizes(classes)[classes >= 0]) - 1, _MIN_VOTERS, _MAX_VOTERS)
    eligible = ((classes >= 0) & usable)[graph.nearest] & (families[graph.nearest] != families[:, None])
    voters: Mask = eligible & (eligible.cumsum(axis=1) <= wanted)
    return voters


def _could_be_supported(classes: Positions, families: Positions, usable: Mask) -> Mask:
    """False where the rest of a small label cannot vote, being copies of the image or faulty."""
    _, label, sizes = np.unique(classes, return_inverse=True, return_counts=True)
    label_and_family = np.unique(label * len(classes) + families, return_inverse=True)[1]
    eligible = np.bincount(label, usable)[label] - np.bincount(label_and_family, usable)[label_and_family]
    possible: Mask = eligible >= np.minimum(sizes[label] - 1, _MIN_SUPPORTERS)
    return possible


def _outnumbered(classes: Positions, graph: Graph, voters: Mask) -> Mask:
    """True where an image of a rare label is unlike its voters, who then win only by being many."""
    sizes, counts = _label_sizes(classes), voters.sum(axis=1)
    rare = (sizes < MIN_PEERS) & (2 * sizes <= counts)
    close = (graph.similarity * voters).sum(axis=1) / counts.clip(1)
    theirs = (close[graph.nearest] * voters).sum(axis=1) / counts.clip(1)
    outnumbered: Mask = rare & (close < _RARE_LABEL_SIMILARITY * theirs)
    return outnumbered


def why_unlabelled(collection: Collection) -> str:
    if any(image.label and not label for image, label in zip(collection.images, collection.labels, strict=True)):
        return "the folders are dates, events or splits, not labels; `fcdb label` sets labels"
    return "all the images have one label" if collection.names else "the images have no labels"


def count_votes(collection: Collection, graph: Graph, families: Positions, usable: Mask) -> LabelVotes:
    classes, labelled = collection.classes, collection.classes >= 0
    if len(collection.names) < 2:
        raise NotApplicableError(why_unlabelled(collection))
    if labelled.sum() < MIN_LABELLED:
        raise NotApplicableError(f"it takes {MIN_LABELLED} labelled images")
    voters, theirs = _voters(classes, graph, families, usable), classes[graph.nearest]
    weights = voters / np.sqrt(voters.cumsum(axis=1).clip(1)) * np.where(mutual(graph.nearest), _MUTUAL_WEIGHT, 1)
    weights /= weights.sum(axis=1, keepdims=True).clip(1e-9)
    agrees = theirs == classes[:, None]
    own = (weights * agrees).sum(axis=1)
    # The share of each neighbour's label, so that no table of images by labels is needed.
    shares = np.column_stack([(weights * (theirs == column[:, None])).sum(axis=1) for column in theirs.T]) * ~agrees
    rival = np.take_along_axis(theirs, shares.argmax(axis=1)[:, None], axis=1)[:, 0]

    has_votes = labelled & usable & (voters.sum(axis=1) >= _MIN_VOTERS) & _could_be_supported(classes, families, usable)
    usual = np.full(len(own), np.median(own[has_votes]) if has_votes.any() else 0.0)
    for members in peer_groups(np.where(has_votes, classes, -1)):
        usual[members] = np.median(own[members])
    chance = (_label_sizes(classes) - 1) / labelled.sum()
    checked = has_votes & (usual - chance >= _ABOVE_CHANCE * (1 - chance))
    if not checked.any():
        raise NotApplicableError("pictures that look alike share a label hardly more often than by chance")
    return LabelVotes(voters, own, usual, chance, rival, shares.max(axis=1), has_votes, checked)


def unchecked_labels(collection: Collection, votes: LabelVotes) -> list[str]:
    names = [collection.names[label] for label in np.unique(collection.classes[votes.has_votes & ~votes.checked])]
    if not names:
        return []
    more = f" and {len(names) - _MAX_NAMED:,} more" if len(names) > _MAX_NAMED else ""
    return [f"these labels were not checked, as their images do not look alike: {', '.join(names[:_MAX_NAMED])}{more}"]


def contradicted(classes: Positions, votes: LabelVotes) -> Mask:
    usual_of_label = np.zeros(classes.max() + 2)
    np.maximum.at(usual_of_label, classes, votes.usual)
    doubted = votes.own < np.maximum(_LOW_SUPPORT * votes.usual, _BELOW_CHANCE * votes.chance)
    rivalled = votes.rival_share >= np.maximum(_RIVAL_SUPPORT * usual_of_label[votes.rival], _RIVAL_VOTES)
    found: Mask = votes.checked & doubted & rivalled
    return found


def label_findings(collection: Collection, graph: Graph, votes: LabelVotes) -> Iterator[Finding]:
    classes = collection.classes
    for i in np.flatnonzero(contradicted(classes, votes) & ~_outnumbered(classes, graph, votes.voters)).tolist():
        voters = graph.nearest[i, votes.voters[i]]
        for_rival, for_own = voters[classes[voters] == votes.rival[i]], int((classes[voters] == classes[i]).sum())
        if len(for_rival) < _MIN_SUPPORTERS:
            continue
        likelier = collection.names[votes.rival[i]]
        detail = (
            f"likelier {likelier} than {collection.images[i].label}, "
            f"by {len(for_rival)} to {for_own} among its {len(voters)} nearest"
        )
        # Where a label is usually well supported, and where many vote, a lack of support says more.
        margin = (votes.rival_share[i] - votes.own[i]) * np.sqrt(votes.usual[i]) * len(voters) / (len(voters) + 1)
        yield collection.finding(i, "label", (1 + margin) / 2, detail, collection.images[for_rival[0]], likelier)
