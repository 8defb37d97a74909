"""The paper's experiments on labelled folders: variants of the recipe, other measures, and the rivals."""

import shutil
from collections.abc import Sequence
from pathlib import Path
from random import Random
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

import fcdb
from bench.baselines import BASELINES
from bench.common import Folders, fresh, images_in, seconds
from fcdb.evaluation import metrics

SUBSET = 1000
SLOW_QUERIES = 200

VARIANTS = {
    "size 32": fcdb.Recipe(size=32, texture=False),
    "size 128": fcdb.Recipe(size=128, texture=False),
    "no texture bit": fcdb.Recipe(threshold=2, texture=False),
    "no two-symbol patterns": fcdb.Recipe(min_length=3, texture=False),
    "neither": fcdb.Recipe(threshold=2, min_length=3, texture=False),
}


class Scores(NamedTuple):
    map: float
    precision_at_10: float
    ns_score: float
    anr: float
    accuracy: float
    precision: Sequence[float]

    @classmethod
    def of(cls, result: fcdb.Evaluation) -> "Scores":
        return cls(*(getattr(result, name) for name in cls._fields))


def score_matrix(distances: NDArray[Any], labels: Sequence[str]) -> Scores:
    """What `fcdb eval` works out, for a rival's matrix."""
    classes, figures = np.unique(labels, return_inverse=True)[1], []
    for query, row in enumerate(distances):
        order = np.argsort(row, kind="stable")
        order = order[order != query]
        ranks, n = np.flatnonzero(classes[order] == classes[query]) + 1, len(order)
        right = metrics.class_averages(row[order], classes[order], int(classes.max()) + 1).argmin() == classes[query]
        scalars = (metrics.average_precision(ranks), metrics.precision_at(10, ranks, n), metrics.ns_score(ranks))
        figures.append([*scalars, metrics.anr(ranks, n), right, *metrics.precision_at_recall(ranks)])
    mean_ap, at_10, ns_score, anr, accuracy, *curve = np.mean(figures, axis=0).tolist()
    return Scores(mean_ap, at_10, ns_score, anr, accuracy, curve)


def indexed(folders: Folders, paths: Sequence[Path], recipe: fcdb.Recipe | None = None) -> fcdb.Index:
    index = fcdb.Index(fresh(folders.work / "experiment.duckdb"), recipe=recipe)
    index.add(paths)
    return index


def measures(folders: Folders, paths: Sequence[Path]) -> dict[str, fcdb.Evaluation]:
    with indexed(folders, paths) as index:
        results = {name: index.evaluate(name) for name in ("fcd", "ndd", "blend")}
        return results | {"blend --rerank": index.evaluate("blend", rerank=True)}


def variants(folders: Folders, paths: Sequence[Path]) -> dict[str, Scores]:
    results = {}
    for name, recipe in VARIANTS.items():
        with indexed(folders, paths, recipe) as index:
            results[name] = Scores.of(index.evaluate())
    return results


def subset_of(paths: Sequence[Path]) -> Sequence[Path]:
    """Some rivals take a time that grows with the square of the set."""
    return paths if len(paths) <= SUBSET else sorted(Random(0).sample(paths, SUBSET))


def rivals(paths: Sequence[Path]) -> dict[str, Scores]:
    labels = [path.parent.name for path in paths]
    return {name: score_matrix(matrix_of(paths), labels) for name, matrix_of in BASELINES.items()}


def compressors(folders: Folders) -> dict[str, tuple[Scores, float]]:
    """Scores on the same sample of queries, and the seconds that the whole matrix takes or would take."""
    paths = images_in(folders.data / "corel1k")
    with indexed(folders, paths) as index:
        index.matrix()
        index.close()
        shutil.rmtree(index.path + ".cache")
        took = seconds(index.matrix)
        results = {"fcd": (Scores.of(index.evaluate(sample=SLOW_QUERIES)), took)}
        for name, compressor in [("ncd", "zlib"), ("ncd", "lzw"), ("prdc", "")]:
            found: list[fcdb.Evaluation] = []

            def evaluate(sample: int, name: str = name, compressor: str = compressor or "zlib") -> None:
                found.append(index.evaluate(name, sample=sample, compressor=compressor))  # noqa: B023

            evaluate(1)
            fixed, whole = seconds(lambda: evaluate(1)), seconds(lambda: evaluate(SLOW_QUERIES))
            took = (whole - fixed) / (SLOW_QUERIES - 1) * len(paths)
            results[f"{name}, {compressor}".rstrip(", ")] = Scores.of(found[-1]), took
    return results
