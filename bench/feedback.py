"""How much one round of `like` improves a search."""

from collections.abc import Iterator, Sequence
from random import Random

import numpy as np

import fcdb
from bench.common import Figures, Folders, Options, parser_for, run_parts, table

SETS = ("corel1k", "eurosat10k")
PAGE = 10
DEPTH = 100
USERS = {"2 liked, 1 not": (2, 1), "all 10": (PAGE, PAGE)}
"""The most right hits and wrong hits that each user marks, from the top."""
SEED = 1


def precisions(hits: Sequence[fcdb.Hit], label: str, judged: Sequence[int]) -> list[float]:
    right = [hit.label == label for hit in hits if hit.image_id not in judged]
    return [sum(right[:depth]) / depth for depth in (PAGE, DEPTH)]


def rounds(index: fcdb.Index, measure: str, rerank: bool, sample: int) -> dict[str, list[list[float]]]:
    """For each user, a row for each query: P@10 and P@100 without feedback, and then with it."""
    images = index.sql("SELECT image_id, label FROM images ORDER BY path").rows

    def search(query: int, k: int, like: Sequence[int] = (), unlike: Sequence[int] = ()) -> list[fcdb.Hit]:
        return index.search(query, k, measure=measure, rerank=rerank, engine="postings", like=like, unlike=unlike)

    scores: dict[str, list[list[float]]] = {user: [] for user in USERS}
    for query, label in Random(SEED).sample(images, min(sample, len(images))):
        plain = search(query, DEPTH + PAGE)
        for user, (most_liked, most_unliked) in USERS.items():
            like = [hit.image_id for hit in plain[:PAGE] if hit.label == label][:most_liked]
            unlike = [hit.image_id for hit in plain[:PAGE] if hit.label != label][:most_unliked]
            sides = (plain, search(query, DEPTH, like, unlike))
            scores[user].append([score for hits in sides for score in precisions(hits, label, like + unlike)])
    return scores


def summary(scores: Sequence[Sequence[float]]) -> list[str]:
    before, deep_before, after, deep_after = np.array(scores).T
    gain = after - before
    margin = 1.96 * gain.std(ddof=1) / np.sqrt(len(gain))
    return [
        f"{before.mean():.3f} → {after.mean():.3f}",
        f"{gain.mean():+.3f} ± {margin:.3f}",
        f"{(gain > 0).mean():.0%} / {(gain < 0).mean():.0%}",
        f"{deep_before.mean():.3f} → {deep_after.mean():.3f}",
    ]


def _rows(folders: Folders, measures: Sequence[str], rerank: bool, sample: int) -> Iterator[list[str]]:
    for name in SETS:
        with fcdb.Index(folders.work / f"{name}.duckdb") as index:
            if not index.exists():
                index.add(folders.data / name)
            for measure in measures:
                for user, scores in rounds(index, measure, rerank, sample).items():
                    yield [name, measure, user, *summary(scores)]


def gain(folders: Folders, options: Options) -> Figures:
    """One round of `like`.

    For 200 queries from each set, a simulated user judges the first ten hits by their labels. The judged images are
    left out of both the plain ranking (before the arrow) and the refined one. The gain is in P@10, with its 95%
    interval; "better / worse" is the share of queries whose P@10 rose and fell. The rule was chosen on other queries
    from these sets.
    """
    header = ("Set", "Measure", "Judged", "P@10", "Gain", "Better / worse", "P@100")
    yield table(header, _rows(folders, ("fcd", "blend"), rerank=False, sample=200))


def reranked(folders: Folders, options: Options) -> Figures:
    """One round of `like`, with `--rerank`.

    The same for 100 queries by `fcd`, with reranking on both sides, which has already taken part of the gain.
    """
    rows = _rows(folders, ("fcd",), rerank=True, sample=100)
    yield table(("Set", "P@10, all 10 judged"), [(row[0], row[3]) for row in rows if row[2] == "all 10"])


def main() -> None:
    parser = parser_for(__doc__)
    run_parts(parser, "ranking", gain, reranked)


if __name__ == "__main__":
    main()
