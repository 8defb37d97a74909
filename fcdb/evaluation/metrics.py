"""Retrieval metrics of one query, from the 1-based ranks R of its relevant images, ascending."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

Ranks = NDArray[np.int64]

RECALL_LEVELS = np.arange(1, 21) / 20


def average_precision(ranks: Ranks) -> float:
    return float(np.mean(np.arange(1, len(ranks) + 1) / ranks))


def precision_at(k: int, ranks: Ranks, n: int) -> float:
    """The relevant share of the first k, or of all n ranked images if they are fewer."""
    return int(np.searchsorted(ranks, k, side="right")) / min(k, n)


def anr(ranks: Ranks, n: int) -> float:
    """Equation 6: the Average Normalized Rank among n images. 0 is perfect, and about 0.5 is chance."""
    n_r = len(ranks)
    return float((ranks.sum() - n_r * (n_r + 1) / 2) / (n * n_r))


def ns_score(ranks: Ranks) -> float:
    """Nister and Stewenius: relevant images among the top four, of which the query is the first."""
    return 1.0 + int(np.searchsorted(ranks, 3, side="right"))


def precision_at_recall(ranks: Ranks) -> NDArray[np.float64]:
    """The precision at the rank where each of RECALL_LEVELS is first reached."""
    found = np.ceil(RECALL_LEVELS * len(ranks) - 1e-9).astype(np.int64)
    precision: NDArray[np.float64] = found / ranks[found - 1]
    return precision


def number_labels(labels: Sequence[str | None]) -> tuple[list[str], NDArray[np.int64]]:
    """The distinct labels, sorted, and the position of each label among them; -1 for None."""
    names = sorted({label for label in labels if label is not None})
    number = {name: i for i, name in enumerate(names)}
    return names, np.array([-1 if label is None else number[label] for label in labels], np.int64)


def class_averages(distances: NDArray[np.float64], classes: NDArray[np.int64], n_classes: int) -> NDArray[np.float64]:
    """The mean distance to each class; infinite for a class with no image here."""
    sizes = np.bincount(classes, minlength=n_classes)
    return np.where(sizes > 0, np.bincount(classes, distances, n_classes) / np.maximum(sizes, 1), np.inf)
