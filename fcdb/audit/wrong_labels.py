"""Labels that an image's neighbours contradict."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fcdb.audit.audit_results import Finding
from fcdb.audit.baselines import FEWEST_PEERS, peer_groups
from fcdb.audit.collection import Collection, Mask, NotApplicableError, Positions, Values, members_by_class
from fcdb.audit.neighbours import Graph

FEWEST_LABELLED = 12
_MOST_NAMED = 5
_FEWEST_VOTERS, _MOST_VOTERS = 3, 20
_FEWEST_SUPPORTERS = 2
_MUTUAL_WEIGHT = 2.0
"""A neighbour that also has the image among its own nearest says more than one that is near everything."""
_LOW_SUPPORT, _BELOW_CHANCE = 0.18, 0.35
"""A label is doubted under the first share of its usual support, or the second of what chance would give it."""
_RIVAL_SUPPORT = 0.4
"""A rival needs this share of the support that it usually has, and the next share of all the votes."""
_RIVAL_VOTES = 0.25
_ABOVE_CHANCE = 0.1
"""Labels such as dates say nothing of looks. They must close this much of the gap from chance to full support."""
_AT_HOME = 0.95
"""An image of a rare label must be this share as like its voters as they are like theirs."""


class LabelVotes(NamedTuple):
    """Shares are of the weighted votes of an image's labelled neighbours."""

    voters: Mask
    """Which entries of the graph voted."""
    own: Values
    usual: Values
    """The median of `own` for the image's label."""
    chance: Values
    rival: Positions
    rival_share: Values
    heard: Mask
    """The image is sound and labelled, and has enough voters."""
    telling: Mask
    """It is heard, and its label goes with looks."""


def mutual(nearest: NDArray[np.int32]) -> Mask:
    """Which neighbours have the image among their own."""
    rows = np.arange(len(nearest))
    return np.column_stack([(nearest[column] == rows[:, None]).any(axis=1) for column in nearest.T])


def _voters(classes: Positions, graph: Graph, families: Positions, sound: Mask) -> Mask:
    """Copies of an image share its mistake, and a broken picture is near others for being broken."""
    labelled = classes[classes >= 0]
    wanted = np.clip(np.median(np.bincount(labelled)[labelled]) - 1, _FEWEST_VOTERS, _MOST_VOTERS)
    able = ((classes >= 0) & sound)[graph.nearest] & (families[graph.nearest] != families[:, None])
    voters: Mask = able & (able.cumsum(axis=1) <= wanted)
    return voters


def _could_be_supported(classes: Positions, families: Positions, sound: Mask) -> Mask:
    """False where the rest of a small label is silenced, being copies of the image or broken."""
    _, label, sizes = np.unique(classes, return_inverse=True, return_counts=True)
    kin = np.unique(label * len(classes) + families, return_inverse=True)[1]
    able = np.bincount(label, sound)[label] - np.bincount(kin, sound)[kin]
    possible: Mask = able >= np.minimum(sizes[label] - 1, _FEWEST_SUPPORTERS)
    return possible


def _outnumbered(classes: Positions, graph: Graph, voters: Mask) -> Mask:
    """In a rare label, and not at home among its voters, who then win only by being many."""
    _, label, sizes = np.unique(classes, return_inverse=True, return_counts=True)
    counts = voters.sum(axis=1)
    rare = (sizes[label] < FEWEST_PEERS) & (2 * sizes[label] <= counts)
    close = (graph.likeness * voters).sum(axis=1) / counts.clip(1)
    theirs = (close[graph.nearest] * voters).sum(axis=1) / counts.clip(1)
    outnumbered: Mask = rare & (close < _AT_HOME * theirs)
    return outnumbered


def why_unlabelled(collection: Collection) -> str:
    return "all the images have one label" if collection.names else "the images have no labels"


def count_votes(collection: Collection, graph: Graph, families: Positions, sound: Mask) -> LabelVotes:
    classes, labelled = collection.classes, collection.classes >= 0
    if len(collection.names) < 2:
        raise NotApplicableError(why_unlabelled(collection))
    if labelled.sum() < FEWEST_LABELLED:
        raise NotApplicableError(f"it takes {FEWEST_LABELLED} labelled images")
    voters, theirs = _voters(classes, graph, families, sound), classes[graph.nearest]
    weights = voters / np.sqrt(voters.cumsum(axis=1).clip(1)) * np.where(mutual(graph.nearest), _MUTUAL_WEIGHT, 1)
    weights /= weights.sum(axis=1, keepdims=True).clip(1e-9)
    agrees = theirs == classes[:, None]
    own = (weights * agrees).sum(axis=1)
    # The share of each neighbour's label, so that no table of images by labels is needed.
    shares = np.column_stack([(weights * (theirs == column[:, None])).sum(axis=1) for column in theirs.T]) * ~agrees
    rival = np.take_along_axis(theirs, shares.argmax(axis=1)[:, None], axis=1)[:, 0]

    heard = labelled & sound & (voters.sum(axis=1) >= _FEWEST_VOTERS) & _could_be_supported(classes, families, sound)
    usual = np.full(len(own), np.median(own[heard]) if heard.any() else 0.0)
    for members in peer_groups(np.where(heard, classes, -1)):
        usual[members] = np.median(own[members])
    chance = np.zeros(len(own))
    for members in members_by_class(classes).values():
        chance[members] = (len(members) - 1) / labelled.sum()
    telling = heard & (usual - chance >= _ABOVE_CHANCE * (1 - chance))
    if not telling.any():
        raise NotApplicableError("pictures that look alike share a label hardly more often than by chance")
    return LabelVotes(voters, own, usual, chance, rival, shares.max(axis=1), heard, telling)


def unchecked_labels(collection: Collection, votes: LabelVotes) -> list[str]:
    names = [collection.names[label] for label in np.unique(collection.classes[votes.heard & ~votes.telling])]
    listed = ", ".join(names[:_MOST_NAMED]) + f" and {len(names) - _MOST_NAMED:,} more" * (len(names) > _MOST_NAMED)
    return [f"these labels were not checked, as their pictures do not look alike: {listed}"] * bool(names)


def contradicted(classes: Positions, votes: LabelVotes) -> Mask:
    usual_of_label = np.zeros(classes.max() + 2)
    np.maximum.at(usual_of_label, classes, votes.usual)
    doubted = votes.own < np.maximum(_LOW_SUPPORT * votes.usual, _BELOW_CHANCE * votes.chance)
    rivalled = votes.rival_share >= np.maximum(_RIVAL_SUPPORT * usual_of_label[votes.rival], _RIVAL_VOTES)
    found: Mask = votes.telling & doubted & rivalled
    return found


def label_findings(collection: Collection, graph: Graph, votes: LabelVotes) -> Iterator[Finding]:
    classes = collection.classes
    for at in np.flatnonzero(contradicted(classes, votes) & ~_outnumbered(classes, graph, votes.voters)).tolist():
        voters = graph.nearest[at, votes.voters[at]]
        for_rival, for_own = voters[classes[voters] == votes.rival[at]], int((classes[voters] == classes[at]).sum())
        if len(for_rival) < _FEWEST_SUPPORTERS:
            continue
        likelier = collection.names[votes.rival[at]]
        detail = (
            f"likelier {likelier} than {collection.images[at].label}, "
            f"by {len(for_rival)} to {for_own} among its {len(voters)} nearest"
        )
        # Where a label is usually well supported, and where many vote, a lack of support says more.
        margin = (votes.rival_share[at] - votes.own[at]) * np.sqrt(votes.usual[at]) * len(voters) / (len(voters) + 1)
        yield collection.finding(at, "label", (1 + margin) / 2, detail, collection.images[for_rival[0]], likelier)
