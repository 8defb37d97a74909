"""Leave-one-out evaluation over the labelled images, a block of queries at a time."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fcdb.common.defaults import SLOW_SAMPLE
from fcdb.common.work import Progress, cores, parallel_map
from fcdb.db.sqltext import Connection, Ids
from fcdb.distances.compression import CompressionMeasure
from fcdb.errors import OptionError
from fcdb.evaluation import metrics
from fcdb.features.colour import colour_symbols
from fcdb.search import rerank
from fcdb.search.all_pairs import Pairs
from fcdb.search.measures import COMPRESSION_MEASURES, Distances, Measure, measure_named
from fcdb.search.queries import ImageRef, pixels_of
from fcdb.search.ranking import nearest_first
from fcdb.search.selection import select
from fcdb.search.shardset import ShardSet
from fcdb.store.images import labels_of
from fcdb.store.index_file import Store

PRECISION_KS = (1, 5, 10, 20, 50, 100)
_MATRIX_IMAGES = 12_000
"""Up to here, reranking keeps all distances in memory; beyond, it recomputes each shortlist's."""


@dataclass(frozen=True)
class Evaluation:
    """Retrieval scores, averaged over the queries. evaluation/metrics.py defines each."""

    measure: str
    reranked: bool
    map: float
    precision_at_1: float
    precision_at_10: float
    ns_score: float
    anr: float
    accuracy: float
    precision_at: dict[int, float]
    recall: list[float]
    precision: list[float]
    """The precision-recall curve, with `recall`."""
    confusion: dict[str, dict[str, int]]
    """Queries by true label, then by assigned label. Zeros are left out."""
    queries: int
    images: int
    unlabelled: int
    alone_in_class: int
    """Images that are ranked but cannot be queries, having nothing to find."""
    verified: bool = False
    labels: int = 0
    """With only one, every image is relevant to every other, and the scores mean nothing."""


class _Score(NamedTuple):
    figures: NDArray[np.float64]
    true: int
    assigned: int


def read_classes(connection: Connection) -> tuple[Ids, list[str], NDArray[np.int64]]:
    """Every image's id, the distinct labels, and each image's label as a position among them, or -1."""
    ids, labels = labels_of(connection)
    names, classes = metrics.number_labels(labels)
    if not names:
        raise OptionError("the index has no labels; give it some with `fcdb label`")
    return ids, names, classes


class _GroundTruth:
    """The labelled images, in id order."""

    def __init__(self, connection: Connection) -> None:
        ids, self.names, classes = read_classes(connection)
        self.columns = np.flatnonzero(classes >= 0)
        self.ids, self.classes = ids[self.columns], classes[self.columns]
        self.unlabelled = len(ids) - len(self.ids)
        self.queryable = self.ids[np.bincount(self.classes)[self.classes] > 1]

    def score(self, query: int, order: NDArray[np.int64], distances: Distances) -> _Score:
        """From the positions of all the other images, nearest first, and their distances."""
        classes, true, n = self.classes[order], int(self.classes[query]), len(order)
        ranks = np.flatnonzero(classes == true) + 1
        figures = [metrics.average_precision(ranks), metrics.ns_score(ranks), metrics.anr(ranks, n)]
        figures += [metrics.precision_at(k, ranks, n) for k in PRECISION_KS]
        assigned = int(metrics.class_averages(distances, classes, len(self.names)).argmin())
        return _Score(np.append(figures, metrics.precision_at_recall(ranks)), true, assigned)


Submatrix = Callable[[NDArray[np.int64]], Distances]
"""The distance matrix of some labelled images, by position."""
Verify = Callable[[Ids, list[Ids]], list[list[int]]]
"""From some queries and the heads of their rankings, the ids to move to the front of each."""


def _score_rows(
    truth: _GroundTruth, ids: Ids, rows: Distances, submatrix: Submatrix | None, verify: Verify | None = None
) -> list[_Score]:
    queries, orders = np.searchsorted(truth.ids, ids).tolist(), []
    for query, row in zip(queries, rows, strict=True):
        order = nearest_first(np.maximum(row, 0), len(row))
        order = order[order != query]
        distances = row[order]
        if submatrix:
            order = order[rerank.refine(distances, submatrix(np.append(query, order[: rerank.SHORTLIST])))]
        orders.append((order, distances))
    for i, front in enumerate(verify(ids, [truth.ids[order] for order, _ in orders]) if verify else ()):
        order, distances = orders[i]
        first = [place for image_id in front for place in np.flatnonzero(truth.ids[order] == image_id)]
        moved = np.append(first, np.delete(np.arange(len(order)), first)).astype(np.int64)
        orders[i] = order[moved], distances[moved]
    return [truth.score(query, *ranking) for query, ranking in zip(queries, orders, strict=True)]


def _verifier(store: Store, truth: _GroundTruth, queries: Ids) -> Verify:
    from fcdb.trace import verification

    labelled = "nullif(label, '') IS NOT NULL"
    return verification.among_indexed(ShardSet([store]), queries.tolist(), truth.ids.tolist(), labelled)


def _submatrices(store: Store, pairs: Pairs, truth: _GroundTruth, measure: Measure, queries: int) -> Submatrix:
    if len(truth.ids) <= _MATRIX_IMAGES and queries * rerank.SHORTLIST > len(truth.ids):
        matrix = pairs.matrix(truth.ids)
        return lambda positions: matrix[np.ix_(positions, positions)].astype(np.float64)

    def recompute(positions: NDArray[np.int64]) -> Distances:
        ids = truth.ids[positions].tolist()
        stored = ShardSet([store]).dictionaries(ids, measure.views)
        return rerank.distances_among(measure, [stored[image_id] for image_id in ids])

    return recompute


def _score_by_compression(
    store: Store, truth: _GroundTruth, queries: Ids, name: str, compressor: str, progress: Progress
) -> Iterator[_Score]:
    """The scores by NCD or PRDC, which read the image files again."""
    recipe, images = store.meta().recipe, ShardSet([store]).images(truth.ids)
    strings = []
    for pixels in parallel_map(lambda i: pixels_of(images[i], recipe, None), truth.ids.tolist(), cores()):
        strings.append(colour_symbols(pixels, recipe.threshold))
        progress("Reading the images", len(strings), len(images))
    measure = CompressionMeasure(name, compressor, strings)

    def work(ids: Ids) -> list[_Score]:
        rows = measure.rows([strings[i] for i in np.searchsorted(truth.ids, ids)])
        return _score_rows(truth, ids, rows, None)

    step, done = 1 if name == "ncd" else 8, 0
    for scores in parallel_map(work, np.split(queries, range(step, len(queries), step)), cores()):
        done += len(scores)
        progress(f"Evaluating {name}", done, len(queries))
        yield from scores


def _choose_queries(connection: Connection, truth: _GroundTruth, given: Sequence[ImageRef] | None, sample: int) -> Ids:
    queries = truth.queryable if given is None else np.intersect1d(truth.queryable, select(connection, given))
    if not len(queries):
        raise OptionError("no query has a label that another image shares, so there is nothing to find")
    if 0 < sample < len(queries):
        return np.sort(np.random.default_rng(0).choice(queries, sample, replace=False))
    return queries


def evaluate(
    store: Store,
    measure: str,
    *,
    refine: bool,
    verify: bool = False,
    queries: Sequence[ImageRef] | None,
    sample: int | None,
    compressor: str,
    progress: Progress,
) -> Evaluation:
    slow = measure in COMPRESSION_MEASURES
    if slow and (refine or verify):
        raise OptionError(
            f"{'reranking' if refine else 'verifying'} works with fcd, ndd, blend and meaning, not {measure}"
        )
    with store.read() as connection:
        truth = _GroundTruth(connection)
        if sample is None:
            sample = SLOW_SAMPLE if slow else 0
        query_ids = _choose_queries(connection, truth, queries, sample)
        if slow:
            scores = list(_score_by_compression(store, truth, query_ids, measure, compressor, progress))
        else:
            chosen = measure_named(measure, store.meta().recipe)
            pairs = Pairs(store, connection, chosen, progress)
            submatrix = _submatrices(store, pairs, truth, chosen, len(query_ids)) if refine else None
            verifier = _verifier(store, truth, query_ids) if verify else None

            def score_block(ids: Ids, rows: Distances) -> list[_Score]:
                return _score_rows(truth, ids, rows[:, truth.columns], submatrix, verifier)

            scores = [score for block in pairs.map(query_ids, score_block, f"Evaluating {measure}") for score in block]

    mean_ap, ns_score, anr, *rest = np.mean([score.figures for score in scores], axis=0).tolist()
    precision_at = dict(zip(PRECISION_KS, rest, strict=False))
    confusion: dict[str, dict[str, int]] = {}
    for (true, assigned), count in sorted(Counter((score.true, score.assigned) for score in scores).items()):
        confusion.setdefault(truth.names[true], {})[truth.names[assigned]] = count
    return Evaluation(
        measure=measure,
        reranked=refine,
        map=mean_ap,
        precision_at_1=precision_at[1],
        precision_at_10=precision_at[10],
        ns_score=ns_score,
        anr=anr,
        accuracy=sum(score.true == score.assigned for score in scores) / len(scores),
        precision_at=precision_at,
        recall=metrics.RECALL_LEVELS.tolist(),
        precision=rest[len(PRECISION_KS) :],
        confusion=confusion,
        queries=len(scores),
        images=len(truth.ids),
        unlabelled=truth.unlabelled,
        alone_in_class=len(truth.ids) - len(truth.queryable),
        verified=verify,
        labels=len(truth.names),
    )
